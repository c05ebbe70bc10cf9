"""A lower bound that joins coverage and capacity.

Put any charge on each link. Every user must then pay at least the cost of its cheapest sufficient set,
and an open AP can collect at most its N highest charges. So no plan costs less than what the users must
pay, less what the sites could collect beyond their cost. That holds for all charges, however they were
found; the linear relaxation only serves to find good ones.
"""

from __future__ import annotations

import math

import numpy as np

from mmsim.arrays import Floats
from mmsim.planner.solve import relaxation
from mmsim.planner.solve.link_sets import OPERATIONS_PER_WORK, new_bench
from mmsim.planner.solve.packed import Packed
from mmsim.planner.solve.race import Race
from mmsim.planner.solve.relaxation import LINK, POOL, POOL_SET, POOL_USER, SUPPLY, Relaxation

_BALANCE = 10.0  # of the primal steps against the dual ones
_STEPS_PER_PRICING = 10
_PRICING_WORK, _SHARED_PRICING_WORK = 40_000, 100_000_000  # for each user, and among them all
_USERS_AT_ONCE = 200
_WINDOW = 15  # pricings over which progress is judged


class Lagrangian:
    def __init__(self, race: Race, packed: Packed) -> None:
        self.race, self.packed, self.bench = race, packed, new_bench(packed)
        self.lp = _new_relaxation(packed)
        self.bounds: list[float] = []  # the best so far after each pricing, in typical costs

    @property
    def work(self) -> float:
        steps = len(self.bounds) * _STEPS_PER_PRICING * len(self.packed.slot)
        return (int(self.bench.tally["work"][0]) / 2 + steps) / OPERATIONS_PER_WORK

    def prove(self, work_limit: float, least_gain: float) -> None:
        """Raise the race's bound until it gains less than this share in a while."""
        race, packed, lp = self.race, self.packed, self.lp
        while not race.is_over and race.bound < math.inf and self.work < work_limit:
            if len(self.bounds) > 2 * _WINDOW:
                gain = self.bounds[-1] - self.bounds[-_WINDOW]
                if gain <= least_gain * abs(self.bounds[-1]) + 1e-4:
                    return
            lp.link["mean"] = 0
            relaxation.iterate(packed, lp, len(packed.user), len(packed.option), _STEPS_PER_PRICING, _BALANCE)
            # The mean is steadier than the last step. No link is free, so that no set holds a useless one.
            charges = lp.link["mean"].astype(float) / _STEPS_PER_PRICING + 1e-7
            bound = self._least_paid(charges) - self._most_profit(charges)
            self.bounds.append(max([bound, *self.bounds[-1:]]))
            race.prove((bound - 1e-7) * race.problem.typical_cost)

    def _least_paid(self, charges: Floats) -> float:
        paid, users = 0.0, len(self.packed.user)
        most_work = _PRICING_WORK + _SHARED_PRICING_WORK // users
        for first in range(0, users, _USERS_AT_ONCE):
            if not self.race.is_over:
                last = min(first + _USERS_AT_ONCE, users)
                paid += relaxation.reprice(self.packed, self.bench, self.lp, charges, first, last, most_work)
        return paid

    def _most_profit(self, charges: Floats) -> float:
        option, problem = self.packed.option, self.race.problem
        by_option = charges[self.packed.reach]
        collected = [
            np.sort(by_option[first : first + reach])[reach - capacity :].sum()
            for first, reach, capacity in option[["first_reach", "reach", "capacity"]].tolist()
        ]
        profit = np.zeros(len(problem.table.cost))
        np.maximum.at(profit, option["site"], collected - option["cost"])
        return float(np.sort(profit)[::-1][: problem.max_aps].sum())


def _new_relaxation(packed: Packed) -> Relaxation:
    user = np.zeros(len(packed.user), POOL_USER)
    user["width"] = np.minimum(2 * packed.user["fewest"] + 4, packed.user["slots"])
    rows = POOL * user["width"].astype(np.int64)
    user["first_row"] = np.cumsum(rows) - rows
    link = np.zeros(len(packed.slot), LINK)
    link["option"] = packed.slot["option"]
    supply = np.zeros(len(packed.option), SUPPLY)
    supply["price"] = packed.option["cost"] / np.maximum(packed.option["capacity"], 1)
    most_slots = int(packed.user["slots"].max())
    return Relaxation(
        user,
        np.zeros(len(user) * POOL, POOL_SET),
        np.zeros(rows.sum(), np.int32),
        link,
        supply,
        np.zeros(most_slots),
        np.zeros(most_slots),
        np.zeros(POOL),
    )
