"""Compiled kernels: the penalised objective, and the best links for one user under it.

Each AP has a price for a link, and a penalty on links beyond its capacity; both rise while it is overloaded.
Each user has a penalty, which rises while it is short. A user takes its cheapest sufficient set of links, or
none if its penalty is less. The objective is the sum of these terms over all users.
"""

from __future__ import annotations

import numpy as np

from mmsim.arrays import Ints
from mmsim.planner.solve.link_sets import (
    ONE,
    START,
    Workspace,
    cheapest_set,
    coverage,
    gathered_coverage,
    lowest_bit,
    mask_at,
)
from mmsim.planner.solve.local_search import parameters
from mmsim.planner.solve.local_search.state import (
    FOR_GOOD,
    NONE,
    SearchState,
    apply_change,
    has_bit,
    random_below,
)
from mmsim.planner.solve.packed import Packed
from mmsim.planner.solve.pointers import as_pointers, entry_point, inlined, inner


@inlined
def _price_of(packed: Packed, state: SearchState, slot: int, linked: bool) -> float:
    ap = state.ap[packed.slot[slot].option]
    other_users = ap.load - linked
    penalty = ap.penalty if other_users >= ap.capacity else 0.0
    return ap.price + penalty + state.change_penalty[slot]


@inlined
def user_cost(packed: Packed, state: SearchState, index: int) -> float:
    """A user's term in the objective: the prices of its links, or its penalty if it is short."""
    service = state.service[index]
    cost = service.penalty if service.short_at >= 0 else 0.0
    for word in range(service.bit_words):
        bits = state.link_bits[service.first_bits + word]
        while bits:
            slot = packed.user[index].first_slot + 64 * word + lowest_bit(bits)
            cost += _price_of(packed, state, slot, True)
            bits &= bits - ONE
    return cost


@inlined
def gather_cells(packed: Packed, workspace: Workspace, state: SearchState, index: int, both: Ints) -> None:
    """Leave in ``workspace.covered`` the cells cleared by the open slots that are also set in ``both``."""
    user, service = packed.user[index], state.service[index]
    for word in range(user.words):
        workspace.covered[word] = 0
    for word in range(service.bit_words):
        bits = state.open_bits[service.first_bits + word] & both[service.first_bits + word]
        while bits:
            at = mask_at(user, 64 * word + lowest_bit(bits))
            bits &= bits - ONE
            workspace.progress[0].work += 1 + user.words // 4
            for cells in range(user.words):
                workspace.covered[cells] |= packed.masks[at + cells]


@inner
def _shortlist(
    packed: Packed, workspace: Workspace, state: SearchState, index: int, count: int, newcomer: int
) -> int:
    """Cut a long list of candidates down to the links held, a greedy completion, and a random few."""
    user, service, entry = packed.user[index], state.service[index], workspace.entry
    for i in range(count):
        is_newcomer = packed.slot[user.first_slot + entry[i].row].option == newcomer
        is_drawn = random_below(state, count) < parameters.SPARE_CANDIDATES // 2
        entry[i].is_kept = is_newcomer or is_drawn or has_bit(state.link_bits, service, entry[i].row)
    gather_cells(packed, workspace, state, index, state.link_bits)
    reached = gathered_coverage(packed, workspace, user)
    while reached < user.goal:
        best, best_ratio, best_reach = -1, 0.0, 0.0
        for i in range(count):
            widened = coverage(
                packed, workspace, user, workspace.covered, START, packed.masks, mask_at(user, entry[i].row)
            )
            gain = min(widened, user.goal) - reached
            if widened >= user.goal:  # it also spares the user a further link
                gain *= 2
            ratio = gain / entry[i].price
            if ratio > best_ratio:
                best, best_ratio, best_reach = i, ratio, widened
        if best < 0:
            return count
        entry[best].is_kept, reached = 1, best_reach
        for word in range(user.words):
            workspace.covered[word] |= packed.masks[mask_at(user, entry[best].row) + word]
    kept = 0
    for i in range(count):
        if entry[i].is_kept:
            entry[kept].row, entry[kept].price = entry[i].row, entry[i].price
            kept += 1
    return kept


