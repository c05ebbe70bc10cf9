"""Rows that every complete plan satisfies and that name only options, not links.

If a set of options cannot give a user its goal, then one option outside that set must open.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mmsim.arrays import Bools, Floats, Ints
from mmsim.planner.solve.problem import Problem, coverage_of
from mmsim.planner.table import Demand

_MOST_CELLS = 1500


def gap_rows(demand: Demand, goal: float) -> list[Ints]:
    """For each shortest run of cells that the user cannot do without, the options that clear any of it."""
    reachable = demand.clear.any(axis=0)
    clear, probability = demand.clear[:, reachable], demand.probability[:, reachable]
    cells = clear.shape[1]
    if cells > _MOST_CELLS:
        return []
    # Twice round, because headings wrap.
    lost = np.pad(np.tile(probability, 2).cumsum(axis=1), ((0, 0), (1, 0)))
    ends = [law.searchsorted(law[:cells] + law[cells] - goal + 1e-12, side="right") for law in lost]
    end = np.clip(np.sort(ends, axis=0)[-demand.laws_needed], np.arange(cells) + 1, 2 * cells)
    seen = np.pad(np.tile(clear, 2).cumsum(axis=1), ((0, 0), (1, 0)))
    rows = np.unique((seen[:, end] > seen[:, :cells]).T, axis=0).astype(np.float32)
    holds_another = (rows @ rows.T == rows.sum(axis=1)).sum(axis=1) > 1
    return [demand.options[row > 0] for row in rows[~holds_another]]


def violated_row(demand: Demand, goal: float, shares: Floats) -> Ints | None:
    """A row that these shares break, if one is found by growing a set from the most open options."""
    if coverage_of(demand, demand.clear[shares[demand.options] > 0.999].any(axis=0)) >= goal:
        return None
    options = _outside(demand, goal, shares)
    return options if shares[options].sum() < 0.999 else None


def _outside(demand: Demand, goal: float, shares: Floats) -> Ints:
    """The options outside a largest insufficient set, which takes in the most open ones first."""
    covered = np.zeros(demand.clear.shape[1], dtype=bool)
    outside = []
    for row in np.argsort(-shares[demand.options].round(6), kind="stable"):
        widened = covered | demand.clear[row]
        if coverage_of(demand, widened) < goal:
            covered = widened
        else:
            outside.append(row)
    return np.sort(demand.options[outside])


@dataclass(frozen=True, eq=False)
class Row:
    """The sum over the options of weight x share is at least ``least``."""

    options: Ints
    weights: Floats
    least: float

    @classmethod
    def counting(cls, options: Ints, least: int = 1, weight: float = 1.0) -> Row:
        return cls(options.astype(np.int64), np.full(len(options), weight), least)


def overload_rows(problem: Problem, is_open: Bools) -> list[Row]:
    """A row for each open option that more users depend on than it can hold.

    Each of them needs that option, or else one of its own others. So enough of those must open.
    """
    dependants = defaultdict(list)
    for demand, goal in zip(problem.table.demands, problem.goal, strict=True):
        rows = np.flatnonzero(is_open[demand.options])
        clear = demand.clear[rows]
        is_vital = coverage_of(demand, clear.sum(axis=0) > clear) < goal
        for option in demand.options[rows[is_vital]].tolist():
            dependants[option].append((demand, goal))
    found = []
    for option, users in dependants.items():
        if (excess := len(users) - int(problem.option_capacity[option])) > 0:
            shares = is_open.astype(float)
            shares[option] = -1
            others = np.concatenate([_outside(demand, goal, shares) for demand, goal in users])
            options, relieved = np.unique(others[others != option], return_counts=True)
            found.append(Row(options, np.minimum(relieved / excess, 1), 1))
    return found


def plain_rows(problem: Problem, fewest_links: Ints) -> list[Row]:
    """The rows for capacity, the budget, steering and each user's least number of links."""
    every = np.arange(len(problem.option_cost))
    capacity = problem.option_capacity / max(problem.option_capacity.max(), 1)
    rows = [
        Row(every, capacity, fewest_links.sum() / max(problem.option_capacity.max(), 1)),
        Row.counting(every, -problem.max_aps, weight=-1),
    ]
    rows += [Row.counting(own, -1, weight=-1) for own in problem.site_options.values() if len(own) > 1]
    demands = zip(problem.table.demands, fewest_links.tolist(), strict=True)
    return rows + [Row.counting(demand.options, fewest) for demand, fewest in demands if fewest]


class RowPool:
    """Many rows, each kept once, of which the linear programme holds only a few at a time."""

    def __init__(self) -> None:
        self.rows: list[Row] = []
        self._known: set[tuple[bytes, bytes, float]] = set()

    def add(self, rows: Iterable[Row]) -> int:
        """Returns how many were new."""
        before = len(self.rows)
        for row in rows:
            if not len(row.options):  # no plan passes it, but sums need a term
                row = Row.counting(np.zeros(1, int), weight=0.0)
            key = (row.options.tobytes(), row.weights.tobytes(), row.least)
            if key not in self._known:
                self._known.add(key)
                self.rows.append(row)
        self._options = np.concatenate([row.options for row in self.rows])
        self._weights = np.concatenate([row.weights for row in self.rows])
        self._starts = np.cumsum([0] + [len(row.options) for row in self.rows[:-1]])
        self._least = np.array([row.least for row in self.rows])
        return len(self.rows) - before

    def slack(self, shares: Floats) -> Floats:
        return np.add.reduceat(shares[self._options] * self._weights, self._starts) - self._least
