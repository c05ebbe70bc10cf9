"""A local search that needs no compiler: for small problems, and for any while the kernels are compiled.

It keeps the open options just cheaper than the best plan. Each step closes the one that is missed least
and opens the one that helps most, where a user counts its links, or a bid that rises while it is short.
Capacity is settled only once no user is short.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mmsim.arrays import Floats, Ints
from mmsim.planner.solve import counting
from mmsim.planner.solve.assignment import assignment_of
from mmsim.planner.solve.catalogue import Catalogue, Listing, list_sets
from mmsim.planner.solve.race import Race

_MOST_BREADTH, _LEAST_BREADTH = 1_000, 100
_LISTING_WORK = 3_000_000  # sets x cells, among all users
_BID_MARGIN, _BID_STEP = 3.0, 1.0  # in links
_TABU_STEPS = 3
_FEE_STEP, _BARGAINING_ROUNDS = 0.3, 25


class PlainSearch:
    def __init__(self, race: Race, listings: list[Listing], rng: np.random.Generator) -> None:
        self.race, self.problem, self.rng = race, race.problem, rng
        self.fewest_links = np.array([listing.fewest for listing in listings])
        self.sets = Catalogue(listings, len(self.problem.option_cost))
        self.bid = self.sets.members.shape[1] + np.full(len(listings), _BID_MARGIN)
        self.is_open = np.zeros(self.sets.blank, dtype=bool)
        self.missing = self.sets.size.astype(np.int8)  # how many members of each set are closed
        self.steps, self.tabu_until = 0, np.zeros(self.sets.blank, dtype=int)
        for option in race.best.open_options.tolist():
            self._flip(option)

    @classmethod
    def prepare(cls, race: Race, should_stop: Callable[[], bool]) -> PlainSearch | None:
        """List the sets, and post what their sizes prove. None if that is stopped, or leaves a user out."""
        problem, rng = race.problem, np.random.default_rng(race.options.seed)
        cells = sum(demand.probability.size for demand in problem.table.demands)
        breadth = min(max(_LISTING_WORK // (cells + 1), _LEAST_BREADTH), _MOST_BREADTH)
        listings = []
        for demand, goal in zip(problem.table.demands, problem.goal, strict=True):
            listings.append(list_sets(demand, goal, breadth, rng))
            if should_stop() or not any(map(len, listings[-1].sets)):
                return None
        search = cls(race, listings, rng)
        race.prove(counting.least_cost(problem, search.fewest_links))
        return search

    def step(self) -> None:
        self.steps += 1
        self._offer_if_all_fit()
        self._open_best()
        best, cost = self.race.best, self.problem.option_cost
        budget = best.cost - self.problem.cost_step / 2 if best.complete else np.inf
        while cost[self.is_open].sum() > budget or self.is_open.sum() > self.problem.max_aps:
            if not self._close_least_missed():
                return

    def _flip(self, option: int) -> None:
        self.missing[self.sets.sets_with[option]] += 1 if self.is_open[option] else -1
        self.is_open[option] ^= True
        self.tabu_until[option] = self.steps + self.rng.integers(1, _TABU_STEPS + 1)

    def _payments(self, usable: Ints) -> Floats:
        """For each user, the size of its smallest set among these, or else its bid."""
        paid = self.bid.copy()
        np.minimum.at(paid, self.sets.user[usable], self.sets.size[usable].astype(float))
        return paid

    def _flip_best(self, candidates: Ints, merit: Floats) -> None:
        is_free = self.tabu_until[candidates] <= self.steps
        candidates = candidates[is_free] if is_free.any() else candidates
        weight = self.problem.option_cost[candidates] / self.problem.typical_cost + 1e-9
        self._flip(candidates[((merit[candidates] + self.rng.random(len(candidates))) / weight).argmax()])

    def _open_best(self) -> None:
        sets, site = self.sets, self.problem.table.option_site
        paid = self._payments(np.flatnonzero(self.missing == 0))
        self.bid += _BID_STEP * (paid == self.bid)
        near = np.flatnonzero(self.missing == 1)
        near = near[sets.size[near] < paid[sets.user[near]]]
        members = sets.members[near]
        lacking = members[~np.append(self.is_open, True)[members]]
        # A user's sets are listed from the smallest up, so the first for each option saves the most.
        _, first = np.unique(sets.user[near] * sets.blank + lacking, return_index=True)
        saved = paid[sets.user[near[first]]] - sets.size[near[first]]
        if len(candidates := np.flatnonzero(~np.isin(site, site[self.is_open]))):
            self._flip_best(candidates, np.bincount(lacking[first], saved, sets.blank).astype(float))

    def _close_least_missed(self) -> bool:
        sets, usable = self.sets, np.flatnonzero(self.missing == 0)
        if not len(candidates := np.flatnonzero(self.is_open & (self.problem.option_cost > 0))):
            return False
        paid, loss = self._payments(usable), np.zeros(sets.blank + 1)
        users, first = np.unique(sets.user[usable], return_index=True)
        held = np.full((len(paid), sets.members.shape[1]), sets.blank)
        held[users] = sets.members[usable[first]]
        for option in held.T:
            avoids = (sets.members[usable] != option[sets.user[usable], None]).all(axis=1)
            loss += np.bincount(option, self._payments(usable[avoids]) - paid, len(loss))
        self._flip_best(candidates, -loss)
        return True

    def _offer_if_all_fit(self) -> None:
        problem, usable = self.problem, np.flatnonzero(self.missing == 0)
        paid = self._payments(usable)
        if (paid == self.bid).any() or paid.sum() > problem.option_capacity[self.is_open].sum():
            return
        choices: list[list[list[int]]] = [[] for _ in paid]
        columns = (column[usable].tolist() for column in (self.sets.user, self.sets.members, self.sets.size))
        for user, members, size in zip(*columns, strict=True):
            choices[user].append(members[:size])
        if (links := _bargain(choices, problem.option_capacity.tolist())) is not None:
            self.race.offer(
                assignment_of(problem, np.flatnonzero(self.is_open), map(np.array, links)).draft()
            )


def _bargain(choices: list[list[list[int]]], room: list[int]) -> list[list[int]] | None:
    """A set for each user within capacity, if one is reached by making overloaded APs ever dearer."""
    links: list[list[int]] = [[] for _ in choices]
    price = [1.0] * len(room)

    def cost(options: list[int]) -> float:
        return sum(price[option] * (1 if room[option] > 0 else 2) for option in options)

    for turn in range(_BARGAINING_ROUNDS):
        for user, sets in enumerate(choices):
            if turn == 0 or any(room[option] < 0 for option in links[user]):
                for option in links[user]:
                    room[option] += 1
                links[user] = min(sets, key=cost)
                for option in links[user]:
                    room[option] -= 1
        if min(room) >= 0:
            return links
        price = [old + _FEE_STEP * (left < 0) for old, left in zip(price, room, strict=True)]
    return None
