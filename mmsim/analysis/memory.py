"""How long people keep their heading: the stand-in for a look where no outage has shown its length."""

from __future__ import annotations

import numpy as np

from mmsim.analysis.selection import Selection, in_blocks
from mmsim.arrays import Ints

UNMEASURED_MEMORY_S = 10.0

_PEOPLE = 64
_SAMPLES = 2048
_BATCHES = 8


def heading_memory_steps(selection: Selection, rows: Ints) -> float:
    """The integrated autocorrelation time of these users' headings, by batch means of unit vectors."""
    header, samples = selection.header, selection.samples()[:_SAMPLES]
    unmeasured = UNMEASURED_MEMORY_S / header.step_s
    if len(samples) < _BATCHES:
        return unmeasured
    directions = np.stack(
        [_directions(selection, each, rows, samples) for each in selection.replications[:4]], 1
    )
    directions -= directions.mean(axis=(1, 2), keepdims=True)
    variance = np.mean(np.abs(directions) ** 2)
    if variance < 1e-9:
        return unmeasured
    length = len(samples) // _BATCHES
    batch_means = directions[..., : length * _BATCHES].reshape(len(directions), -1, length).mean(axis=2)
    kept = np.mean(np.abs(batch_means) ** 2) / variance * batch_means.shape[1] / (batch_means.shape[1] - 1)
    # A batch mean that keeps most of the variance hides a memory longer than the batch.
    memory_samples = length * kept / max(1 - kept, 0.05) if length > 1 else 1.0
    return float(max(memory_samples, 1.0) * header.record_every_steps)


def _directions(selection: Selection, replication: int, rows: Ints, samples: range) -> np.ndarray:
    blocks = in_blocks(samples, len(selection.header.venue.users))
    headings_deg = [selection.trace.poses(replication, block).heading_deg[rows[:_PEOPLE]] for block in blocks]
    return np.exp(1j * np.radians(np.concatenate(headings_deg, axis=1), dtype=float))
