"""Drives the local search.

Until a complete draft is known, it alternates between insisting on every user and serving as many as it
can. From then on, each complete draft is posted and the budget drops below its cost.
"""

from __future__ import annotations

import numpy as np

from mmsim.arrays import Bools, Ints
from mmsim.planner.solve import moves
from mmsim.planner.solve.link_sets import OPERATIONS_PER_WORK, new_bench
from mmsim.planner.solve.market import (
    ALIKE,
    BUYER,
    LEAST_FEE,
    LEAST_PRICE,
    SELLER,
    TOTALS,
    Market,
    adopt,
    let_choose,
)
from mmsim.planner.solve.packed import Packed
from mmsim.planner.solve.problem import Draft, Problem
from mmsim.planner.solve.race import Race

# Energies, in units of a link's least price.
_BID_MARGIN, _BID_STEP, _PRICE_STEP, _TEMPERATURE = 8.0, 0.5, 0.002, 1.0
_EQUAL_BID, _RATIONING_PRICE_STEP = 30.0, 0.05
_DISLOYALTY = 0.5
_FIRST_EPOCH, _SHORTEST_ATTEMPT = 8, 4  # stretches
_CALMING = 0.5  # the share of what bids have gained that a retreat takes back


class Search:
    def __init__(self, race: Race, packed: Packed, is_hopeless: bool) -> None:
        """``is_hopeless`` says that no complete draft exists."""
        self.race, self.problem, self.packed, self.is_hopeless = race, race.problem, packed, is_hopeless
        self.bench = new_bench(packed)
        self.market = _new_market(race.problem, packed, race.options.seed)
        self.totals = self.market.totals[0]
        self.stretch = max(10 * len(packed.slot), min(1000 * len(packed.slot), 500_000))  # operations
        self.stretches = self.stuck_for = 0
        self.attempt, self.is_retreating = 1, False
        self.best, self.improved_at = race.best, 0.0
        self._adopt(race.best)

    @property
    def work(self) -> float:
        return int(self.bench.tally["work"][0]) / OPERATIONS_PER_WORK

    def run(self, work_limit: float, patience: float) -> None:
        """Search until the work is done, or ``patience`` of it has brought nothing better."""
        while not self.race.is_over and self.work < min(work_limit, self.improved_at + patience):
            until = int(self.bench.tally["work"][0]) + self.stretch
            draft = self._cut_cost(until) if self.best.complete else self._serve_more(until)
            if draft is not None and draft.rank < self.best.rank:
                self.best, self.improved_at = draft, self.work
                self.race.offer(draft)

    def _adopt(self, draft: Draft) -> None:
        packed = self.packed
        slots = np.flatnonzero(_is_linked(packed, draft.links))
        is_short = self.problem.goal > 0
        is_short[packed.slot["user"][slots]] = False
        changes = np.concatenate([slots, ~np.flatnonzero(is_short)])
        adopt(packed, self.market, draft.open_options.astype(np.int64), changes.astype(np.int64))
        self._insist()
        # Compiled now, with the search, it costs little; alone in a later run it would cost as much again.
        let_choose(packed, self.bench, self.market, np.zeros(0, np.int64))

    def _insist(self) -> None:
        buyer = self.market.buyer
        buyer["bid"] = buyer["base_bid"] = self.packed.user["fewest"] + _BID_MARGIN
        self.market.seller["price"], self.market.seller["fee"] = LEAST_PRICE, LEAST_FEE
        self.totals["bid_step"], self.totals["price_step"] = _BID_STEP, _PRICE_STEP
        self.totals["temperature"] = _TEMPERATURE

    def _ration(self, done: float) -> None:
        """Let all who can be served bid the same, so the energy counts them. Cools as ``done`` nears 1."""
        buyer, bid = self.market.buyer, _EQUAL_BID + self.packed.user["fewest"].max()
        buyer["bid"] = buyer["base_bid"] = bid * self.problem.servable
        self.totals["bid_step"], self.totals["price_step"] = 0, _RATIONING_PRICE_STEP
        self.totals["temperature"] = 0.3 * bid * (1 - done) ** 2

    def _cut_cost(self, until: int) -> Draft | None:
        problem, seller = self.problem, self.market.seller
        cost, cheapest = self.best.cost, None
        seller["weight"] = problem.option_cost / problem.typical_cost
        self._retreat_if_stuck()
        while not problem.is_proven(cost, self.race.bound):
            self.totals["weight"] = seller["weight"][seller["open_at"] >= 0].sum()
            budget = cost + (0.5 if self.is_retreating else -0.5) * problem.cost_step
            self.totals["budget"] = budget / problem.typical_cost
            moves.search(self.packed, self.bench, self.market, until)
            if self.totals["short"] or self.totals["overload"]:
                break
            self.is_retreating, self.stuck_for = False, 0
            if (reached := problem.option_cost[seller["open_at"] >= 0].sum()) < cost:
                cost, cheapest = reached, _copy(self.market)
        return None if cheapest is None else self._draft(cheapest)

    def _retreat_if_stuck(self) -> None:
        """Go back to the best cost with calmer bids, so that the next attempt closes another AP.

        Bids that rise for long in one hard spot draw APs from everywhere else. Most attempts are
        short; every second one is twice as long, every fourth four times, and so on.
        """
        self.stuck_for += 1
        if self.stuck_for > _SHORTEST_ATTEMPT * (self.attempt & -self.attempt):
            self.is_retreating, self.stuck_for, self.attempt = True, 0, self.attempt + 1
            buyer = self.market.buyer
            buyer["bid"] -= _CALMING * (buyer["bid"] - buyer["base_bid"])

    def _serve_more(self, until: int) -> Draft | None:
        # Epochs double in length. Each insists for its first half, and rations for its second.
        count = self.stretches + _FIRST_EPOCH
        epoch = 1 << count.bit_length() - 1
        done = (count - epoch) / epoch
        self.stretches += 1
        if self.is_hopeless or done >= 0.5:
            self._ration(done if self.is_hopeless else 2 * done - 1)
        elif done == 0:
            self._insist()
        moves.search(self.packed, self.bench, self.market, until)
        settled = self._settled() if self.totals["short"] or self.totals["overload"] else self.market
        if not settled.totals["short"][0]:
            self.market, self.totals = settled, settled.totals[0]
            self._insist()
        elif (self.problem.servable & (settled.buyer["short_at"] < 0)).sum() <= self.best.served:
            return None
        return self._draft(settled)

    def _settled(self) -> Market:
        """A copy in which overload is ended by turning users away, and whoever still fits is served."""
        market, servable = _copy(self.market), self.problem.servable
        order = np.lexsort((self.packed.user["fewest"], ~servable))
        market.seller["fee"] = 1e9
        for users, bids in ((order[::-1].copy(), 1e6 * servable), (order, 1e6)):
            market.buyer["bid"] = bids
            let_choose(self.packed, self.bench, market, users)
        return market

    def _draft(self, market: Market) -> Draft:
        user, slot = self.packed.user, self.packed.slot
        bits = np.flatnonzero(np.unpackbits(market.link_bits.astype("<u8").view(np.uint8), bitorder="little"))
        first_bit = 64 * market.buyer["first_bits"]
        owner = first_bit.searchsorted(bits, side="right") - 1
        options = slot["option"][user["first_slot"][owner] + bits - first_bit[owner]].astype(int)
        options = options[np.lexsort((options, owner))]
        ends = np.bincount(owner, minlength=len(user)).cumsum().tolist()
        links = tuple(options[first:end] for first, end in zip([0, *ends], ends, strict=False))
        open_options = np.flatnonzero(market.seller["open_at"] >= 0)
        return self.problem.draft(open_options, links, market.buyer["short_at"] < 0)


