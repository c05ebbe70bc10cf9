"""The inner loop of smooth turning.

One person's step must wait for the last, so people advance side by side in vector registers, over a tile
of substeps that stays in the nearest cache. Their numbers lie in a flat array at fixed offsets, from which
the compiler can tell that nothing overlaps.
"""

from __future__ import annotations

import math

import numpy as np
from numba import uint64

from mmsim.arrays import Floats, Ints
from mmsim.kernels import kernel
from mmsim.mobility.kernels.random import load, normal, store
from mmsim.mobility.people import GeneratorStates

_LANES = 32
_TILE = 64
_ANGLE, _SPEED, _SPRING, _PENDULUM, _MEMORY, _KICK = range(0, 6 * _LANES, _LANES)


@kernel(nogil=True, error_model="numpy")
def integrate(
    rows: Ints,
    substeps: int,
    centre_deg: Floats,
    dynamics: Floats,
    states: GeneratorStates,
    heading_deg: Floats,
) -> None:
    """Fill some rows of ``heading_deg``. ``dynamics`` has the columns named above, a row to a person."""
    tile, lanes = np.zeros(_TILE * _LANES), np.zeros(6 * _LANES)
    total = heading_deg.shape[1] * substeps
    for first in range(0, len(rows), _LANES):
        batch, swings = rows[first : first + _LANES], False
        for lane, row in enumerate(batch):
            for column in range(6):
                lanes[column * _LANES + lane] = dynamics[row, column]
            swings |= lanes[_PENDULUM + lane] != 0
        for done in range(0, total, _TILE):
            count = min(_TILE, total - done)
            for lane, row in enumerate(batch):
                state = load(states, row)
                for tick in range(count):
                    tile[uint64(tick * _LANES + lane)], state = normal(state)
                store(states, row, state)
            _advance_tile(tile, lanes, count, swings)
            step, last = (done + substeps - 1) // substeps, (done + count + substeps - 1) // substeps
            for lane, row in enumerate(batch):
                centre, cell = centre_deg[row], (step * substeps - done) * _LANES + lane
                for column in range(step, last):
                    heading_deg[uint64(row), uint64(column)] = centre + tile[uint64(cell)]
                    # The mask changes nothing, but keeps the compiler from gather instructions,
                    # which are several times slower on many processors.
                    cell = (cell + substeps * _LANES) & 0xFFFFFFF
        for lane, row in enumerate(batch):
            dynamics[row, 0], dynamics[row, 1] = lanes[_ANGLE + lane], lanes[_SPEED + lane]


@kernel(error_model="numpy")
def _advance_tile(tile: Floats, lanes: Floats, count: int, swings: bool) -> None:
    """Replace each normal in the tile with the angle at the start of its substep."""
    for tick in range(count):
        for lane in range(_LANES):
            angle, cell = lanes[_ANGLE + lane], uint64(tick * _LANES + lane)
            speed = lanes[_SPEED + lane] - lanes[_SPRING + lane] * angle
            if swings:
                speed -= lanes[_PENDULUM + lane] * _sine(angle)
            kicked = lanes[_MEMORY + lane] * speed + lanes[_KICK + lane] * tile[cell]
            tile[cell] = angle
            lanes[_ANGLE + lane], lanes[_SPEED + lane] = angle + speed + kicked, kicked


@kernel(forceinline=True)
def _sine(angle_deg: float) -> float:
    """The sine to within 4e-6, by Taylor's series on a quarter turn. Unlike the library's, it vectorises."""
    turns = angle_deg * (1 / 360)
    turns -= np.rint(turns)
    x = math.copysign(0.25 - abs(0.25 - abs(turns)), turns) * (2 * math.pi)
    square = x * x
    return x * (1 + square * (-1 / 6 + square * (1 / 120 + square * (-1 / 5040 + square * (1 / 362880)))))
