"""Everyone's motion over some consecutive steps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mmsim.arrays import Floats, Ints
from mmsim.mobility.people import Poses
from mmsim.scenario.terminals import Users


@dataclass(frozen=True, eq=False)
class Block:
    start: int
    steps: int
    groups: list[tuple[Ints, Poses]]  # the rows and poses of each
    crowd_xy: tuple[Floats, Floats] | None

    @property
    def end(self) -> int:
        return self.start + self.steps

    def sampled(self, every: int) -> Block | None:
        """A copy of the steps that are multiples of ``every``, numbered by sample; None if there is none."""
        samples = self._columns(-(-self.start // every), slice(-self.start % every, None, every))
        return samples if samples.steps else None

    def from_step(self, step: int) -> Block:
        return self if step <= self.start else self._columns(step, slice(step - self.start, None))

    def _columns(self, start: int, kept: slice) -> Block:
        groups = []
        for rows, poses in self.groups:
            arrays = {name: array[:, kept].copy() for name, array in vars(poses).items() if array is not None}
            groups.append((rows, Poses(**arrays)))
        crowd_xy = self.crowd_xy and (self.crowd_xy[0][:, kept].copy(), self.crowd_xy[1][:, kept].copy())
        return Block(start, len(range(self.steps)[kept]), groups, crowd_xy)


def join(blocks: Sequence[Block], users: Users) -> Block:
    """Consecutive blocks as one, though people came, went or left their seats in between."""
    groups = []
    for index, (rows, _) in enumerate(blocks[0].groups):
        groups.append((rows, _join_poses([block.groups[index][1] for block in blocks], users, rows)))
    crowds = [block.crowd_xy for block in blocks if block.crowd_xy is not None]
    crowd_xy = (
        (_side_by_side([x for x, _ in crowds]), _side_by_side([y for _, y in crowds])) if crowds else None
    )
    return Block(blocks[0].start, blocks[-1].end - blocks[0].start, groups, crowd_xy)


def _join_poses(parts: Sequence[Poses], users: Users, rows: Ints) -> Poses:
    at_rest: dict[str, Any] = {
        "x_m": users.x_m[rows, None],
        "y_m": users.y_m[rows, None],
        "tilt_deg": 0.0,
        "present": True,
    }
    arrays: dict[str, Any] = {"heading_deg": np.hstack([part.heading_deg for part in parts])}
    for name, resting in at_rest.items():
        columns = [(getattr(part, name), part.heading_deg.shape) for part in parts]
        if any(array is not None for array, _ in columns):
            filled = [np.broadcast_to(resting, shape) if array is None else array for array, shape in columns]
            arrays[name] = np.hstack(filled)
    return Poses(**arrays)


def _side_by_side(parts: Sequence[Floats]) -> Floats:
    """A crowd that was smaller at first or at last is padded with absent people."""
    most = max(map(len, parts))
    return np.hstack(
        [np.pad(part, [(0, most - len(part)), (0, 0)], constant_values=np.nan) for part in parts]
    )
