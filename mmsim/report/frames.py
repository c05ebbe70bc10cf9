"""The state of users and links at chosen steps, from the changes that a trace keeps."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from mmsim.analysis.selection import Selection
from mmsim.analysis.spans import Spans, spans_of
from mmsim.arrays import Ints


def values_at(chunks: Iterable[Spans], keys: Ints, steps: range, otherwise: int) -> Ints:
    """The value of each key at each step, shape (steps, keys). Keys are ascending."""
    changes = np.zeros((len(steps) + 1, len(keys)), np.int32)
    for spans in chunks:
        first, stop = _count_before(steps, spans.start), _count_before(steps, spans.stop)
        seen = np.flatnonzero((first < stop) & np.isin(spans.key, keys))
        column, value = np.searchsorted(keys, spans.key[seen]), spans.value[seen] - otherwise
        changes[first[seen], column] += value
        changes[stop[seen], column] -= value
    changes[0] += otherwise
    return np.cumsum(changes, axis=0, out=changes)[:-1]


def user_states_at(selection: Selection, replication: int, steps: range) -> Ints:
    """Shape (steps, chosen users)."""
    return values_at(spans_of(selection, replication, "coverage"), selection.rows, steps, otherwise=0)


def steps_of(selection: Selection, samples: range, most: int) -> range:
    """The steps at which these poses were recorded. Without any, at most that many from the window."""
    every = selection.header.record_every_steps
    if not samples:
        return thinned(range(selection.start, selection.stop), most)
    return range(samples.start * every, samples.stop * every, samples.step * every)


def thinned(samples: range, most: int) -> range:
    """At most that many, evenly spread."""
    return samples[:: max(1, -(-len(samples) // max(most, 1)))]


def _count_before(steps: range, limits: Ints) -> Ints:
    return np.clip(-((steps.start - limits.astype(np.int64)) // steps.step), 0, len(steps))
