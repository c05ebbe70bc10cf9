"""What goes into a motion model, and what comes out."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from mmsim.arrays import Bools, Floats, Ints, Texts
from mmsim.floor.floor import Floor
from mmsim.streams import Streams

GeneratorStates = NDArray[np.uint64]  # of the generators that kernels use, shape (generators, 4)


def fresh_states(rng: np.random.Generator, count: int) -> GeneratorStates:
    return rng.integers(2**64, size=(count, 4), dtype=np.uint64)


@dataclass(frozen=True, eq=False)
class People:
    """Some members of one group. A person's motion never depends on who else is asked for."""

    id: Texts  # keys each person's random streams
    rank: Ints  # place in the group, from 0: person i replays recording i
    x_m: Floats
    y_m: Floats
    facing_deg: Floats
    floor: Floor
    step_s: float
    streams: Streams  # already particular to the replication, or to the planner's draw
    replication: int = 0

    def __len__(self) -> int:
        return len(self.id)

    def __getitem__(self, rows: slice | Ints) -> People:
        columns = ("id", "rank", "x_m", "y_m", "facing_deg")
        return replace(self, **{name: getattr(self, name)[rows] for name in columns})

    def generators(self, *purpose: str | int) -> Iterator[np.random.Generator]:
        """Each person's own random generator for one purpose."""
        streams = self.streams.child(*purpose)
        return (streams.child(name).generator() for name in self.id.tolist())

    def states(self, *purpose: str | int) -> GeneratorStates:
        """The same for compiled code: the state of each person's generator."""
        return self.streams.child(*purpose).states(self.id.tolist())


@dataclass(frozen=True, eq=False)
class Poses:
    """People over consecutive steps, or over independent draws: arrays of shape (people, steps).

    None means that the quantity does not vary: people stay in their places, hold their devices level,
    or are present throughout. That is what lets the common case take a fast path.
    """

    heading_deg: Floats  # of the body; not wrapped to any range
    x_m: Floats | None = None  # finite even while absent
    y_m: Floats | None = None
    tilt_deg: Floats | None = None  # of the device's beam, positive upwards
    present: Bools | None = None
