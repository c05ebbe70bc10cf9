"""Quantities known in advance as functions of time, and looped: recordings and routes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mmsim import limits
from mmsim.arrays import Floats, Ints
from mmsim.mobility.people import People

# Far longer than any loop, so that a step drawn below it falls evenly on each.
_LONG_RUN_STEPS = 2**52


@dataclass(frozen=True, eq=False)
class Track:
    """A value that changes at a steady rate from each knot to the next. Time is counted in steps."""

    knots: Floats
    values: Floats
    slopes: Floats

    @classmethod
    def through(cls, knots: Floats, values: Floats) -> Track:
        return cls(knots, values, np.append(np.diff(values) / np.diff(knots), 0.0))

    @classmethod
    def holding(cls, knots: Floats, values: Floats) -> Track:
        return cls(knots, values, np.zeros(len(values)))

    def at(self, steps: Ints) -> Floats:
        """The values at some steps. Before its first knot and after its last, a track stands still."""
        knot = np.maximum(np.searchsorted(self.knots, steps, side="right") - 1, 0)
        return self.values[knot] + self.slopes[knot] * np.maximum(steps - self.knots[knot], 0.0)


class Playback:
    """Plays a track for each person, in a loop, with a constant added."""

    def __init__(self, tracks: Sequence[Track], periods: Ints, first_steps: Ints, added: Floats) -> None:
        distinct = list(dict.fromkeys(tracks))
        ends = dict(zip(distinct, np.cumsum([len(track.knots) for track in distinct]), strict=True))
        self._spans = np.array([(ends[t] - len(t.knots), ends[t]) for t in tracks], np.int64).reshape(-1, 2)
        columns = [np.array([track.knots, track.values, track.slopes]) for track in distinct]
        self._table = np.hstack([np.empty((3, 0)), *columns])
        self._periods, self._added = periods, added
        self._next_steps: Ints = first_steps % periods

    def advance(self, steps: int) -> Floats:
        from mmsim.mobility.kernels.tracks import play

        values = np.empty((len(self._spans), steps))
        play(self._table, self._spans, self._periods, self._next_steps, self._added, values)
        self._next_steps = np.remainder(self._next_steps + steps, self._periods)
        return values


def loop_steps(duration_s: float, step_s: float) -> int:
    """The length of a loop in whole steps."""
    limits.STEPS.check(duration_s / step_s, cure="A recording or route lasts too long: check its units.")
    return max(1, round(duration_s / step_s))


def phases(people: People, *, shared: bool = False) -> Ints:
    """How many steps into its loops each person starts: none in the first replication, then any number."""
    if people.replication == 0:
        return np.zeros(len(people), dtype=np.int64)
    states = people.streams.states(["phase"] * len(people)) if shared else people.states("phase")
    return (states[:, 0] % _LONG_RUN_STEPS).astype(np.int64)


def random_steps(people: People, count: int) -> Ints:
    """Steps of the long run, drawn for each person apart: shape (people, count)."""
    draws = [long_run_steps(rng, count) for rng in people.generators("moments")]
    return np.array(draws, dtype=np.int64).reshape(len(people), count)


def long_run_steps(rng: np.random.Generator, count: int) -> Ints:
    return rng.integers(_LONG_RUN_STEPS, size=count)
