"""A lower bound by branch and bound over the options alone, with rows added as they are broken.

Each pass asks whether any set of options at or below a cutoff passes every row. A pass that finds none
raises the bound past the cutoff. HiGHS solves the linear programmes; its own branch and bound cannot take
rows lazily, and spends far longer on each node when it is given them all.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mmsim.arrays import Bools, Floats, Ints
from mmsim.planner.solve.highs import LinearProgramme, Vertex
from mmsim.planner.solve.race import Race
from mmsim.planner.solve.site_rows import Row, RowPool, gap_rows, overload_rows, plain_rows, violated_row

_WORK_PER_ITERATION = 4e-7  # for each option
_ROWS_AT_ONCE = 40
_ROOT_ROUNDS = 8
# Branching seldom gains more than this many typical costs.
_HOPELESS_GAP = 4.0


class _OutOfWorkError(Exception):
    pass


class _Node(NamedTuple):
    """Bounds on the shares, and the branch that led here."""

    lower: Floats
    upper: Floats
    option: int = -1
    parent: Vertex | None = None


class SiteTree:
    def __init__(self, race: Race, fewest_links: Ints, work_limit: float) -> None:
        self.race, self.problem, self.work_limit = race, race.problem, work_limit
        self.unit = self.problem.typical_cost
        self.lp = LinearProgramme(self.problem.option_cost / self.unit)
        self.options = len(self.problem.option_cost)
        self.pool = RowPool()
        self.pool.add(plain_rows(self.problem, fewest_links))
        self.in_lp = np.zeros(0, dtype=int)
        self.users = [
            (demand, goal)
            for demand, goal in zip(self.problem.table.demands, self.problem.goal, strict=True)
            if goal > 0
        ]
        # Pseudo-costs: how much closing (0) and opening (1) each option has raised the bound so far.
        self.gains, self.trials = np.full((2, self.options), 0.3), np.full((2, self.options), 0.3)
        self.work = 0.0

    def prove(self) -> None:
        """Raise the race's bound until some set of options at that cost passes every row."""
        try:
            root = self._solve_root()
            self.race.prove(root * self.unit)
            while self.race.bound / self.unit < root + _HOPELESS_GAP and not self.race.is_over:
                stride = max(self.problem.cost_step, self.problem.round_up(0.3 * self.unit))
                if not self._search_below(self.race.bound + stride):
                    return
        except (_OutOfWorkError, ArithmeticError):
            return  # the bound so far stands

    def _solve_root(self) -> float:
        rows: list[Row] = []
        for demand, goal in self.users:
            self._spend(3e-4)
            rows += map(Row.counting, gap_rows(demand, goal))
        self.pool.add(rows)
        value = -math.inf
        for _ in range(_ROOT_ROUNDS):
            vertex = self._relax(np.zeros(self.options), np.ones(self.options), math.inf)
            if vertex is None:
                return math.inf
            gained, value = vertex.value - value, vertex.value
            if gained < 0.05 or not self._separate(vertex.shares):
                break
        return value

    def _search_below(self, ceiling: float) -> bool:
        """Prove the least cost below the ceiling, or the ceiling. Returns whether it was the ceiling."""
        least = ceiling
        margin = 0.999 * self.problem.cost_step  # a cheaper plan is cheaper by a whole step
        stack = [_Node(np.zeros(self.options), np.ones(self.options))]
        while stack and least > self.race.bound:
            node = stack.pop()
            cutoff = (least - margin) / self.unit + 1e-7
            vertex = self._relax(node.lower, node.upper, cutoff)
            self._learn(node, vertex.value if vertex else cutoff)
            if vertex is None:
                continue
            if (option := self._branching_option(vertex.shares)) >= 0:
                stack += _children(node, vertex, option, cutoff)
            elif self._separate(vertex.shares.round()) or self._separate_overload(vertex.shares > 0.5):
                stack.append(_Node(node.lower, node.upper))
            else:
                least = min(least, vertex.value * self.unit)
        self.race.prove(least)
        return least == ceiling

    def _learn(self, node: _Node, value: float) -> None:
        if node.parent is not None:
            side = int(node.lower[node.option])
            distance = abs(side - node.parent.shares[node.option])
            self.gains[side, node.option] += max(value - node.parent.value, 0) / distance
            self.trials[side, node.option] += 1

    def _branching_option(self, shares: Floats) -> int:
        closing, opening = self.gains / self.trials
        score = (closing * shares + 1e-3) * (opening * (1 - shares) + 1e-3)
        is_fractional = shares * (1 - shares) > 1e-6
        return int(np.where(is_fractional, score, -1).argmax()) if is_fractional.any() else -1

    def _separate(self, shares: Floats) -> bool:
        """Add rows that these shares break, and say whether any was new."""
        rows = []
        for demand, goal in self.users:
            self._spend(1e-4)
            if (options := violated_row(demand, goal, shares)) is not None:
                rows.append(Row.counting(options))
        return self.pool.add(rows) > 0

    def _separate_overload(self, is_open: Bools) -> bool:
        self._spend(1e-4 * len(self.users))
        return self.pool.add(overload_rows(self.problem, is_open)) > 0

    def _relax(self, lower: Floats, upper: Floats, cutoff: float) -> Vertex | None:
        while True:
            before = self.lp.iterations
            vertex = self.lp.solve(lower, upper, cutoff)
            self._spend((self.lp.iterations - before) * max(self.options, 100) * _WORK_PER_ITERATION)
            if vertex is None:
                return None
            slack = self.pool.slack(vertex.shares)
            broken = np.setdiff1d(np.flatnonzero(slack < -0.02), self.in_lp)
            if not len(broken):
                self._drop_slack_rows(slack)
                return vertex
            worst = broken[np.argsort(slack[broken], kind="stable")[:_ROWS_AT_ONCE]]
            for row in (self.pool.rows[index] for index in worst):
                self.lp.add_row(row.options, row.weights, row.least)
            self.in_lp = np.concatenate([self.in_lp, worst])

    def _drop_slack_rows(self, slack: Floats) -> None:
        if len(self.in_lp) > 1.5 * self.options + _ROWS_AT_ONCE:
            is_slack = slack[self.in_lp] > 0.1
            self.lp.delete_rows(np.flatnonzero(is_slack))
            self.in_lp = self.in_lp[~is_slack]

    def _spend(self, work: float) -> None:
        self.work += work
        if self.work > self.work_limit or self.race.is_over:
            raise _OutOfWorkError


def _children(node: _Node, vertex: Vertex, option: int, cutoff: float) -> list[_Node]:
    too_dear = (vertex.shares < 1e-6) & (vertex.value + vertex.reduced_costs > cutoff)
    upper = np.where(too_dear, 0.0, node.upper)
    closed, opened = upper.copy(), node.lower.copy()
    closed[option], opened[option] = 0, 1
    return [_Node(node.lower, closed, option, vertex), _Node(opened, upper, option, vertex)]
