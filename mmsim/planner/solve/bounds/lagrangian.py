"""A lower bound that joins coverage and capacity, by Lagrangian relaxation (Fisher, 1981).

Put any price on each link. The problem then falls apart: each user takes its cheapest sufficient set, and
each site opens if its N highest prices exceed its cost. No plan costs less than the users' sum, less the
sites' excess. That holds for all prices, however they were found; column generation serves to find good ones.
"""

from __future__ import annotations

import math

import numpy as np

from mmsim.arrays import Floats
from mmsim.planner.solve.bounds import column_generation
from mmsim.planner.solve.bounds.column_generation import (
    COLUMN,
    COLUMNS_PER_USER,
    LINK_ROW,
    OPTION_ROW,
    USER_COLUMNS,
    RestrictedMaster,
)
from mmsim.planner.solve.link_sets import OPERATIONS_PER_WORK, new_workspace
from mmsim.planner.solve.packed import Packed
from mmsim.planner.solve.portfolio import Portfolio

_PRIMAL_WEIGHT = 10.0  # of the primal steps against the dual ones
_STEPS_PER_PRICING = 10  # of the primal-dual method
_PRICING_WORK, _SHARED_PRICING_WORK = 40_000, 100_000_000  # operations for each user, and among them all
_USERS_AT_ONCE = 200  # between two polls of the portfolio
_WINDOW = 15  # pricings over which progress is judged


class LagrangianBound:
    def __init__(self, portfolio: Portfolio, packed: Packed) -> None:
        self.portfolio, self.packed, self.workspace = portfolio, packed, new_workspace(packed)
        self.master = _new_master(packed)
        self.bounds: list[float] = []  # the best so far after each pricing, in typical costs

    @property
    def work(self) -> float:
        steps = len(self.bounds) * _STEPS_PER_PRICING * len(self.packed.slot)
        return (int(self.workspace.progress["work"][0]) / 2 + steps) / OPERATIONS_PER_WORK

    def prove(self, work_limit: float, least_gain: float) -> None:
        """Raise the portfolio's bound until it gains less than this share in a while."""
        portfolio, packed, master = self.portfolio, self.packed, self.master
        while not portfolio.is_over and portfolio.bound < math.inf and self.work < work_limit:
            if len(self.bounds) > 2 * _WINDOW:
                gain = self.bounds[-1] - self.bounds[-_WINDOW]
                if gain <= least_gain * abs(self.bounds[-1]) + 1e-4:
                    return
            master.link["mean"] = 0
            column_generation.iterate(
                packed, master, len(packed.user), len(packed.option), _STEPS_PER_PRICING, _PRIMAL_WEIGHT
            )
            # The mean is steadier than the last step. No link is free, so that no set holds a useless one.
            link_prices = master.link["mean"].astype(float) / _STEPS_PER_PRICING + 1e-7
            bound = self._user_subproblems(link_prices) - self._site_subproblems(link_prices)
            self.bounds.append(max([bound, *self.bounds[-1:]]))
            portfolio.prove((bound - 1e-7) * portfolio.instance.typical_cost)

    def _user_subproblems(self, link_prices: Floats) -> float:
        total, users = 0.0, len(self.packed.user)
        most_work = _PRICING_WORK + _SHARED_PRICING_WORK // users
        for first in range(0, users, _USERS_AT_ONCE):
            if not self.portfolio.is_over:
                last = min(first + _USERS_AT_ONCE, users)
                total += column_generation.generate_columns(
                    self.packed, self.workspace, self.master, link_prices, first, last, most_work
                )
        return total

    def _site_subproblems(self, link_prices: Floats) -> float:
        option, instance = self.packed.option, self.portfolio.instance
        by_option = link_prices[self.packed.reach]
        earned = [
            np.sort(by_option[first : first + reach])[reach - capacity :].sum()
            for first, reach, capacity in option[["first_reach", "reach", "capacity"]].tolist()
        ]
        profit = np.zeros(len(instance.table.cost))
        np.maximum.at(profit, option["site"], earned - option["cost"])
        return float(np.sort(profit)[::-1][: instance.max_aps].sum())


def _new_master(packed: Packed) -> RestrictedMaster:
    user = np.zeros(len(packed.user), USER_COLUMNS)
    user["width"] = np.minimum(2 * packed.user["fewest"] + 4, packed.user["slots"])
    rows = COLUMNS_PER_USER * user["width"].astype(np.int64)
    user["first_row"] = np.cumsum(rows) - rows
    link = np.zeros(len(packed.slot), LINK_ROW)
    link["option"] = packed.slot["option"]
    option = np.zeros(len(packed.option), OPTION_ROW)
    option["price"] = packed.option["cost"] / np.maximum(packed.option["capacity"], 1)
    most_slots = int(packed.user["slots"].max())
    return RestrictedMaster(
        user,
        np.zeros(len(user) * COLUMNS_PER_USER, COLUMN),
        np.zeros(rows.sum(), np.int32),
        link,
        option,
        np.zeros(most_slots),
        np.zeros(most_slots),
        np.zeros(COLUMNS_PER_USER),
    )
