"""Angles in degrees, counter-clockwise from +x."""

import numpy as np
from numpy.typing import ArrayLike

from mmsim.arrays import Bools, Floats

# Limits are inclusive; this keeps rounding from deciding a case that lies exactly on one.
ANGLE_TOLERANCE_DEG = 1e-9


def wrap_deg(angle_deg: ArrayLike) -> Floats:
    """The same angle in (-180, 180]."""
    angle_deg = np.asarray(angle_deg, dtype=float)
    return angle_deg - 360.0 * np.ceil(angle_deg / 360.0 - 0.5)


def within_arc(angle_deg: ArrayLike, centre_deg: ArrayLike, half_width_deg: ArrayLike) -> Bools:
    """Whether an angle lies in an arc, its ends included."""
    offset_deg = wrap_deg(np.subtract(angle_deg, centre_deg))
    return np.abs(offset_deg) <= np.add(half_width_deg, ANGLE_TOLERANCE_DEG)
