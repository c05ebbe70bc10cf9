"""People who never turn."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mmsim.arrays import Floats, Ints
from mmsim.mobility.orientation import OrientationModel, Turner
from mmsim.mobility.people import People


class Fixed(OrientationModel, name="fixed"):
    """Always faces the centre."""

    is_random: ClassVar[bool] = False

    def start(self, people: People, at_step: int) -> Turner:
        return _Still(people.facing_deg)

    def sample(self, people: People, count: int) -> Floats:
        return _Still(people.facing_deg).advance(count)

    def heading_cdf(self, people: People, edges_deg: Floats) -> Floats:
        # Twice, because the remainder of a tiny negative angle rounds to 360.
        return (people.facing_deg[:, None] % 360.0 % 360.0 < edges_deg).astype(float)

    def period_steps(self, people: People) -> Ints:
        return np.ones(len(people), dtype=np.int64)


@dataclass(frozen=True)
class _Still:
    heading_deg: Floats

    def advance(self, steps: int) -> Floats:
        return np.full((len(self.heading_deg), steps), self.heading_deg[:, None], dtype=float)
