"""Compiled kernels: trying one move, which closes an option, opens one, or both.

The move is made for real, with the users it affects choosing again, and undone if the energy rises too
much. Most moves strand more users than they serve, which a quick look at coverage alone shows first.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from mmsim.planner.solve.compiling import inlined, inner, spliced
from mmsim.planner.solve.link_sets import Bench, coverage
from mmsim.planner.solve.market import (
    LEAST_PRICE,
    Market,
    change,
    choose,
    flip_option,
    gather,
    has_bit,
    payment,
)
from mmsim.planner.solve.packed import Packed

# Typed, because numba compiles a function anew for each plain constant that is passed to it.
NONE: Any = np.int64(-1)
YES, NO = np.bool_(True), np.bool_(False)
_REJECTED = 1e30
# The share of an opened AP's takings that users might save by moving to it.
_HOPED_SAVING = 0.15


@inlined
def _rent(market: Market, option: int) -> float:
    """What an AP's whole capacity is worth at its price."""
    if option < 0:
        return 0.0
    seller = market.seller[option]
    return seller.capacity * (seller.price - LEAST_PRICE)


@inner
def _bids(packed: Packed, bench: Bench, market: Market, option: int, enough: float) -> float:
    """The bids of the short users that an opened option can serve, or of those that a closed one strands."""
    if option < 0:
        return 0.0
    fixed, total, is_open = packed.option[option], 0.0, market.seller[option].open_at >= 0
    bench.tally[0].work += fixed.reach // 2
    for place in range(fixed.first_reach, fixed.first_reach + fixed.reach):
        slot = packed.reach[place]
        index = np.int64(packed.slot[slot].user)
        user, buyer = packed.user[index], market.buyer[index]
        if buyer.short_at >= 0 if is_open else has_bit(market.link_bits, buyer, slot - user.first_slot):
            gather(packed, bench, market, index, market.open_bits)
            if (coverage(packed, bench, user, bench.covered, 0, bench.covered, 0) >= user.goal) == is_open:
                total += max(buyer.bid - (user.fewest + 1) * market.seller[option].price, 0.0)
                if total > enough:
                    break
    return total


@spliced
def _let_choose(packed: Packed, bench: Bench, market: Market, closed: int, opened: int, hope: float) -> float:
    """The rise in energy once the users of the closed option, and those near the opened one, have chosen."""
    energy = 0.0
    for option in (closed, opened):
        if option < 0:
            continue
        fixed = packed.option[option]
        bench.tally[0].work += fixed.reach // 2
        for place in range(fixed.first_reach, fixed.first_reach + fixed.reach):
            slot = packed.reach[place]
            index = np.int64(packed.slot[slot].user)
            user, buyer = packed.user[index], market.buyer[index]
            linked = has_bit(market.link_bits, buyer, slot - user.first_slot)
            fair = (user.fewest + 0.3) * market.seller[option].price
            if linked if option == closed else not linked and payment(packed, market, index) > fair:
                energy += choose(packed, bench, market, index, opened, YES)
                if energy > hope:
                    return _REJECTED
    return energy


@inner
def try_move(
    packed: Packed, bench: Bench, market: Market, closed: int, opened: int, allowed: float, relief: float
) -> float:
    """Make the move, and return the rise in energy; or a huge one, once it seems sure to exceed ``allowed``.

    ``relief`` is what the move might save in fees.
    """
    market.totals[0].logged = 0
    _flip_both(packed, bench, market, closed, opened)
    rent = _rent(market, closed) - _rent(market, opened)
    hope = allowed + relief - rent + _bids(packed, bench, market, opened, _REJECTED)
    takings = market.seller[opened].price * market.seller[opened].capacity if opened >= 0 else 0.0
    enough = hope + _HOPED_SAVING * takings / 4
    if _bids(packed, bench, market, closed, enough) > enough:
        return _REJECTED
    return rent + _let_choose(packed, bench, market, closed, opened, hope + _HOPED_SAVING * takings)


@inner
def undo_move(packed: Packed, bench: Bench, market: Market, closed: int, opened: int) -> None:
    for place in range(market.totals[0].logged - 1, -1, -1):
        change(packed, market, market.log[place], NO)
    _flip_both(packed, bench, market, opened, closed)


@inner
def _flip_both(packed: Packed, bench: Bench, market: Market, closed: int, opened: int) -> None:
    for option in (closed, opened):
        if option >= 0:
            flip_option(packed, market, option)
            bench.tally[0].work += packed.option[option].reach // 4
