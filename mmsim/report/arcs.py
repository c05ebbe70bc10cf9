"""Arcs of heading, laid over a circle of equal cells."""

import numpy as np

from mmsim.arrays import Floats, Ints

CELLS = 360


def arcs_over_cells(owner: Ints, centre_deg: Floats, half_width_deg: Floats, owners: int) -> Ints:
    """How many of each owner's arcs lie over the middle of each cell, shape (owners, CELLS)."""
    first, stop = (
        np.floor((centre_deg + side * half_width_deg) * CELLS / 360 + 0.5).astype(np.int64)
        for side in (-1, 1)
    )
    # Counted on two turns of the circle, so that no arc has to be split at 0 degrees.
    starts = 2 * CELLS * owner + first % CELLS
    stops = starts + np.minimum(stop - first, CELLS)
    changes = np.subtract(*(np.bincount(each, minlength=2 * CELLS * owners) for each in (starts, stops)))
    return np.cumsum(changes).reshape(owners, 2, CELLS).sum(axis=1)
