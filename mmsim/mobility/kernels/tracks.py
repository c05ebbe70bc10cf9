"""The inner loop of playing recordings and routes."""

from __future__ import annotations

import math

from numba import uint64

from mmsim.arrays import Floats, Ints
from mmsim.kernels import kernel


@kernel(nogil=True, error_model="numpy")
def play(table: Floats, spans: Ints, periods: Ints, first_steps: Ints, added: Floats, out: Floats) -> None:
    """Fill each row of ``out`` from its span of the table, whose rows are knots, values and slopes."""
    for row in range(len(out)):
        first, last, period, base = spans[row, 0], spans[row, 1] - 1, periods[row], added[row]
        step, column = first_steps[row], 0
        knot, beyond = first, last + 1
        while beyond - knot > 1:
            middle = (knot + beyond) // 2
            knot, beyond = (middle, beyond) if table[0, middle] <= step else (knot, middle)
        while column < out.shape[1]:
            while knot < last and table[0, knot + 1] <= step:
                knot += 1
            begins, value, slope = table[0, knot], table[1, knot], table[2, knot]
            until = min(math.ceil(table[0, knot + 1]), period) if knot < last else period
            for _ in range(min(until - step, out.shape[1] - column)):
                out[uint64(row), uint64(column)] = base + (value + slope * max(step - begins, 0.0))
                step, column = step + 1, column + 1
            if step == period:
                step, knot = 0, first
