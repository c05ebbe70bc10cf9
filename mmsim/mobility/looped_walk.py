"""Walks along paths that are known in advance."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mmsim.arrays import Floats, Ints
from mmsim.mobility.people import People
from mmsim.mobility.tracks import Playback, Track, random_steps
from mmsim.mobility.walk import Places, Walker, WalkModel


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

    @abstractmethod
    def first_steps(self, people: People) -> Ints:
        """How far into its loop each person is at step 0."""

    def start(self, people: People, at_step: int) -> Walker:
        return _LoopWalker(self.loops(people), self.first_steps(people) + at_step)

    def sample(self, people: People, count: int) -> Places:
        moments = random_steps(people, count) + self.first_steps(people)[:, None]
        x_m, y_m, course_deg = np.empty((3, len(people), count))
        for row, loop in enumerate(self.loops(people)):
            steps = loop.presence.start + moments[row] % max(len(loop.presence), 1)
            x_m[row], y_m[row] = loop.x_m.at(steps), loop.y_m.at(steps)
            course_deg[row] = loop.course_deg.at(steps)
        return Places(x_m, y_m, course_deg)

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
