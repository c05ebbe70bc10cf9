"""How long people keep their heading: evidence on the correlation time where outages give too little."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mmsim.analysis.intervals import ratio
from mmsim.analysis.periods import Period
from mmsim.analysis.selection import Selection, in_blocks
from mmsim.arrays import Bools, Floats, Ints
from mmsim.radio.angles import within_arc

UNMEASURED_MEMORY_S = 10.0

# This much of the motion is plenty for a figure that serves as a prior.
_PEOPLE_PER_GROUP = 64
_SAMPLES = 2048
_REPLICATIONS = 4
_BATCHES = 8

_GLANCES = 32
_HELD_WITHIN_DEG = 5.0


def heading_memory_steps(selection: Selection, periods: Sequence[Period], groups: Ints) -> Floats:
    """The integrated autocorrelation time of each group's headings: the most in any of the longer periods.

    Across an event, a scripted turn would pass for a memory as long as the run.
    """
    longest = max(each.stop - each.start for each in periods)
    longer = (each for each in periods if 2 * (each.stop - each.start) >= longest)
    windows = (replace(selection, start=each.start, stop=each.stop) for each in longer)
    return np.max([_memory_steps(window, groups) for window in windows], axis=0)


def _memory_steps(selection: Selection, groups: Ints) -> Floats:
    """By batch means of unit vectors."""
    header, samples = selection.header, selection.samples()[:_SAMPLES]
    unmeasured = np.full(groups.max() + 1, UNMEASURED_MEMORY_S / header.step_s)
    length = len(samples) // _BATCHES
    if length < 2:
        return unmeasured
    rows = np.concatenate([np.flatnonzero(groups == each)[:_PEOPLE_PER_GROUP] for each in np.unique(groups)])
    replications = selection.replications[:_REPLICATIONS]
    directions = np.hstack(
        [_directions(selection, each, rows, samples[: length * _BATCHES]) for each in replications]
    )
    variance = np.bincount(groups[rows], directions.var(axis=1))
    batch_means = directions.reshape(len(rows), -1, length).mean(axis=2)
    kept = ratio(np.bincount(groups[rows], batch_means.var(axis=1, ddof=1)), variance, 0)
    # A batch mean that keeps most of the variance hides a memory longer than the batch.
    memory_samples = np.maximum(length * kept / np.maximum(1 - kept, 0.05), 1)
    return np.where(variance > 1e-9, memory_samples * header.record_every_steps, unmeasured)


def never_turned(selection: Selection, groups: Ints) -> Bools:
    """Who held one heading for most of the window in every replication, while most of their group did not."""
    samples = selection.samples()
    samples = samples[:: max(1, len(samples) // _GLANCES)]
    has_held = np.full(len(groups), len(samples) >= _BATCHES)
    for replication in selection.replications if has_held.any() else ():
        poses = selection.trace.poses(replication, samples)
        is_near = within_arc(poses.heading_deg, poses.heading_deg[:, [len(samples) // 2]], _HELD_WITHIN_DEG)
        has_held &= np.mean(is_near & (True if poses.present is None else poses.present), axis=1) > 0.5
    return has_held & (np.bincount(groups, has_held) < np.bincount(groups) / 2)[groups]


def _directions(selection: Selection, replication: int, rows: Ints, samples: range) -> np.ndarray:
    blocks = in_blocks(samples, len(selection.header.venue.users))
    headings_deg = [selection.trace.poses(replication, block).heading_deg[rows] for block in blocks]
    return np.exp(1j * np.radians(np.hstack(headings_deg), dtype=float))
