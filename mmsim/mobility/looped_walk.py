"""Walks along paths that are known in advance."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mmsim.arrays import Floats, Ints
from mmsim.mobility.people import People
from mmsim.mobility.tracks import Playback, Track, phases, random_steps
from mmsim.mobility.walk import Places, Walker, WalkModel

_MOST_LAPS = 2**30  # of the longest loop, still within 64 bits


@dataclass(frozen=True, eq=False)
class Loop:
    """One path on the grid of steps."""

    x_m: Track
    y_m: Track
    course_deg: Track
    period: int
    presence: range  # the steps of the loop at which the person is there


class LoopedWalk(WalkModel):
    """A walk that repeats."""

    is_random: ClassVar[bool] = False

    @abstractmethod
    def loops(self, people: People) -> list[Loop]:
        """Each person's loop."""

    @property
    def has_shared_clock(self) -> bool:
        """Whether its people keep time with each other, and with every other walk that has this clock."""
        return True

    def first_steps(self, people: People) -> Ints:
        """How far into its loop each person is at step 0."""
        return phases(people, shared=self.has_shared_clock)

    def start(self, people: People, at_step: int) -> Walker:
        return _LoopWalker(self.loops(people), self.first_steps(people) + at_step)

    def sample(self, people: People, count: int) -> Places:
        return self.places_at(people, self.steps_while_present(people, count))

    def steps_while_present(self, people: People, count: int) -> Ints:
        """Random steps of the long run at which each person is there, shape (people, count)."""
        steps = random_steps(people, count)
        for row, loop in enumerate(self.loops(people)):
            lap, since_arrival = np.divmod(steps[row], max(len(loop.presence), 1))
            steps[row] = (lap % _MOST_LAPS) * loop.period + loop.presence.start + since_arrival
        return steps - self.first_steps(people)[:, None]

    def places_at(self, people: People, steps: Ints) -> Places:
        """Where each person is at some steps of the run, shape (people, count)."""
        x_m, y_m, course_deg = np.empty((3, *steps.shape))
        present = np.empty(steps.shape, dtype=bool)
        since_start = steps + self.first_steps(people)[:, None]
        for row, loop in enumerate(self.loops(people)):
            in_loop = since_start[row] % loop.period
            x_m[row], y_m[row] = loop.x_m.at(in_loop), loop.y_m.at(in_loop)
            course_deg[row] = loop.course_deg.at(in_loop)
            present[row] = (loop.presence.start <= in_loop) & (in_loop < loop.presence.stop)
        return Places(x_m, y_m, course_deg, None if present.all() else present)

    def share_present(self, people: People) -> Floats:
        return np.array([len(loop.presence) / loop.period for loop in self.loops(people)])

    def period_steps(self, people: People) -> Ints:
        return np.array([loop.period for loop in self.loops(people)], dtype=np.int64)


class _LoopWalker:
    def __init__(self, loops: list[Loop], first_steps: Ints) -> None:
        periods = np.array([loop.period for loop in loops], dtype=np.int64)

        def playing(tracks: list[Track]) -> Playback:
            return Playback(tracks, periods, first_steps, np.zeros(len(loops)))

        self._x_m = playing([loop.x_m for loop in loops])
        self._y_m = playing([loop.y_m for loop in loops])
        self._course_deg = playing([loop.course_deg for loop in loops])
        always_present = all(len(loop.presence) == loop.period for loop in loops)
        self._present = None if always_present else playing([_presence_track(loop) for loop in loops])

    def advance(self, steps: int) -> Places:
        present = None if self._present is None else self._present.advance(steps) > 0
        x_m, y_m = self._x_m.advance(steps), self._y_m.advance(steps)
        return Places(x_m, y_m, self._course_deg.advance(steps), present)


def _presence_track(loop: Loop) -> Track:
    knots: Floats = np.array([-1.0, loop.presence.start, loop.presence.stop])
    return Track.holding(knots, np.array([0.0, 1.0, 0.0]))
