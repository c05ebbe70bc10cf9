"""Compiled kernels: evaluating one move, which closes an option, opens one, or both.

The move is made for real, with the users it affects reassigned, and undone if the objective rises too much.
Most moves leave more users short than they serve, which coverage alone shows before anyone is reassigned.
"""

from __future__ import annotations

import numpy as np

from mmsim.planner.solve.link_sets import (
    Workspace,
    gathered_coverage,
)
from mmsim.planner.solve.local_search import parameters
from mmsim.planner.solve.local_search.penalties import gather_cells, reassign, user_cost
from mmsim.planner.solve.local_search.state import (
    FOR_GOOD,
    UNDOABLE,
    SearchState,
    apply_change,
    flip_option,
    has_bit,
)
from mmsim.planner.solve.packed import Packed
from mmsim.planner.solve.pointers import inlined, inner, spliced

_REJECTED = 1e30


@inlined
def _capacity_value(state: SearchState, option: int) -> float:
    """What an AP's whole capacity is worth at its price."""
    if option < 0:
        return 0.0
    ap = state.ap[option]
    return ap.capacity * (ap.price - parameters.LEAST_PRICE)


@inner
def _penalties_at_stake(
    packed: Packed, workspace: Workspace, state: SearchState, option: int, enough: float
) -> float:
    """The penalties of the users whom an opened option can serve, or whom a closed one leaves short."""
    if option < 0:
        return 0.0
    fixed, total, is_open = packed.option[option], 0.0, state.ap[option].open_at >= 0
    workspace.progress[0].work += fixed.reach // 2
    for place in range(fixed.first_reach, fixed.first_reach + fixed.reach):
        slot = packed.reach[place]
        index = np.int64(packed.slot[slot].user)
        user, service = packed.user[index], state.service[index]
        if is_open:
            is_affected = service.short_at >= 0
        else:
            is_affected = has_bit(state.link_bits, service, slot - user.first_slot)
        if is_affected:
            gather_cells(packed, workspace, state, index, state.open_bits)
            can_be_served = gathered_coverage(packed, workspace, user) >= user.goal
            if can_be_served == is_open:
                total += max(service.penalty - (user.fewest + 1) * state.ap[option].price, 0.0)
                if total > enough:
                    break
    return total


@spliced
def _reassign_affected(
    packed: Packed, workspace: Workspace, state: SearchState, closed: int, opened: int, limit: float
) -> float:
    """The rise in the objective from reassigning the users of the closed option, and near the opened one."""
    rise = 0.0
    for option in (closed, opened):
        if option < 0:
            continue
        fixed = packed.option[option]
        workspace.progress[0].work += fixed.reach // 2
        for place in range(fixed.first_reach, fixed.first_reach + fixed.reach):
            slot = packed.reach[place]
            index = np.int64(packed.slot[slot].user)
            user, service = packed.user[index], state.service[index]
            linked = has_bit(state.link_bits, service, slot - user.first_slot)
            if option == closed:
                is_affected = linked
            else:
                content_cost = (user.fewest + parameters.CONTENT_MARGIN) * state.ap[option].price
                is_affected = not linked and user_cost(packed, state, index) > content_cost
            if is_affected:
                rise += reassign(packed, workspace, state, index, opened, UNDOABLE)
                if rise > limit:
                    return _REJECTED
    return rise


@inner
def try_move(
    packed: Packed,
    workspace: Workspace,
    state: SearchState,
    closed: int,
    opened: int,
    allowed: float,
    relief: float,
) -> float:
    """Make the move. Returns the rise in the objective, or a huge one if it seems sure to exceed ``allowed``.

    ``relief`` is what the move might save in overload penalties.
    """
    state.totals[0].trail = 0
    _flip_both(packed, workspace, state, closed, opened)
    value_lost = _capacity_value(state, closed) - _capacity_value(state, opened)
    limit = allowed + relief - value_lost + _penalties_at_stake(packed, workspace, state, opened, _REJECTED)
    full_load = state.ap[opened].price * state.ap[opened].capacity if opened >= 0 else 0.0
    enough = limit + parameters.HOPED_SAVING * full_load / 4
    if _penalties_at_stake(packed, workspace, state, closed, enough) > enough:
        return _REJECTED
    return value_lost + _reassign_affected(
        packed, workspace, state, closed, opened, limit + parameters.HOPED_SAVING * full_load
    )


@inner
def undo_move(packed: Packed, workspace: Workspace, state: SearchState, closed: int, opened: int) -> None:
    for place in range(state.totals[0].trail - 1, -1, -1):
        apply_change(packed, state, state.trail[place], FOR_GOOD)
    _flip_both(packed, workspace, state, opened, closed)


@inner
def _flip_both(packed: Packed, workspace: Workspace, state: SearchState, closed: int, opened: int) -> None:
    for option in (closed, opened):
        if option >= 0:
            flip_option(packed, state, option)
            workspace.progress[0].work += packed.option[option].reach // 4
