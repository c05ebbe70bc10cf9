"""Branch and cut over the options alone (Padberg and Rinaldi, 1991), with cover cuts added when violated.

Each pass asks whether any set of options at or below a cutoff passes every cut. A pass that finds none
raises the bound past the cutoff. HiGHS solves the linear programmes; its own branch and bound cannot take
cuts lazily, and spends far longer on each node when it is given them all.

Given a way to assign users, it is also an exact method, by logic-based Benders decomposition (Hooker and
Ottosson, 2003): a set that passes every cut either gives a plan, or is cut off.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmsim.arrays import Bools, Floats, Ints
from mmsim.planner.solve.bounds.cover_cuts import (
    Cut,
    CutPool,
    arc_cuts,
    capacity_cuts,
    initial_cuts,
    no_good_cut,
    violated_cover,
)
from mmsim.planner.solve.bounds.linear_programme import LinearProgramme, Vertex
from mmsim.planner.solve.exact.assignment import AssignmentResult
from mmsim.planner.solve.portfolio import Portfolio

# Gains are in typical costs.
_CUTS_AT_ONCE = 40  # added to the linear programme between two solves
_LEAST_VIOLATION = 0.02  # for a cut to be added
_MOST_SLACK = 0.1  # for a cut to stay, once there are too many
_ROWS_PER_OPTION = 1.5  # more are too many
_ROOT_ROUNDS, _LEAST_ROOT_GAIN = 8, 0.05  # separation at the root ends at either
_LEAST_STRIDE = 0.3  # by which each pass raises the cutoff
_MOST_GAIN = 4.0  # branching seldom gains more
_PRIOR_TRIALS = 0.3  # the weight of the guess that a branch gains 1, among the pseudo-costs

# Units of work.
_ITERATION_WORK = 4e-7  # for each option
_ARC_CUT_WORK, _SEPARATION_WORK = 3e-4, 1e-4  # for each user


class _OutOfWorkError(Exception):
    pass


class _Node(NamedTuple):
    """Bounds on the shares, and the branch that led here."""

    lower: Floats
    upper: Floats
    option: int = -1
    parent: Vertex | None = None


class BranchAndCut:
    def __init__(
        self,
        portfolio: Portfolio,
        fewest_links: Ints,
        assign: Callable[[Bools], AssignmentResult] | None = None,
    ) -> None:
        self.assign = assign
        self.portfolio, self.instance = portfolio, portfolio.instance
        self.unit = self.instance.typical_cost
        self.lp = LinearProgramme(self.instance.option_cost / self.unit)
        self.options = len(self.instance.option_cost)
        self.pool = CutPool()
        self.pool.add(initial_cuts(self.instance, fewest_links))
        self.in_lp = np.zeros(0, dtype=int)
        self.users = [
            (demand, goal)
            for demand, goal in zip(self.instance.table.demands, self.instance.goal, strict=True)
            if goal > 0
        ]
        # Pseudo-costs: how much closing (0) and opening (1) each option has raised the bound so far.
        self.gains, self.trials = np.full((2, 2, self.options), _PRIOR_TRIALS)
        self.work = self.work_limit = 0.0
        self.root: float | None = None  # the value of the relaxation before any branch

    def prove(self, work_limit: float) -> None:
        """Raise the portfolio's bound until some set of options at that cost passes every cut.

        A further call, with a higher limit, keeps the cuts and begins the unfinished pass again.
        """
        self.work_limit = work_limit
        try:
            if self.root is None:
                self.root = self._solve_root()
            self.portfolio.prove(self.root * self.unit)
            while self.portfolio.bound / self.unit < self.root + _MOST_GAIN and not self.portfolio.is_over:
                stride = max(self.instance.cost_step, self.instance.round_up(_LEAST_STRIDE * self.unit))
                if not self._search_below(self.portfolio.bound + stride):
                    return
        except (_OutOfWorkError, ArithmeticError):
            return  # the bound so far stands

    def _solve_root(self) -> float:
        cuts: list[Cut] = []
        for demand, goal in self.users:
            self._spend(_ARC_CUT_WORK)
            cuts += map(Cut.counting, arc_cuts(demand, goal))
        self.pool.add(cuts)
        value = -math.inf
        for _ in range(_ROOT_ROUNDS):
            vertex = self._relax(np.zeros(self.options), np.ones(self.options), math.inf)
            if vertex is None:
                return math.inf
            gained, value = vertex.value - value, vertex.value
            if gained < _LEAST_ROOT_GAIN or not self._separate(vertex.shares):
                break
        return value

    def _search_below(self, ceiling: float) -> bool:
        """Prove the least cost below the ceiling, or the ceiling. Returns whether it was the ceiling."""
        least = ceiling
        margin = 0.999 * self.instance.cost_step  # a cheaper plan is cheaper by a whole step
        stack = [_Node(np.zeros(self.options), np.ones(self.options))]
        while stack and least > self.portfolio.bound:
            node = stack.pop()
            cutoff = (least - margin) / self.unit + 1e-7
            vertex = self._relax(node.lower, node.upper, cutoff)
            self._learn(node, vertex.value if vertex else cutoff)
            if vertex is None:
                continue
            if (option := self._branching_option(vertex.shares)) >= 0:
                stack += _children(node, vertex, option, cutoff)
            elif self._cuts_off(vertex.shares > 0.5):
                stack.append(_Node(node.lower, node.upper))
            else:
                least = min(least, vertex.value * self.unit)
        self.portfolio.prove(least)
        return least == ceiling

    def _cuts_off(self, is_open: Bools) -> bool:
        """Add a cut against this set of options, if one is found. If it gives a plan instead, post that."""
        if self._separate(is_open.astype(float)) or self._separate_capacity(is_open):
            return True
        if self.assign is None:
            return False
        result = self.assign(is_open)
        if result.plan is not None:
            self.portfolio.hold(result.plan)
        self._spend(result.work)
        return result.is_impossible and self.pool.add([no_good_cut(is_open)]) > 0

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
        """Add cuts that these shares break, and say whether any was new."""
        cuts = []
        for demand, goal in self.users:
            self._spend(_SEPARATION_WORK)
            if (options := violated_cover(demand, goal, shares)) is not None:
                cuts.append(Cut.counting(options))
        return self.pool.add(cuts) > 0

    def _separate_capacity(self, is_open: Bools) -> bool:
        self._spend(_SEPARATION_WORK * len(self.users))
        return self.pool.add(capacity_cuts(self.instance, is_open)) > 0

    def _relax(self, lower: Floats, upper: Floats, cutoff: float) -> Vertex | None:
        while True:
            before = self.lp.iterations
            vertex = self.lp.solve(lower, upper, cutoff)
            self._spend((self.lp.iterations - before) * max(self.options, 100) * _ITERATION_WORK)
            if vertex is None:
                return None
            slack = self.pool.slack(vertex.shares)
            broken = np.setdiff1d(np.flatnonzero(slack < -_LEAST_VIOLATION), self.in_lp)
            if not len(broken):
                self._drop_slack_cuts(slack)
                return vertex
            worst = broken[np.argsort(slack[broken], kind="stable")[:_CUTS_AT_ONCE]]
            for cut in (self.pool.cuts[index] for index in worst):
                self.lp.add_row(cut.options, cut.weights, cut.least)
            self.in_lp = np.concatenate([self.in_lp, worst])

    def _drop_slack_cuts(self, slack: Floats) -> None:
        if len(self.in_lp) > _ROWS_PER_OPTION * self.options + _CUTS_AT_ONCE:
            is_slack = slack[self.in_lp] > _MOST_SLACK
            self.lp.delete_rows(np.flatnonzero(is_slack))
            self.in_lp = self.in_lp[~is_slack]

    def _spend(self, work: float) -> None:
        self.work += work
        if self.work > self.work_limit or self.portfolio.is_over:
            raise _OutOfWorkError


def _children(node: _Node, vertex: Vertex, option: int, cutoff: float) -> list[_Node]:
    too_dear = (vertex.shares < 1e-6) & (vertex.value + vertex.reduced_costs > cutoff)
    upper = np.where(too_dear, 0.0, node.upper)
    closed, opened = upper.copy(), node.lower.copy()
    closed[option], opened[option] = 0, 1
    return [_Node(node.lower, closed, option, vertex), _Node(opened, upper, option, vertex)]
