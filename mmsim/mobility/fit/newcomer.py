"""How far a newcomer may lie from what a few people have shown."""

from __future__ import annotations

import numpy as np

from mmsim.arrays import Floats
from mmsim.radio.angles import wrap_deg

# A spread is widened until a promise to this share of people holds with this confidence.
_SHARE, _CONFIDENCE = 0.9, 0.75


def allowance(people: int) -> float:
    """The factor by which a standard deviation measured on some people is widened for those to come.

    It is the one-sided tolerance factor of a normal trait, over the quantile that it stands in for.
    One person shows no spread, so the factor is then 0.
    """
    from scipy.special import nctdtrit, ndtri

    if people < 2:
        return 0.0
    shift = ndtri(_SHARE) * np.sqrt(people)
    return float(nctdtrit(people - 1, shift, _CONFIDENCE) / shift)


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
