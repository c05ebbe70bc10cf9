"""Compiled kernels: which moves the local search tries.

Most are aimed at a short user or an overloaded AP, whose bid or fee rises until some move pays, as the
weights do in weighted set-cover search. The rest shift a random AP, which saves links and so capacity.
"""

from __future__ import annotations

import numpy as np

from mmsim.arrays import Floats
from mmsim.planner.solve.compiling import bare, inlined, inner, kernel, spliced
from mmsim.planner.solve.link_sets import Bench, count_bits, coverage, mask_at
from mmsim.planner.solve.market import (
    ALIKE,
    LEAST_FEE,
    LEAST_PRICE,
    Market,
    choose,
    gather,
    has_bit,
    pick,
    uniform,
)
from mmsim.planner.solve.packed import Packed
from mmsim.planner.solve.trial import NO, NONE, try_move, undo_move

# Shares of the steps.
_REFRESH_SHARE, _OVERLOAD_SHARE, _SHIFT_SHARE = 0.02, 0.3, 0.3
# Of the aimed moves, this share only opens, and as many again close an AP anywhere.
_FAR_SHARE = 0.1
_FEE_STEP, _PRICE_CUT = 0.3, 0.005
_BID_DECAY, _FEE_DECAY = 0.04, 0.02
_CLOSINGS_COMPARED = 16


