"""Lists, in plain NumPy, of each user's smallest sufficient sets of links."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mmsim.arrays import Floats, Ints
from mmsim.planner.solve.problem import coverage_of
from mmsim.planner.table import Demand

_MOST_LINKS = 16


@dataclass(frozen=True, eq=False)
class Listing:
    """Minimal sets of one user: of the least size that was found, and of one link more."""

    sets: list[Ints]  # of options; one (sets, size) array for each size
    fewest: int  # proven: no smaller set meets the goal


def list_sets(demand: Demand, goal: float, breadth: int, rng: np.random.Generator) -> Listing:
    """Grow sets link by link, keeping at most ``breadth`` of each size."""
    if goal <= 0:
        return Listing([np.zeros((1, 0), dtype=int)], 0)
    partial, found = np.zeros((1, 0), dtype=int), list[Ints]()
    fewest, is_exhaustive = 1, True
    while len(partial) and len(found) < 2 and partial.shape[1] < _MOST_LINKS:
        grown, coverage = _grow(demand, partial)
        is_enough = coverage >= goal
        if is_enough.any():
            found.append(demand.options[_minimal(demand, goal, rng.permutation(grown[is_enough])[:breadth])])
        elif is_exhaustive and not found:
            fewest += 1
        merit = coverage[~is_enough].round(9) * rng.uniform(0.8, 1, np.count_nonzero(~is_enough))
        partial = grown[~is_enough][np.argsort(-merit, kind="stable")[:breadth]]
        is_exhaustive &= len(merit) <= breadth
    return Listing(found, fewest)


def _grow(demand: Demand, partial: Ints) -> tuple[Ints, Floats]:
    """Each set with each later row added, and the coverage of these."""
    covered, clear = demand.clear[partial].any(axis=1), demand.clear.T.astype(float)
    by_law = [(covered @ law)[:, None] + (~covered * law) @ clear for law in demand.probability]
    coverage = np.sort(by_law, axis=0)[-demand.laws_needed] if len(by_law) > 1 else by_law[0]
    parents, rows = np.nonzero(np.arange(len(demand.options)) > partial.max(axis=1, initial=-1)[:, None])
    return np.column_stack([partial[parents], rows]), coverage[parents, rows]


def _minimal(demand: Demand, goal: float, sets: Ints) -> Ints:
    clear = demand.clear[sets]
    without_each = clear.sum(axis=1, keepdims=True, dtype=np.uint8) > clear
    return sets[(coverage_of(demand, without_each) < goal).all(axis=1)]


class Catalogue:
    """All users' sets in one table, by user. ``blank`` pads the rows and stands for no option."""

    def __init__(self, listings: Sequence[Listing], options: int) -> None:
        blocks = [(user, block) for user, listing in enumerate(listings) for block in listing.sets]
        self.blank = options
        self.user = np.repeat([user for user, _ in blocks], [len(block) for _, block in blocks])
        self.members = np.full((len(self.user), max(block.shape[1] for _, block in blocks)), options)
        first = 0
        for _, block in blocks:
            self.members[first : first + len(block), : block.shape[1]] = block
            first += len(block)
        self.size = (self.members < options).sum(axis=1)
        order = np.argsort(self.members.ravel(), kind="stable")
        ends = np.bincount(self.members.ravel(), minlength=options).cumsum()
        self.sets_with = np.split(order // self.members.shape[1], ends[:options])
