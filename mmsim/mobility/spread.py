"""The spread between people: each one has a centre and a width of their own."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from typing import Self

import numpy as np
from pydantic import Field

from mmsim.arrays import Floats
from mmsim.mobility.orientation import OrientationModel
from mmsim.mobility.people import People

MOST_CENTRE_SPREAD_DEG = 360.0
MOST_WIDTH_SPREAD = 1.5

# Nobody's width is further than this many standard deviations from the typical one.
_WIDTH_LIMIT = 3.0


class VariedModel(OrientationModel):
    """A model whose parameters differ from person to person.

    A simulated person draws them once in each replication. The distribution is that of a place whose
    occupant is unknown: the average over people.
    """

    centre_spread_deg: float = Field(
        0.0,
        ge=0,
        le=MOST_CENTRE_SPREAD_DEG,
        description="Standard deviation, between people, of a person's own centre.",
    )
    width_spread: float = Field(
        0.0,
        ge=0,
        le=MOST_WIDTH_SPREAD,
        description="Standard deviation, between people, of the natural logarithm of how widely they turn.",
    )

    @property
    def has_spread(self) -> bool:
        return bool(self.centre_spread_deg or self.width_spread)

    @abstractmethod
    def widened(self, factor: float) -> Self:
        """This model for a person who turns that many times as widely."""

    def someone(self, rng: np.random.Generator) -> Self:
        """One person drawn from the spread, as a model that has none."""
        (shift_deg,), (factor,) = self.draw_traits(rng, 1)
        own = {
            "offset_deg": self.offset_deg + float(shift_deg),
            "centre_spread_deg": 0.0,
            "width_spread": 0.0,
        }
        return (self.widened(float(factor)) if self.width_spread else self).model_copy(update=own)

    def personas(self, people: People, count: int) -> list[tuple[OrientationModel, People]]:
        rng = people.streams.child("personas").generator()
        return [(self.someone(rng), people) for _ in range(count)] if self.has_spread else []

    def individuals(self, people: People) -> Iterator[tuple[Self, float]]:
        """The model and the centre of each simulated person."""
        rngs = people.generators("traits")
        for facing_deg in people.facing_deg.tolist():
            own = self.someone(next(rngs)) if self.has_spread else self
            yield own, facing_deg + own.offset_deg - self.offset_deg

    def draw_traits(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        """For some people, the shift of their centre in degrees and the factor on their width."""
        if not self.has_spread:
            return np.zeros(count), np.ones(count)
        shift, width = rng.standard_normal((2, count))
        width = np.clip(width, -_WIDTH_LIMIT, _WIDTH_LIMIT)
        return self.centre_spread_deg * shift, np.exp(self.width_spread * width)


def width_factors(width_spread: float) -> tuple[Floats, Floats]:
    """Nodes and weights with which to average over people's widths (Gauss-Legendre, and the two limits)."""
    if not width_spread:
        return np.ones(1), np.ones(1)
    nodes, weights = np.polynomial.legendre.leggauss(32)
    nodes = _WIDTH_LIMIT * nodes
    weights = _WIDTH_LIMIT * weights * np.exp(-0.5 * nodes**2) / np.sqrt(2 * np.pi)
    at_limit = (1 - weights.sum()) / 2
    factors = np.exp(width_spread * np.r_[-_WIDTH_LIMIT, nodes, _WIDTH_LIMIT])
    return factors, np.r_[at_limit, weights, at_limit]
