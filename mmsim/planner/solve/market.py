"""Compiled kernels: users choose links among the open APs at the going prices.

Each AP has a price per link, and a fee on links beyond its capacity; both rise while it is overloaded.
Each user has a bid, which rises while it is short.
A user takes its cheapest sufficient set of links, or none if that costs more than its bid.
The *energy* is the sum of what the served users pay and what the short ones bid.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mmsim.arrays import Floats, Ints
from mmsim.planner.solve.compiling import bare, inlined, inner, kernel
from mmsim.planner.solve.link_sets import (
    ONE,
    Bench,
    cheapest,
    coverage,
    lowest_bit,
    mask_at,
)
from mmsim.planner.solve.packed import Packed, Records

ALIKE = 24
LEAST_PRICE = 1.0  # the unit of energy; it keeps users from taking more links than they need
LEAST_FEE = 0.1
_SPARE_CANDIDATES = 8
_WORK_PER_CHOICE = 600  # coverage evaluations

BUYER = np.dtype(
    [
        ("bid", "f8"),
        ("base_bid", "f8"),
        ("first_bits", "i8"),
        ("bit_words", "i4"),
        ("short_at", "i4"),  # place in the list of short users, or -1
    ],
    align=True,
)
SELLER = np.dtype(
    [
        ("price", "f8"),
        ("fee", "f8"),  # added to the price of each link beyond capacity
        ("weight", "f8"),  # what it takes from the budget
        ("load", "i4"),
        ("capacity", "i4"),
        ("open_at", "i4"),  # place in the list of open options, or -1
    ],
    align=True,
)
TOTALS = np.dtype(
    [
        ("random", "u8"),
        ("short", "i8"),
        ("open", "i8"),
        ("overload", "i8"),
        ("logged", "i8"),
        ("max_aps", "i8"),
        ("weight", "f8"),
        ("budget", "f8"),
        ("worth", "f8"),  # the energy that a unit of weight is thought to save
        ("price_step", "f8"),
        ("bid_step", "f8"),
        ("temperature", "f8"),
    ],
    align=True,
)


class Market(NamedTuple):
    buyer: Records
    seller: Records
    open_bits: Ints  # per user, a bit for each of its slots
    link_bits: Ints
    surcharge: Floats  # (slots,) makes a replan loyal to its start
    short: Ints
    open: Ints
    alike: Ints  # (options x ALIKE) those that could best stand in for each, the best first
    site_option: Ints  # (sites,) the open option, or -1
    log: Ints  # slots whose link changed and, as ~user, users who became short or served
    totals: Records  # one record


@inlined
def uniform(market: Market) -> float:
    """SplitMix64 (Steele, Lea and Flood, 2014), which gives the same numbers on every machine."""
    totals = market.totals[0]
    totals.random += np.uint64(0x9E3779B97F4A7C15)
    mixed = (totals.random ^ totals.random >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ mixed >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return np.int64(mixed >> np.uint64(11)) * 2.0**-53


@inlined
def pick(market: Market, count: int) -> int:
    return int(uniform(market) * count)


@inlined
def has_bit(bits: Ints, buyer: Records, row: int) -> bool:
    return bits[buyer.first_bits + (row >> 6)] >> np.uint64(row & 63) & ONE != 0


@inlined
def _flip_bit(bits: Ints, buyer: Records, row: int) -> None:
    bits[buyer.first_bits + (row >> 6)] ^= ONE << np.uint64(row & 63)


@inlined
def _flip_link(packed: Packed, market: Market, slot: int) -> None:
    user = packed.slot[slot].user
    buyer, seller = market.buyer[user], market.seller[packed.slot[slot].option]
    row = slot - packed.user[user].first_slot
    step = -1 if has_bit(market.link_bits, buyer, row) else 1
    _flip_bit(market.link_bits, buyer, row)
    if max(seller.load, seller.load + step) > seller.capacity:
        market.totals[0].overload += step
    seller.load += step


@inlined
def _flip_short(market: Market, user: int) -> None:
    totals, place = market.totals[0], market.buyer[user].short_at
    if place < 0:
        market.short[totals.short], market.buyer[user].short_at = user, totals.short
        totals.short += 1
    else:
        totals.short -= 1
        market.short[place] = market.short[totals.short]
        market.buyer[market.short[place]].short_at = place
        market.buyer[user].short_at = -1


@inner
def change(packed: Packed, market: Market, what: int, logged: bool) -> None:
    """Flip a slot's link or, for ~user, whether that user is short."""
    if what >= 0:
        _flip_link(packed, market, what)
    else:
        _flip_short(market, ~what)
    if logged:
        market.log[market.totals[0].logged] = what
        market.totals[0].logged += 1


