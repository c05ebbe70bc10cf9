"""The inner loop of smooth turning."""

from __future__ import annotations

import math

import numpy as np
from numba import njit, uint64

from mmsim.arrays import Floats, Ints
from mmsim.mobility.kernels.random import States, load, normal, store

# One person's step must wait for the last, so people advance side by side in vector registers,
# over a tile of substeps that stays in the nearest cache.
_LANES = 32
_TILE = 64


@njit(cache=True, nogil=True, error_model="numpy")
def integrate(
    rows: Ints,
    substeps: int,
    constants: Floats,
    centre_deg: Floats,
    states: States,
    angle_deg: Floats,
    speed: Floats,
    heading_deg: Floats,
) -> None:
    """Fill some rows of ``heading_deg``. The constants are the spring, pendulum, memory and kick of each row."""
    tile, lanes = np.zeros(_TILE * _LANES), np.zeros(6 * _LANES)
    total = heading_deg.shape[1] * substeps
    for first in range(0, len(rows), _LANES):
        batch = rows[first : first + _LANES]
        swings = False
        for lane, row in enumerate(batch):
            lanes[lane], lanes[_LANES + lane] = angle_deg[row], speed[row]
            for column in range(4):
                lanes[(2 + column) * _LANES + lane] = constants[column, row]
            swings |= constants[1, row] != 0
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
                centre, source = centre_deg[row], (step * substeps - done) * _LANES + lane
                for column in range(step, last):
                    heading_deg[uint64(row), uint64(column)] = centre + tile[uint64(source)]
                    source += substeps * _LANES
        for lane, row in enumerate(batch):
            angle_deg[row], speed[row] = lanes[lane], lanes[_LANES + lane]


@njit(cache=True, error_model="numpy")
def _advance_tile(tile: Floats, lanes: Floats, count: int, swings: bool) -> None:
    """Replace each normal in the tile with the angle at the start of its substep."""
    for tick in range(count):
        for lane in range(_LANES):
            angle, speed = lanes[lane], lanes[_LANES + lane]
            speed -= lanes[2 * _LANES + lane] * angle
            if swings:
                speed -= lanes[3 * _LANES + lane] * _sine(angle)
            cell = uint64(tick * _LANES + lane)
            kicked = lanes[4 * _LANES + lane] * speed + lanes[5 * _LANES + lane] * tile[cell]
            tile[cell] = angle
            lanes[lane], lanes[_LANES + lane] = angle + speed + kicked, kicked


@njit(cache=True, forceinline=True)
def _sine(angle_deg: float) -> float:
    """The sine to within 4e-6, by Taylor's series on a quarter turn. Unlike the library's, it vectorises."""
    turns = angle_deg * (1 / 360)
    turns -= np.rint(turns)
    x = math.copysign(0.25 - abs(0.25 - abs(turns)), turns) * (2 * math.pi)
    square = x * x
    return x * (1 + square * (-1 / 6 + square * (1 / 120 + square * (-1 / 5040 + square * (1 / 362880)))))