@inlined
def _list_candidates(
    packed: Packed, workspace: Workspace, state: SearchState, index: int
) -> tuple[int, float, bool]:
    """The number of open options in reach, the price of the user's links, and whether one has closed."""
    user, service = packed.user[index], state.service[index]
    count, cost, has_lost_link = 0, 0.0, False
    for word in range(service.bit_words):
        opened, linked = (
            state.open_bits[service.first_bits + word],
            state.link_bits[service.first_bits + word],
        )
        bits = opened | linked
        while bits:
            row = 64 * word + lowest_bit(bits)
            bit = ONE << np.uint64(lowest_bit(bits))
            bits ^= bit
            price = _price_of(packed, state, user.first_slot + row, linked & bit != 0)
            cost += price if linked & bit else 0.0
            workspace.entry[count].row, workspace.entry[count].price = row, price
            count += opened & bit != 0
        has_lost_link |= linked & ~opened != 0
    return count, cost, has_lost_link


@inlined
def _relink(packed: Packed, workspace: Workspace, state: SearchState, index: int, is_undoable: bool) -> None:
    """Make the user's links the set that ``cheapest_set`` has left in the workspace."""
    user, service, size = packed.user[index], state.service[index], workspace.progress[0].size
    taken = 0
    for word in range(service.bit_words):
        bits = state.link_bits[service.first_bits + word]  # ends as the links that differ
        while taken < size and workspace.entry[taken].best_row >> 6 == word:
            bits ^= ONE << np.uint64(workspace.entry[taken].best_row & 63)
            taken += 1
        while bits:
            apply_change(packed, state, user.first_slot + 64 * word + lowest_bit(bits), is_undoable)
            bits &= bits - ONE
    is_short, was_short = size < 0, service.short_at >= 0
    if is_short != was_short:
        apply_change(packed, state, -1 - index, is_undoable)


@inner
def reassign(
    packed: Packed, workspace: Workspace, state: SearchState, index: int, newcomer: int, is_undoable: bool
) -> float:
    """Give a user its cheapest links among the open APs, and return the change in the objective."""
    user, service = packed.user[index], state.service[index]
    if user.goal <= 0:
        return 0.0
    count, cost, has_lost_link = _list_candidates(packed, workspace, state, index)
    workspace.progress[0].work += 10 + count
    if count > user.fewest + parameters.SPARE_CANDIDATES:
        count = _shortlist(packed, workspace, state, index, count, newcomer)
    if service.short_at >= 0:
        cost = service.penalty
    must_move = has_lost_link or cost > service.penalty
    most_work = (parameters.REASSIGNMENT_WORK + 8 * count) * user.words * user.distributions
    new_cost = cheapest_set(
        packed, workspace, user, count, service.penalty if must_move else cost, 1e-6, most_work
    )
    if must_move or workspace.progress[0].size >= 0:
        _relink(packed, workspace, state, index, is_undoable)
    return new_cost - cost


@entry_point
def reassign_all(packed: Packed, workspace: Workspace, state: SearchState, users: Ints) -> None:
    packed, workspace, state = as_pointers(packed), as_pointers(workspace), as_pointers(state)
    for index in users:
        reassign(packed, workspace, state, index, NONE, FOR_GOOD)


@inner
def adapt_price(state: SearchState, option: int, may_fall: bool) -> None:
    """Raise an overloaded AP's price and penalty, or else let them fall."""
    ap = state.ap[option]
    if ap.load > ap.capacity:
        ap.price += state.totals[0].price_step
        ap.penalty += parameters.OVERLOAD_PENALTY_STEP
    elif may_fall:
        cuts = min(ap.capacity - ap.load, parameters.MOST_PRICE_CUTS)
        ap.price = max(ap.price - parameters.PRICE_CUT * cuts, parameters.LEAST_PRICE)
        ap.penalty -= parameters.OVERLOAD_PENALTY_DECAY * (ap.penalty - parameters.LEAST_OVERLOAD_PENALTY)
