"""The compiled fast path: finds where headings cross the edges of fixed arcs."""

import numpy as np

from mmsim.arrays import Floats, Ints
from mmsim.kernels import kernel
from mmsim.radio.angles import ANGLE_TOLERANCE_DEG
from mmsim.radio.states import State

_CLEAR, _TURNED_AWAY = int(State.CLEAR), int(State.TURNED_AWAY)

# Nearer than this to an edge, every step is judged afresh, so that rounding decides nothing.
_EDGE_MARGIN_DEG = 1e-4


@kernel
def find_crossings(
    heading_deg: Floats,
    centre_deg: Floats,
    half_width_deg: Floats,
    obstruction: Ints,
    users: Ints,
    offsets: Ints,
    states: Ints,
) -> int:
    """Fill the last three arrays with each user's first step and every change. Returns the rows filled.

    Between two edges nothing can change, so most steps cost two comparisons however many links there are.
    """
    steps, links = heading_deg.shape[1], centre_deg.shape[1]
    found = 0
    for user in range(len(heading_deg)):
        headings = heading_deg[user]
        offset = 0
        while offset < steps:
            heading = float(headings[offset])
            room_below = room_above = np.inf
            changed = offset == 0
            for link in range(links):
                state = obstruction[user, link]
                if state == _CLEAR and half_width_deg[user, link] < 180.0:
                    inside, below, above = _place(
                        heading - centre_deg[user, link], half_width_deg[user, link]
                    )
                    state = _CLEAR if inside else _TURNED_AWAY
                    room_below, room_above = min(room_below, below), min(room_above, above)
                states[found, link] = state
                changed = changed or state != states[found - 1, link]
            if changed:
                users[found], offsets[found] = user, offset
                found += 1
            low, high = heading - room_below + _EDGE_MARGIN_DEG, heading + room_above - _EDGE_MARGIN_DEG
            offset = _first_outside(headings, offset + 1, low, high)
    return found


@kernel(inline="always")
def _place(angle_deg: float, half_width_deg: float) -> tuple[bool, float, float]:
    """Whether an angle is in an arc about zero, as in ``within_arc``, and the room to either side."""
    angle_deg -= 360.0 * np.ceil(angle_deg / 360.0 - 0.5)
    edge_deg = half_width_deg + ANGLE_TOLERANCE_DEG
    if angle_deg > edge_deg:
        return False, angle_deg - edge_deg, 360.0 - edge_deg - angle_deg
    if angle_deg < -edge_deg:
        return False, 360.0 - edge_deg + angle_deg, -edge_deg - angle_deg
    return True, angle_deg + edge_deg, edge_deg - angle_deg


@kernel(inline="always")
def _first_outside(values: Floats, start: int, low: float, high: float) -> int:
    rest = values[start:]
    for index in range(len(rest)):
        if not low < rest[index] < high:
            return start + index
    return len(values)
