"""What a recording tells about how one person turns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mmsim.arrays import Floats
from mmsim.errors import InputError
from mmsim.mobility.recordings.recording import Recording

CELLS = 512
CELL_DEG = 360 / CELLS
GRID_DEG = np.linspace(-180.0, 180.0, CELLS, endpoint=False)  # the middle of each cell

# Rates are measured over this long, or over a recording's own step: quicker changes are mostly noise.
_SHORTEST_LAG_S = 0.1
_LAG_FACTORS = np.array([1, 2, 5, 10])
_MOST_TICKS = 200_000


@dataclass(frozen=True, eq=False)
class Evidence:
    """One person's headings. Every person counts alike, however long their recording."""

    mass: Floats  # the share of time in each cell of the grid
    lags_s: Floats
    mean_change_deg: Floats  # absolute, over each lag
    rms_change_deg: float  # over the first lag
    pauses_s: Floats  # the stretches in which the person turns more slowly than on average

    @property
    def resultant(self) -> complex:
        """The mean of the headings as unit vectors."""
        return complex(self.mass @ np.exp(1j * np.radians(GRID_DEG)))

    def below(self, edges_deg: Floats) -> Floats:
        """The share of time from -180 degrees up to each edge."""
        # The first cell straddles -180 degrees, so half of it comes first and half last.
        ends_deg = np.r_[-180.0, GRID_DEG + CELL_DEG / 2, 180.0]
        return np.interp(edges_deg, ends_deg, np.r_[0.0, np.cumsum(self.mass) - self.mass[0] / 2, 1.0])


def arc_coverage(shares_below: Floats) -> Floats:
    """The share of time in the arc between every two edges."""
    first, second = np.triu_indices(shares_below.shape[-1], 1)
    return shares_below[..., second] - shares_below[..., first]


def gather(recordings: Sequence[Recording], parts: int = 1) -> list[Evidence]:
    """The evidence of each recording, or of each of several equal stretches of it, all at the same lags."""
    steps_s = [np.median(np.diff(recording.t_s)) for recording in recordings]
    lags_s = max(_SHORTEST_LAG_S, float(np.median(steps_s))) * _LAG_FACTORS
    evidence = []
    for recording in recordings:
        ends_s = np.linspace(recording.t_s[0], recording.t_s[-1], parts + 1)
        if ends_s[1] - ends_s[0] >= 2 * lags_s[-1]:
            evidence += [_evidence(recording, begin, end, lags_s) for begin, end in pairwise(ends_s)]
    if not evidence:
        cause = f"no recording lasts the {2 * parts * lags_s[-1]:.3g} s that a fit needs"
        raise InputError(cause, cure="Check the unit of time, or record for longer.")
    return evidence


def _evidence(recording: Recording, begins_s: float, ends_s: float, lags_s: Floats) -> Evidence:
    def yaw_deg(t_s: Floats) -> Floats:
        assert recording.yaw_deg is not None
        return np.interp(t_s, recording.t_s, recording.yaw_deg)

    ticks = min(_MOST_TICKS, int(5 * (ends_s - begins_s) / lags_s[0]))
    t_s = np.linspace(begins_s, ends_s, ticks, endpoint=False)
    headings_deg = yaw_deg(t_s)
    cells = np.rint((headings_deg + 180.0) / CELL_DEG).astype(np.intp) % CELLS
    changes_deg = [(yaw_deg(t_s + lag_s) - headings_deg)[t_s + lag_s <= ends_s] for lag_s in lags_s]
    return Evidence(
        mass=np.bincount(cells, minlength=CELLS) / ticks,
        lags_s=lags_s,
        mean_change_deg=np.array([np.abs(change).mean() for change in changes_deg]),
        rms_change_deg=float(np.sqrt(np.mean(changes_deg[0] ** 2))),
        pauses_s=_pauses(np.abs(changes_deg[0])) * (t_s[1] - t_s[0]) + lags_s[0],
    )


def _pauses(changes_deg: Floats) -> Floats:
    """The lengths of the runs of small changes, without those that the ends of the recording cut off."""
    gaps = np.diff(np.flatnonzero(changes_deg >= changes_deg.mean())) - 1.0
    return gaps[gaps > 0]
