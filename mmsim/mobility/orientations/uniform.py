"""People who favour no direction."""

from __future__ import annotations

import numpy as np

from mmsim.arrays import Floats
from mmsim.mobility.langevin import LangevinTurner, SmoothModel, Well
from mmsim.mobility.orientation import Turner
from mmsim.mobility.people import People


class Uniform(SmoothModel, name="uniform"):
    """Turns freely, so that every heading is as likely as any other."""

    @property
    def has_centre(self) -> bool:
        return False

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return rng.uniform(-180.0, 180.0, count)

    def heading_cdf(self, people: People, edges_deg: Floats) -> Floats:
        return edges_deg / 360.0

    def start(self, people: People, at_step: int) -> Turner:
        pairs = zip(people.facing_deg, people.generators("turn", at_step), strict=True)
        wells = [Well(centre_deg, self.draw(rng, 1)[0]) for centre_deg, rng in pairs]
        return LangevinTurner(self, people, wells, at_step)