def _copy(market: Market) -> Market:
    shared = ("surcharge", "alike", "log")
    return market._replace(**{name: a.copy() for name, a in market._asdict().items() if name not in shared})


def _is_linked(packed: Packed, links: tuple[Ints, ...]) -> Bools:
    """Which slots are among these links."""
    options, slot = len(packed.option), packed.slot
    users = np.repeat(np.arange(len(links)), [len(row) for row in links])
    wanted = users * options + np.concatenate(links).astype(np.int64)
    return np.isin(slot["user"].astype(np.int64) * options + slot["option"], wanted)


def _new_market(problem: Problem, packed: Packed, seed: int) -> Market:
    buyer, seller = np.zeros(len(packed.user), BUYER), np.zeros(len(packed.option), SELLER)
    buyer["bit_words"] = packed.user["slots"] // 64 + 1
    buyer["first_bits"] = np.cumsum(buyer["bit_words"]) - buyer["bit_words"]
    buyer["short_at"] = seller["open_at"] = -1
    seller["weight"], seller["capacity"] = 1, packed.option["capacity"]
    totals = np.zeros(1, TOTALS)
    totals["random"] = np.random.SeedSequence(seed).generate_state(1, np.uint64)
    totals["max_aps"] = totals["budget"] = problem.max_aps
    surcharge = np.zeros(len(packed.slot), np.float32)
    if problem.start is not None:
        surcharge[~_is_linked(packed, problem.start.links)] = _DISLOYALTY
    return Market(
        buyer=buyer,
        seller=seller,
        open_bits=np.zeros(buyer["bit_words"].sum(), np.uint64),
        link_bits=np.zeros(buyer["bit_words"].sum(), np.uint64),
        surcharge=surcharge,
        short=np.zeros(len(buyer), np.int64),
        open=np.zeros(len(seller), np.int64),
        alike=_alike_options(packed).ravel(),
        site_option=np.full(len(problem.table.cost), -1, np.int64),
        log=np.zeros(2 * (len(packed.slot) + len(buyer)), np.int64),  # no user chooses more than twice
        totals=totals,
    )


def _alike_options(packed: Packed) -> Ints:
    """For each option, those that could best stand in for it, the best first."""
    count = len(packed.option)
    alike = np.zeros((count, ALIKE), dtype=np.int64)
    for option in range(count):
        likeness = np.zeros(count)
        moves.measure_likeness(packed, option, likeness)
        likeness[option] = 0
        related = np.flatnonzero(likeness)
        best = related[np.argsort(-likeness[related], kind="stable")] if len(related) else option
        alike[option] = np.resize(best, ALIKE)
    return alike
