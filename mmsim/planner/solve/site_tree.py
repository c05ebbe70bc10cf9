"""A lower bound by branch and bound over the options alone, with rows added as they are broken.

Each pass asks whether any set of options at or below a cutoff passes every row. A pass that finds none
raises the bound past the cutoff. HiGHS solves the linear programmes; its own branch and bound cannot take
rows lazily, and spends far longer on each node when it is given them all.
"""

from __future__ import annotations

import math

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
                if not self._search_below(self.race.bound + min(stride, self.problem.highest_cost + 1)):
                    return
        except (_OutOfWorkError, ArithmeticError):
            return  # the bound so far stands

    def _solve_root(self) -> float:
        rows = []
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
        margin = max(self.problem.cost_step * (1 - 1e-3), 0)
        stack: list[tuple[Floats, Floats, tuple[int, int, float, float] | None]]
        stack = [(np.zeros(self.options), np.ones(self.options), None)]
        while stack and least > self.race.bound:
            lower, upper, branch = stack.pop()
            cutoff = (least - margin) / self.unit + 1e-7
            vertex = self._relax(lower, upper, cutoff)
            if branch is not None:
                side, option, before, distance = branch
                self.gains[side, option] += max((vertex.value if vertex else cutoff) - before, 0) / distance
                self.trials[side, option] += 1
            if vertex is None:
                continue
            if (option := self._branching_option(vertex.shares)) >= 0:
                stack += _children(vertex, lower, upper, option, cutoff)
            elif self._separate(vertex.shares.round()) or self._separate_overload(vertex.shares > 0.5):
                stack.append((lower, upper, None))
            else:
                least = min(least, vertex.value * self.unit)
        self.race.prove(least)
        return least == ceiling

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


def _children(
    vertex: Vertex, lower: Floats, upper: Floats, option: int, cutoff: float
) -> list[tuple[Floats, Floats, tuple[int, int, float, float] | None]]:
    too_dear = (vertex.shares < 1e-6) & (vertex.value + vertex.reduced_costs > cutoff)
    upper = np.where(too_dear, 0.0, upper)
    closed, opened, share = upper.copy(), lower.copy(), float(vertex.shares[option])
    closed[option], opened[option] = 0, 1
    return [
        (lower, closed, (0, option, vertex.value, share)),
        (opened, upper, (1, option, vertex.value, 1 - share)),
    ]
