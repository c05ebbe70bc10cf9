"""Passers-by, who block links and use no access point.

Each walks straight from wall to wall and leaves a wall by the cosine law, which keeps places uniform and
directions isotropic at all times. Of B walkers, each is present for a leg with the probability that gives
the density. A zone that holds m people on average is then empty with probability (1 - m/B)^B, which is
the Poisson exp(-m) to within 0.3/B. One long run therefore sees the same distribution as many short ones.
"""

from __future__ import annotations

import math

import numpy as np
from pydantic import Field

from mmsim import limits
from mmsim.arrays import Floats
from mmsim.floor.floor import Floor
from mmsim.mobility.ground import ground_of
from mmsim.settings import Settings
from mmsim.streams import Streams

_FEWEST_WALKERS = 128


class Crowd(Settings):
    """People as moving cylinders."""

    density_per_m2: float = Field(
        0.0, ge=0, le=10, description="Passers-by per square metre of walkable area."
    )
    speed_m_s: float = Field(1.0, ge=0, le=50, description="How fast they walk.")
    height_m: float = Field(1.7, gt=0, description="Height of a body.")
    diameter_m: float = Field(0.3, gt=0, le=10, description="Diameter of a body.")
    users_block: bool = Field(False, description="Whether the users' bodies block each other's links too.")

    def start(self, floor: Floor, streams: Streams, step_s: float) -> CrowdMover:
        return CrowdMover(floor, streams, self.speed_m_s * step_s, self.density_per_m2)

    def sample(self, floor: Floor, streams: Streams, count: int) -> tuple[Floats, Floats]:
        """Independent crowds: x_m and y_m of shape (walkers, count), NaN for those absent."""
        walkers, presence = headcount(floor, self.density_per_m2)
        points_m = floor.random_points(streams.child("places").generator(), count * walkers)
        points_m[streams.child("presence").generator().random(count * walkers) >= presence] = np.nan
        x_m, y_m = np.ascontiguousarray(points_m.reshape(count, walkers, 2).T)
        return x_m, y_m


class CrowdMover:
    """A crowd in motion. The places are the same, bit for bit, however they are cut into blocks."""

    def __init__(self, floor: Floor, streams: Streams, stride_m: float, density_per_m2: float) -> None:
        from mmsim.mobility.kernels.walking import CROWD_LEG

        self._floor, self._streams, self._stride_m, self._step = floor, streams, stride_m, 0
        self._states = np.empty((0, 4), dtype=np.uint64)
        self._legs = np.empty(0, dtype=CROWD_LEG)
        self.set_density(density_per_m2)

    def set_density(self, per_m2: float) -> None:
        """Thicken or thin the crowd from the next step. The number of rows may change."""
        from mmsim.mobility.kernels.walking import place_crowd

        walkers, self._presence = headcount(self._floor, per_m2)
        states = self._streams.child("from", self._step).states(range(len(self._legs), walkers))
        legs = np.zeros(len(states), dtype=self._legs.dtype)
        place_crowd(ground_of(self._floor), self._stride_m, self._step, states, legs)
        self._states = np.concatenate([self._states[:walkers], states])
        self._legs = np.concatenate([self._legs[:walkers], legs])

    def advance(self, steps: int) -> tuple[Floats, Floats]:
        """The next places: x_m and y_m of shape (walkers, steps), NaN while a walker is absent."""
        from mmsim.mobility.kernels.walking import advance_crowd

        x_m, y_m = np.empty((2, len(self._legs), steps))
        edges = ground_of(self._floor).edges
        advance_crowd(edges, self._stride_m, self._presence, self._step, self._states, self._legs, x_m, y_m)
        self._step += steps
        return x_m, y_m


def headcount(floor: Floor, density_per_m2: float) -> tuple[int, float]:
    """How many walkers to keep, and the probability that each is present."""
    expected = density_per_m2 * floor.walkable.area
    limits.BLOCKERS.check(
        expected, place="crowd.density_per_m2", cure="Lower it, or check the venue's units."
    )
    if not expected:
        return 0, 0.0
    walkers = max(_FEWEST_WALKERS, math.ceil(expected))
    return walkers, expected / walkers