@inner
def flip_option(packed: Packed, market: Market, option: int) -> None:
    """Open or close an option. Links to it stay until their users choose again."""
    totals, seller, fixed = market.totals[0], market.seller[option], packed.option[option]
    sign = 1 if seller.open_at < 0 else -1
    if sign > 0:
        market.open[totals.open], seller.open_at = option, totals.open
    else:
        market.open[seller.open_at] = market.open[totals.open - 1]
        market.seller[market.open[seller.open_at]].open_at = seller.open_at
        seller.open_at = -1
    market.site_option[fixed.site] = option if sign > 0 else -1
    totals.open += sign
    totals.weight += sign * seller.weight
    for place in range(fixed.first_reach, fixed.first_reach + fixed.reach):
        slot = packed.reach[place]
        user = packed.slot[slot].user
        _flip_bit(market.open_bits, market.buyer[user], slot - packed.user[user].first_slot)


@inlined
def price_of(packed: Packed, market: Market, slot: int, linked: bool) -> float:
    seller = market.seller[packed.slot[slot].option]
    fee = seller.fee if seller.load - linked >= seller.capacity else 0.0
    return seller.price + fee + market.surcharge[slot]


@inlined
def payment(packed: Packed, market: Market, index: int) -> float:
    """What a user pays for its links, or bids if it is short."""
    buyer = market.buyer[index]
    paid = buyer.bid if buyer.short_at >= 0 else 0.0
    for word in range(buyer.bit_words):
        bits = market.link_bits[buyer.first_bits + word]
        while bits:
            slot = packed.user[index].first_slot + 64 * word + lowest_bit(bits)
            paid += price_of(packed, market, slot, True)
            bits &= bits - ONE
    return paid


@inlined
def gather(packed: Packed, bench: Bench, market: Market, index: int, both: Ints) -> None:
    """Leave in ``bench.covered`` the cells cleared by the open slots that are also set in ``both``."""
    user, buyer = packed.user[index], market.buyer[index]
    for word in range(user.words):
        bench.covered[word] = 0
    for word in range(buyer.bit_words):
        bits = market.open_bits[buyer.first_bits + word] & both[buyer.first_bits + word]
        while bits:
            at = mask_at(user, 64 * word + lowest_bit(bits))
            bits &= bits - ONE
            bench.tally[0].work += 1 + user.words // 4
            for cells in range(user.words):
                bench.covered[cells] |= packed.masks[at + cells]


@inner
def _shortlist(packed: Packed, bench: Bench, market: Market, index: int, count: int, newcomer: int) -> int:
    """Cut a long list of candidates down to the links held, a greedy completion, and a random few."""
    user, buyer, entry = packed.user[index], market.buyer[index], bench.entry
    for i in range(count):
        is_newcomer = packed.slot[user.first_slot + entry[i].row].option == newcomer
        is_lucky = pick(market, count) < _SPARE_CANDIDATES // 2
        entry[i].next = is_newcomer or is_lucky or has_bit(market.link_bits, buyer, entry[i].row)
    gather(packed, bench, market, index, market.link_bits)
    reached = coverage(packed, bench, user, bench.covered, 0, bench.covered, 0)
    while reached < user.goal:
        best, best_ratio, best_reach = -1, 0.0, 0.0
        for i in range(count):
            widened = coverage(
                packed, bench, user, bench.covered, 0, packed.masks, mask_at(user, entry[i].row)
            )
            ratio = (min(widened, user.goal) - reached) * (2 if widened >= user.goal else 1) / entry[i].price
            if ratio > best_ratio:
                best, best_ratio, best_reach = i, ratio, widened
        if best < 0:
            return count
        entry[best].next, reached = 1, best_reach
        for word in range(user.words):
            bench.covered[word] |= packed.masks[mask_at(user, entry[best].row) + word]
    kept = 0
    for i in range(count):
        if entry[i].next:
            entry[kept].row, entry[kept].price = entry[i].row, entry[i].price
            kept += 1
    return kept


