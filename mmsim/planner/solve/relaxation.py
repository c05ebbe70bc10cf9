"""Compiled kernels: the linear relaxation in which each user mixes sufficient sets of links.

With z for the share of each set, y for the resulting share of each link and x for each option, it is

    minimise cost . x   subject to   y <= x (tolls)   and   sum of y <= capacity x (prices).

Each user keeps a small pool of sets. The primal-dual hybrid gradient method, with the diagonal steps of
Pock and Chambolle (ICCV 2011), solves the relaxation over the pools, and pricing renews them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mmsim.arrays import Floats, Ints
from mmsim.planner.solve.compiling import bare, inlined, inner, kernel
from mmsim.planner.solve.link_sets import Bench, cheapest
from mmsim.planner.solve.packed import Packed, Records

POOL = 24
_STEP = 1e-11  # a set must be cheaper by this to count

POOL_USER = np.dtype([("first_row", "i8"), ("width", "i4"), ("sets", "i4")], align=True)
POOL_SET = np.dtype([("share", "f4"), ("size", "i4")], align=True)
LINK = np.dtype([("toll", "f4"), ("mean", "f4"), ("uses", "f4"), ("option", "i4")], align=True)
SUPPLY = np.dtype(
    [
        ("share", "f8"),
        ("ahead", "f8"),  # the share, extrapolated
        ("price", "f8"),
        ("tolls", "f8"),
        ("load", "f8"),
        ("uses", "f8"),
        ("links", "f8"),
    ]
)


class Relaxation(NamedTuple):
    user: Records
    set: Records  # (users x POOL)
    rows: Ints  # per user, (POOL, width): the members of its sets
    link: Records  # (slots,)
    supply: Records  # (options,)
    charge: Floats  # working memory for one user
    flow: Floats
    moved: Floats


@inlined
def _step_user(lp: Relaxation, user: Records, pool: Records, first_set: int, balance: float) -> None:
    """Move the user's shares towards its cheaper sets, then its tolls towards y <= x."""
    for row in range(user.slots):
        link = lp.link[user.first_slot + row]
        lp.charge[row], lp.flow[row] = link.toll + lp.supply[link.option].price, 0.0
    step = balance / user.fewest
    for s in range(pool.sets):
        cost = 0.0
        for place in range(lp.set[first_set + s].size):
            cost += lp.charge[lp.rows[pool.first_row + s * pool.width + place]]
        lp.moved[s] = lp.set[first_set + s].share - step * cost
    level, active = -1e30, -1
    while True:  # Michelot's projection on the simplex
        total, count = -1.0, 0
        for s in range(pool.sets):
            total += lp.moved[s] if lp.moved[s] > level else 0.0
            count += lp.moved[s] > level
        if count == active or count == 0:
            break
        level, active = max(level, total / count), count
    for s in range(pool.sets):
        member = lp.set[first_set + s]
        share = max(lp.moved[s] - level, 0.0)
        ahead, member.share = 2 * share - member.share, share
        if ahead != 0:
            for place in range(member.size):
                lp.flow[lp.rows[pool.first_row + s * pool.width + place]] += ahead
    for row in range(user.slots):
        link = lp.link[user.first_slot + row]
        supply = lp.supply[link.option]
        link.toll = max(link.toll + (lp.flow[row] - supply.ahead) / (balance * (link.uses + 1)), 0.0)
        link.mean += link.toll + supply.price
        supply.tolls += link.toll
        supply.load += lp.flow[row]


@kernel
def iterate(packed: Packed, lp: Relaxation, users: int, options: int, rounds: int, balance: float) -> None:
    """Take some steps, and add each one's charge per link to ``link.mean``."""
    packed, lp = bare(packed), bare(lp)
    for _ in range(rounds):
        for option in range(options):
            supply, fixed = lp.supply[option], packed.option[option]
            surplus = supply.tolls + fixed.capacity * supply.price - fixed.cost
            share = supply.share + balance * surplus / (supply.links + fixed.capacity + 1)
            share = min(max(share, 0.0), 1.0)
            supply.ahead, supply.share = 2 * share - supply.share, share
            supply.tolls = supply.load = 0.0
        for index in range(users):
            if lp.user[index].sets:
                _step_user(lp, packed.user[index], lp.user[index], index * POOL, balance)
        for option in range(options):
            supply, capacity = lp.supply[option], packed.option[option].capacity
            excess = supply.load - capacity * supply.ahead
            supply.price = max(supply.price + excess / (balance * (supply.uses + capacity + 1)), 0.0)


@inner
def _count_uses(lp: Relaxation, user: Records, at: int, size: int, sign: int) -> None:
    for place in range(size):
        link = lp.link[user.first_slot + lp.rows[at + place]]
        supply = lp.supply[link.option]
        supply.links += sign * (link.uses == (sign < 0))
        supply.uses += sign
        link.uses += sign


@kernel
def reprice(
    packed: Packed, bench: Bench, lp: Relaxation, charges: Floats, first: int, last: int, most_work: int
) -> float:
    """Add each user's cheapest set to its pool. Returns a proven bound on the sum of their costs."""
    packed, bench, lp = bare(packed), bare(bench), bare(lp)
    total, tally, entry = 0.0, bench.tally[0], bench.entry
    for index in range(first, last):
        user, pool = packed.user[index], lp.user[index]
        if user.goal <= 0:
            continue
        for row in range(user.slots):
            entry[row].row, entry[row].price = row, charges[user.first_slot + row]
        limit, worst, worst_merit = 1e20, 0, 1e30
        for s in range(pool.sets):
            cost, member = 0.0, lp.set[index * POOL + s]
            for place in range(member.size):
                cost += entry[lp.rows[pool.first_row + s * pool.width + place]].price
            limit = min(limit, cost)
            merit = member.share if member.share > 0 else -cost
            if merit < worst_merit:
                worst, worst_merit = s, merit
        cost = cheapest(packed, bench, user, np.int64(user.slots), limit, _STEP, most_work)
        total += cost - _STEP if tally.is_exact else _least_sum(bench, user)
        if 0 < tally.size <= pool.width:
            s = worst if pool.sets == POOL else pool.sets
            pool.sets += pool.sets < POOL
            member, at = lp.set[index * POOL + s], pool.first_row + s * pool.width
            _count_uses(lp, user, at, np.int64(member.size), np.int64(-1))
            member.size, member.share = tally.size, pool.sets == 1
            for place in range(tally.size):
                lp.rows[at + place] = entry[place].best_row
            _count_uses(lp, user, at, np.int64(member.size), np.int64(1))
    return total


@inner
def _least_sum(bench: Bench, user: Records) -> float:
    """What the fewest links would cost if the cheapest were sufficient."""
    total = 0.0
    for _ in range(user.fewest):
        best = 0
        for row in range(user.slots):
            best = row if bench.entry[row].price < bench.entry[best].price else best
        total += bench.entry[best].price
        bench.entry[best].price = 1e30
    return total
