"""Cover cuts: inequalities that every complete plan satisfies, and that name only options, not links.

If a set of options cannot give a user its goal, then one option outside that set must open.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mmsim.arrays import Bools, Floats, Ints
from mmsim.planner.solve.instance import Instance, coverage_of
from mmsim.planner.table.coverage_table import Demand

_MOST_CELLS = 1500  # beyond this, comparing the cuts of all arcs takes too long


def arc_cuts(demand: Demand, goal: float) -> list[Ints]:
    """For each shortest run of cells that the user cannot do without, the options that clear any of it."""
    reachable = demand.clear.any(axis=0)
    clear, probability = demand.clear[:, reachable], demand.probability[:, reachable]
    cells = clear.shape[1]
    if cells > _MOST_CELLS:
        return []
    # Twice round, because headings wrap.
    lost = np.pad(np.tile(probability, 2).cumsum(axis=1), ((0, 0), (1, 0)))
    ends = [
        distribution.searchsorted(distribution[:cells] + distribution[cells] - goal + 1e-12, side="right")
        for distribution in lost
    ]
    end = np.clip(np.sort(ends, axis=0)[-demand.distributions_needed], np.arange(cells) + 1, 2 * cells)
    seen = np.pad(np.tile(clear, 2).cumsum(axis=1), ((0, 0), (1, 0)))
    rows = np.unique((seen[:, end] > seen[:, :cells]).T, axis=0).astype(np.float32)
    holds_another = (rows @ rows.T == rows.sum(axis=1)).sum(axis=1) > 1
    return [demand.options[row > 0] for row in rows[~holds_another]]


def violated_cover(demand: Demand, goal: float, shares: Floats) -> Ints | None:
    """A cut that these shares break, if one is found by growing a set from the most open options."""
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
class Cut:
    """The sum over the options of weight x share is at least ``least``."""

    options: Ints
    weights: Floats
    least: float

    @classmethod
    def counting(cls, options: Ints, least: int = 1, weight: float = 1.0) -> Cut:
        return cls(options.astype(np.int64), np.full(len(options), weight), least)


def capacity_cuts(instance: Instance, is_open: Bools) -> list[Cut]:
    """A cut for each open option that more users depend on than it can hold.

    Each of them needs that option, or else one of its own others. So enough of those must open.
    """
    dependants = defaultdict(list)
    for demand, goal in zip(instance.table.demands, instance.goal, strict=True):
        rows = np.flatnonzero(is_open[demand.options])
        clear = demand.clear[rows]
        is_vital = coverage_of(demand, clear.sum(axis=0) > clear) < goal
        for option in demand.options[rows[is_vital]].tolist():
            dependants[option].append((demand, goal))
    found = []
    for option, users in dependants.items():
        if (excess := len(users) - int(instance.option_capacity[option])) > 0:
            shares = is_open.astype(float)
            shares[option] = -1
            others = np.concatenate([_outside(demand, goal, shares) for demand, goal in users])
            options, relieved = np.unique(others[others != option], return_counts=True)
            found.append(Cut(options, np.minimum(relieved / excess, 1), 1))
    return found


def initial_cuts(instance: Instance, fewest_links: Ints) -> list[Cut]:
    """The cuts for capacity, the budget, steering and each user's least number of links."""
    every = np.arange(len(instance.option_cost))
    capacity = instance.option_capacity / max(instance.option_capacity.max(), 1)
    cuts = [
        Cut(every, capacity, fewest_links.sum() / max(instance.option_capacity.max(), 1)),
        Cut.counting(every, -instance.max_aps, weight=-1),
    ]
    cuts += [Cut.counting(own, -1, weight=-1) for own in instance.site_options.values() if len(own) > 1]
    demands = zip(instance.table.demands, fewest_links.tolist(), strict=True)
    return cuts + [Cut.counting(demand.options, fewest) for demand, fewest in demands if fewest]


def no_good_cut(is_open: Bools) -> Cut:
    """For options among which the users cannot be assigned: some other must open."""
    return Cut.counting(np.flatnonzero(~is_open))


class CutPool:
    """Many cuts, each kept once, of which the linear programme holds only a few at a time."""

    def __init__(self) -> None:
        self.cuts: list[Cut] = []
        self._known: set[tuple[bytes, bytes, float]] = set()

    def add(self, cuts: Iterable[Cut]) -> int:
        """Returns how many were new."""
        before = len(self.cuts)
        for cut in cuts:
            if not len(cut.options):  # no plan passes it, but sums need a term
                cut = Cut.counting(np.zeros(1, int), weight=0.0)
            key = (cut.options.tobytes(), cut.weights.tobytes(), cut.least)
            if key not in self._known:
                self._known.add(key)
                self.cuts.append(cut)
        self._options = np.concatenate([cut.options for cut in self.cuts])
        self._weights = np.concatenate([cut.weights for cut in self.cuts])
        self._starts = np.cumsum([0] + [len(cut.options) for cut in self.cuts[:-1]])
        self._least = np.array([cut.least for cut in self.cuts])
        return len(self.cuts) - before

    def slack(self, shares: Floats) -> Floats:
        return np.add.reduceat(shares[self._options] * self._weights, self._starts) - self._least
