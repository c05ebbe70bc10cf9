"""Why a link, or a user, has no line of sight."""

from enum import IntEnum


class State(IntEnum):
    """The state of a link or a user. Traces store these numbers, so they never change."""

    CLEAR = 0
    TURNED_AWAY = 1  # the AP is outside the device's beam, in azimuth
    ELEVATION = 2  # above the device's gamma or below the AP's xi
    WALL = 3
    BODY = 4  # someone else's, or the user's own in a self-blocking region
    AP_DOWN = 5
    NO_CAPACITY = 6  # of a user: an AP in sight, or every AP in reach, has no room for it
    HANDOVER = 7  # of service: in sight, but switching between APs
    OUT_OF_RANGE = 8  # below the minimum SNR
    OUTSIDE_AP_BEAM = 9  # in azimuth
    ABSENT = 10  # the user is not in the venue; this time counts for nothing
    UNASSIGNED = 11  # of a link: a new plan has dropped it; of a user: it has no link, though an AP has room
