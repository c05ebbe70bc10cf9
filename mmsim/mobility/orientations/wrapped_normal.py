"""People who turn about a centre under a normal distribution, wrapped round the circle."""

from __future__ import annotations

from functools import lru_cache
from typing import Self

import numpy as np
from pydantic import Field

from mmsim.arrays import Floats
from mmsim.mobility.circular_distribution import (
    CACHED_DISTRIBUTIONS,
    CircularDistribution,
    angle_grid_deg,
    normal_mixture,
)
from mmsim.mobility.langevin import LangevinTurner, SmoothModel, Well
from mmsim.mobility.orientation import Turner
from mmsim.mobility.people import People
from mmsim.mobility.spread import VariedModel, width_factors

LEAST_SIGMA_DEG = 0.05


class WrappedNormal(VariedModel, SmoothModel, name="wrapped_normal"):
    """Turns smoothly about the centre, by an angle that is normal before it is wrapped."""

    sigma_deg: float = Field(
        ge=LEAST_SIGMA_DEG, description="Standard deviation of the angle from the centre."
    )

    def widened(self, factor: float) -> Self:
        return self.model_copy(update={"sigma_deg": float(_sigma_deg(self.sigma_deg, factor))})

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        shift_deg, factor = self.draw_traits(rng, count)
        return shift_deg + _sigma_deg(self.sigma_deg, factor) * rng.standard_normal(count)

    def cumulative(self, angle_deg: Floats) -> Floats:
        return _distribution(self.sigma_deg, self.centre_spread_deg, self.width_spread).cumulative(angle_deg)

    def start(self, people: People, at_step: int) -> Turner:
        wells = [
            Well(centre_deg, rng.normal(0.0, own.sigma_deg), sigma_deg=own.sigma_deg)
            for (own, centre_deg), rng in zip(
                self.individuals(people), people.generators("turn", at_step), strict=True
            )
        ]
        return LangevinTurner(self, people, wells, at_step)


def _sigma_deg(typical_deg: float, width_factor: Floats | float) -> Floats:
    return np.maximum(typical_deg * width_factor, LEAST_SIGMA_DEG)


@lru_cache(maxsize=CACHED_DISTRIBUTIONS)
def _distribution(sigma_deg: float, centre_spread_deg: float, width_spread: float) -> CircularDistribution:
    factors, weights = width_factors(width_spread)
    sigmas_deg = np.hypot(_sigma_deg(sigma_deg, factors), centre_spread_deg)
    return CircularDistribution(
        normal_mixture(angle_grid_deg(sigmas_deg.min()), np.zeros(1), sigmas_deg, weights)
    )
