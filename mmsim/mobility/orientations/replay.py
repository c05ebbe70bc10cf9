"""Recorded people, played again."""

from __future__ import annotations

import hashlib
from dataclasses import replace
from functools import lru_cache
from typing import ClassVar

import numpy as np
from pydantic import PrivateAttr

from mmsim.arrays import Floats, Ints
from mmsim.files.inputs import Inputs
from mmsim.mobility.orientation import OrientationModel, Turner
from mmsim.mobility.people import People
from mmsim.mobility.recordings.recording import Recording
from mmsim.mobility.recordings.source import RecordingSource
from mmsim.mobility.tracks import Playback, Track, loop_steps, phases, random_steps

# The law of a longer loop is taken from evenly spaced steps, which bounds its memory.
_MOST_LAW_STEPS = 1_000_000


class Replay(RecordingSource, OrientationModel, name="replay"):
    """The centre plus a recorded heading, looped. Person i replays recording i, cycling."""

    is_random: ClassVar[bool] = False
    is_recorded: ClassVar[bool] = True

    _recorded: list[Recording] = PrivateAttr()

    def model_post_init(self, inputs: Inputs | None) -> None:
        self._recorded = self.headings(inputs or Inputs())

    def fingerprint(self) -> str:
        """Of what is played, wherever its files lie."""
        digest = hashlib.sha256(self.model_dump_json(include=set(OrientationModel.model_fields)).encode())
        for recording in self._recorded:
            digest.update(np.array([recording.t_s, recording.yaw_deg], "<f8").tobytes())
        return digest.hexdigest()

    def start(self, people: People, at_step: int) -> Turner:
        first_steps = phases(people) + at_step
        return Playback(self._tracks(people), self.period_steps(people), first_steps, people.facing_deg)

    def sample(self, people: People, count: int) -> Floats:
        steps = (random_steps(people, count) + phases(people)[:, None]) % self.period_steps(people)[:, None]
        yaw_deg = [track.at(own) for track, own in zip(self._tracks(people), steps, strict=True)]
        return people.facing_deg[:, None] + np.reshape(yaw_deg, steps.shape)

    def heading_cdf(self, people: People, edges_deg: Floats) -> Floats:
        """The law of each person's own recording, over the steps of one loop."""
        which, shares = self._which(people), np.empty(edges_deg.shape)
        for index in np.unique(which):
            rows = np.flatnonzero(which == index)
            two_turns_deg = _sorted_over_two_turns(self._recorded[index], people.step_s)
            zero_deg = -people.facing_deg[rows, None] % 360.0
            below = np.searchsorted(two_turns_deg, zero_deg + edges_deg[rows])
            shares[rows] = (below - np.searchsorted(two_turns_deg, zero_deg)) / (len(two_turns_deg) // 2)
        return shares

    def personas(self, people: People, count: int) -> list[tuple[OrientationModel, People]]:
        """Each recording in every place, or ``count`` of them at random if there are more."""
        if len(self._recorded) == 1:
            return []
        chosen = people.streams.child("personas").generator().permutation(len(self._recorded))[:count]
        return [(self, replace(people, rank=np.full(len(people), index))) for index in np.sort(chosen)]

    def period_steps(self, people: People) -> Ints:
        periods = [_period(recording, people.step_s) for recording in self._recorded]
        return np.array(periods, dtype=np.int64)[self._which(people)]

    def _which(self, people: People) -> Ints:
        return people.rank % len(self._recorded)

    def _tracks(self, people: People) -> list[Track]:
        which = self._which(people).tolist()
        tracks = {index: _yaw_track(self._recorded[index], people.step_s) for index in set(which)}
        return [tracks[index] for index in which]


@lru_cache(maxsize=64)
def _sorted_over_two_turns(recording: Recording, step_s: float) -> Floats:
    period = _period(recording, step_s)
    yaw_deg = _yaw_track(recording, step_s).at(np.arange(0, period, 1 + period // _MOST_LAW_STEPS))
    # Twice, because the remainder of a tiny negative angle rounds to 360.
    yaw_deg = np.sort(yaw_deg % 360.0 % 360.0)
    return np.concatenate([yaw_deg, yaw_deg + 360.0])


def _period(recording: Recording, step_s: float) -> int:
    return loop_steps(recording.t_s[-1] - recording.t_s[0], step_s)


def _yaw_track(recording: Recording, step_s: float) -> Track:
    assert recording.yaw_deg is not None
    return Track.through((recording.t_s - recording.t_s[0]) / step_s, recording.yaw_deg)