@inlined
def _list_candidates(packed: Packed, bench: Bench, market: Market, index: int) -> tuple[int, float, bool]:
    """The number of open options in reach, what the user pays now, and whether a link of it has closed."""
    user, buyer = packed.user[index], market.buyer[index]
    count, paid, broken = 0, 0.0, False
    for word in range(buyer.bit_words):
        opened, linked = market.open_bits[buyer.first_bits + word], market.link_bits[buyer.first_bits + word]
        bits = opened | linked
        while bits:
            bit = bits & (~bits + ONE)
            bits ^= bit
            row = 64 * word + lowest_bit(bit)
            price = price_of(packed, market, user.first_slot + row, linked & bit != 0)
            paid += price if linked & bit else 0.0
            bench.entry[count].row, bench.entry[count].price = row, price
            count += opened & bit != 0
        broken |= linked & ~opened != 0
    return count, paid, broken


@inlined
def _relink(packed: Packed, bench: Bench, market: Market, index: int, logged: bool) -> None:
    """Make the user's links the set that ``cheapest`` has left on the bench."""
    user, buyer, size = packed.user[index], market.buyer[index], bench.tally[0].size
    taken = 0
    for word in range(buyer.bit_words):
        bits = market.link_bits[buyer.first_bits + word]
        while taken < size and bench.entry[taken].best_row >> 6 == word:
            bits ^= ONE << np.uint64(bench.entry[taken].best_row & 63)
            taken += 1
        while bits:
            change(packed, market, user.first_slot + 64 * word + lowest_bit(bits), logged)
            bits &= bits - ONE
    if (size < 0) != (buyer.short_at >= 0):
        change(packed, market, ~index, logged)


@inner
def choose(packed: Packed, bench: Bench, market: Market, index: int, newcomer: int, logged: bool) -> float:
    """Let a user choose its links anew, and return the change in energy."""
    user, buyer = packed.user[index], market.buyer[index]
    if user.goal <= 0:
        return 0.0
    count, paid, broken = _list_candidates(packed, bench, market, index)
    bench.tally[0].work += 10 + count
    if count > user.fewest + _SPARE_CANDIDATES:
        count = _shortlist(packed, bench, market, index, count, newcomer)
    if buyer.short_at >= 0:
        paid = buyer.bid
    must_move = broken or paid > buyer.bid
    most_work = (_WORK_PER_CHOICE + 8 * count) * user.words * user.laws
    cost = cheapest(packed, bench, user, count, buyer.bid if must_move else paid, 1e-6, most_work)
    if must_move or bench.tally[0].size >= 0:
        _relink(packed, bench, market, index, logged)
    return cost - paid


@kernel
def adopt(packed: Packed, market: Market, options: Ints, changes: Ints) -> None:
    """Open these options, and make these changes as ``change`` reads them."""
    packed, market = bare(packed), bare(market)
    for option in options:
        flip_option(packed, market, option)
    for what in changes:
        change(packed, market, what, np.bool_(False))


@kernel
def let_choose(packed: Packed, bench: Bench, market: Market, users: Ints) -> None:
    packed, bench, market = bare(packed), bare(bench), bare(market)
    for index in users:
        choose(packed, bench, market, index, np.int64(-1), np.bool_(False))
