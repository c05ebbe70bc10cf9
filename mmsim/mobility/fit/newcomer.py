"""How far a newcomer may lie from what a few people have shown."""

from __future__ import annotations

import numpy as np

from mmsim.arrays import Floats
from mmsim.radio.angles import wrap_deg

# A spread is widened until it is right at this quantile, which is about where promises are made.
_QUANTILE = 0.95


def allowance(people: int) -> float:
    """The factor by which a standard deviation measured on some people is widened for the next one.

    The next value of a normal trait follows Student's t with scale s sqrt(1 + 1/n).
    One person shows no spread, so the factor is then 0.
    """
    from scipy.special import ndtri, stdtrit

    if people < 2:
        return 0.0
    return float(stdtrit(people - 1, _QUANTILE) / ndtri(_QUANTILE) * np.sqrt(1 + 1 / people))


def deviation(values: Floats) -> float:
    return float(np.std(values, ddof=1)) if len(values) > 1 else 0.0


def mean_direction_deg(resultants: Floats) -> float:
    return float(np.degrees(np.angle(np.sum(resultants))))


def direction_deviation_deg(resultants: Floats) -> float:
    """The standard deviation of people's mean directions, each counting as far as it is pronounced."""
    if len(resultants) < 2:
        return 0.0
    apart_deg = wrap_deg(np.degrees(np.angle(resultants)) - mean_direction_deg(resultants))
    variance = np.average(apart_deg**2, weights=np.abs(resultants) + 1e-12)
    return float(np.sqrt(variance * len(resultants) / (len(resultants) - 1)))