@kernel
def measure_likeness(packed: Packed, option: int, likeness: Floats) -> None:
    """Add to each option how many of this one's cells it also clears, over a sample of users."""
    packed = bare(packed)
    fixed = packed.option[option]
    for place in range(fixed.first_reach, fixed.first_reach + fixed.reach, fixed.reach // 40 + 1):
        user = packed.user[packed.slot[packed.reach[place]].user]
        own = mask_at(user, packed.reach[place] - user.first_slot)
        for row in range(user.slots):
            shared = 0
            for word in range(user.words):
                shared += count_bits(packed.masks[own + word] & packed.masks[mask_at(user, row) + word])
            likeness[packed.slot[user.first_slot + row].option] += (shared + 1) / (user.cells + 1)


@inlined
def _idle_option(market: Market, draws: int) -> int:
    """Of a few open options, the one that earns least for its weight."""
    best, least = NONE, 1e300
    for _ in range(draws):
        option = market.open[pick(market, market.totals[0].open)]
        seller = market.seller[option]
        earned = seller.load * seller.price / (seller.weight + 1e-30)
        if earned < least:
            best, least = option, earned
    return best


@spliced
def _close_one(packed: Packed, bench: Bench, market: Market, spared: int) -> None:
    """Of a sample of the open options, close the one that is missed least for its weight."""
    totals = market.totals[0]
    best, least, tries = NONE, 1e20, 0
    while tries < _CLOSINGS_COMPARED or best < 0:
        tries += 1
        option = _idle_option(market, 1 + tries % 4)
        weight = 1.0 if totals.open > totals.max_aps else market.seller[option].weight
        is_spared = option == spared and tries < 4 * _CLOSINGS_COMPARED
        if packed.option[option].installed or weight == 0 or is_spared:
            continue
        loss = try_move(packed, bench, market, option, NONE, least * weight, 0.0) / weight
        undo_move(packed, bench, market, option, NONE)
        if loss < least:
            best, least = option, loss
    try_move(packed, bench, market, best, NONE, 1e25, 0.0)
    totals.worth += 0.2 * (max(least, 0.0) - totals.worth)


@spliced
def _propose(
    packed: Packed, bench: Bench, market: Market, closed: int, opened: int, credit: float, relief: float
) -> None:
    """Keep the move if the energy falls, or nearly so. The AP that moves takes its price along."""
    totals, seller = market.totals[0], market.seller[opened]
    sibling = market.site_option[packed.option[opened].site]
    if sibling >= 0:
        closed = sibling
    elif closed >= 0 and packed.option[closed].installed:
        closed = NONE
    seller.price, seller.fee, added = LEAST_PRICE, LEAST_FEE, seller.weight
    if closed >= 0:
        seller.price, seller.fee = market.seller[closed].price, market.seller[closed].fee
        added -= market.seller[closed].weight
    # A rational tail rather than Metropolis's logarithm, which machines round differently.
    allowed = credit + totals.temperature * (1 / (uniform(market) + 0.05) - 1 / 1.05)
    if closed < 0 and totals.open >= totals.max_aps:
        allowed -= totals.worth * max(added, 1.0)
    elif added < 0 or totals.weight + added > totals.budget:
        allowed -= totals.worth * added
    if try_move(packed, bench, market, closed, opened, allowed, relief) > allowed:
        undo_move(packed, bench, market, closed, opened)


@inlined
def _similar(market: Market, option: int) -> int:
    draw = uniform(market)
    return market.alike[option * ALIKE + int(draw * draw * ALIKE)]


@inner
def _partner(market: Market, opened: int, fallback: int) -> int:
    """The option to close in exchange for opening one, if any."""
    totals, draw = market.totals[0], uniform(market)
    is_affordable = totals.weight + market.seller[opened].weight <= totals.budget
    if draw < _FAR_SHARE or (is_affordable and totals.open < totals.max_aps):
        return NONE
    if draw < 2 * _FAR_SHARE and totals.open:
        return _idle_option(market, 4)
    for _ in range(12):
        option = _similar(market, opened)
        if market.seller[option].open_at >= 0:
            return option
    return fallback


@inner
def _move_towards(packed: Packed, bench: Bench, market: Market, index: int) -> tuple[int, int, float]:
    """A move that would help a short user: the option to close, the one to open, and a credit.

    The credit rewards a step that brings the user nearer to its goal without reaching it.
    """
    user, buyer = packed.user[index], market.buyer[index]
    gather(packed, bench, market, index, market.open_bits)
    before = coverage(packed, bench, user, bench.covered, 0, bench.covered, 0)
    opened, own, best, seen, credit = NONE, NONE, -1.0, 0, 0.0
    for row in range(user.slots):
        option = np.int64(packed.slot[user.first_slot + row].option)
        if has_bit(market.open_bits, buyer, row):
            seen += 1
            own = option if pick(market, seen) == 0 else own
            continue
        after = coverage(packed, bench, user, bench.covered, 0, packed.masks, mask_at(user, row))
        progress = 2.0 if after >= user.goal else (after - before) / (user.goal - before)
        merit = progress + 0.3 * uniform(market)
        if merit > best:
            opened, best, credit = option, merit, 0.0 if after >= user.goal else 0.5 * progress * buyer.bid
    return (_partner(market, opened, own) if opened >= 0 else NONE), opened, credit


@spliced
def _refresh(packed: Packed, bench: Bench, market: Market, option: int, everyone: bool) -> None:
    """Let users leave an AP while it is overloaded; or let all near it choose, and old claims fade."""
    seller, fixed = market.seller[option], packed.option[option]
    offset = pick(market, fixed.reach)
    bench.tally[0].work += fixed.reach // 2
    for place in range(fixed.reach):
        slot = packed.reach[fixed.first_reach + (place + offset) % fixed.reach]
        index = np.int64(packed.slot[slot].user)
        buyer = market.buyer[index]
        linked = has_bit(market.link_bits, buyer, slot - packed.user[index].first_slot)
        if everyone and linked:
            buyer.bid -= _BID_DECAY * (buyer.bid - buyer.base_bid)
        if (linked and seller.load > seller.capacity) or (everyone and place < 3 * seller.capacity):
            choose(packed, bench, market, index, option, NO)
    _reprice(market, option, everyone)


@inner
def _reprice(market: Market, option: int, fade: bool) -> None:
    seller = market.seller[option]
    if seller.load > seller.capacity:
        seller.price += market.totals[0].price_step
        seller.fee += _FEE_STEP
    elif fade:
        seller.price = max(seller.price - _PRICE_CUT * min(seller.capacity - seller.load, 8), LEAST_PRICE)
        seller.fee -= _FEE_DECAY * (seller.fee - LEAST_FEE)


@inlined
def _overloaded_option(market: Market) -> int:
    count = market.totals[0].open
    while True:
        option = market.open[pick(market, count)]
        if market.seller[option].load > market.seller[option].capacity:
            return option


@spliced
def _step(packed: Packed, bench: Bench, market: Market) -> int:
    """Try one move. Returns the option that it meant to open, if any."""
    totals, draw = market.totals[0], uniform(market)
    closed, opened, credit, relief = NONE, NONE, 0.0, 0.0
    if totals.open and draw < _REFRESH_SHARE + _OVERLOAD_SHARE * (totals.overload > 0):
        everyone = draw < _REFRESH_SHARE
        option = market.open[pick(market, totals.open)] if everyone else _overloaded_option(market)
        _refresh(packed, bench, market, option, everyone)
        seller = market.seller[option]
        if seller.load > seller.capacity:
            opened, relief = _similar(market, option), (seller.load - seller.capacity) * seller.fee
            closed = _partner(market, opened, option)
    elif totals.open and draw > 1 - _SHIFT_SHARE:
        closed = market.open[pick(market, totals.open)]
        opened = _similar(market, closed)
    elif totals.short:
        index = market.short[pick(market, totals.short)]
        buyer = market.buyer[index]
        buyer.bid += totals.bid_step
        choose(packed, bench, market, index, NONE, NO)
        if buyer.short_at >= 0 and buyer.bid > 0:
            closed, opened, credit = _move_towards(packed, bench, market, index)
    if opened >= 0 and market.seller[opened].open_at < 0:
        _propose(packed, bench, market, closed, opened, credit, relief)
    return opened


@kernel
def search(packed: Packed, bench: Bench, market: Market, until_work: int) -> None:
    """Search within the budget until no user is short and no AP overloaded, or the work is done."""
    packed, bench, market = bare(packed), bare(bench), bare(market)
    totals, opened = market.totals[0], NONE
    while True:
        while totals.weight > totals.budget or totals.open > totals.max_aps:
            _close_one(packed, bench, market, opened)
        if not (totals.short or totals.overload) or bench.tally[0].work >= until_work:
            return
        bench.tally[0].work += 20
        opened = _step(packed, bench, market)
