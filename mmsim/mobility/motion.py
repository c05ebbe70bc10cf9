"""A group's whole motion: how its members turn, walk and tilt their devices."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated

import numpy as np

from mmsim.arrays import Floats, Ints
from mmsim.errors import InputError
from mmsim.mobility.looped_walk import LoopedWalk
from mmsim.mobility.orientation import OrientationModel, bearing_deg

# Importing a model adds it to its family.
from mmsim.mobility.orientations import dwell, fixed, replay, uniform, von_mises, wrapped_normal  # noqa: F401
from mmsim.mobility.people import People, Poses
from mmsim.mobility.tilt import Tilt
from mmsim.mobility.walk import Places, WalkModel
from mmsim.mobility.walks import random_waypoint, route  # noqa: F401
from mmsim.mobility.walks import replay as replayed_walk  # noqa: F401
from mmsim.settings import AnyOf

Orientation = Annotated[OrientationModel, AnyOf(OrientationModel)]
Walk = Annotated[WalkModel, AnyOf(WalkModel)]


@dataclass(frozen=True)
class Motion:
    """The simulator starts it and the planner samples it, so the two cannot disagree."""

    orientation: OrientationModel
    walk: WalkModel | None = None
    tilt: Tilt | None = None

    def __post_init__(self) -> None:
        if self.walk is not None:
            self.orientation.check_for_walkers()
        elif self.orientation.towards == "walk":
            cure = "Give the group a walk, or leave this key out."
            raise InputError("these people do not walk", place="orientation.towards", cure=cure)

    @cached_property
    def turning(self) -> OrientationModel:
        """The orientation model, keeping time with the walk."""
        return self.orientation if self.walk is None else self.orientation.along(self.walk)

    @property
    def has_shared_clock(self) -> bool:
        return isinstance(self.walk, LoopedWalk) and self.walk.has_shared_clock

    @property
    def stays_level_in_place(self) -> bool:
        return self.walk is None and self.tilt is None

    @property
    def is_random(self) -> bool:
        """False if the motion is the same in every replication, up to a phase."""
        return any(part.is_random for part in (self.orientation, self.walk, self.tilt) if part is not None)

    @property
    def is_recorded(self) -> bool:
        return any(part.is_recorded for part in (self.orientation, self.walk) if part is not None)

    def start(self, people: People, at_step: int = 0) -> Mover:
        """Set people moving from their stationary distribution, with ``at_step`` as their first step."""
        return Mover(self, people, at_step)

    def sample(self, people: People, count: int) -> Poses:
        """Independent poses from the stationary distribution, given presence: shape (people, count)."""
        if isinstance(self.walk, LoopedWalk):
            return self._sample_at(people, self.walk, self.walk.steps_while_present(people, count))
        heading_deg = self.turning.sample(_centred(self, people), count)
        places = None if self.walk is None else self.walk.sample(people, count)
        return _poses(self, heading_deg, places, self._sample_tilt(people, count))

    def sample_in_scenes(self, people: People, steps: Ints) -> Poses:
        """A pose for each scene, given as a step of the shared clock. All who keep that clock move as one."""
        if isinstance(self.walk, LoopedWalk) and self.has_shared_clock:
            return self._sample_at(people, self.walk, np.broadcast_to(steps, (len(people), len(steps))))
        return self.sample(people, len(steps))

    def least_share_present(self, people: People) -> float:
        return float(self.walk.share_present(people).min()) if isinstance(self.walk, LoopedWalk) else 1.0

    def heading_cdf(self, people: People, edges_deg: Floats) -> Floats | None:
        """P(heading mod 360 < edge) for edges of shape (people, E), or None without an exact distribution."""
        if _centre_moves(self):
            return None
        return self.turning.heading_cdf(_centred(self, people), edges_deg)

    def personas(self, people: People, count: int) -> list[tuple[Motion, People]]:
        """Draws of who might be in each place, each without spread. Empty if everyone is alike."""
        drawn = self.turning.personas(people, count)
        return [(replace(self, orientation=orientation), who) for orientation, who in drawn]

    def period_steps(self, people: People) -> Ints | None:
        """After how many steps each person's motion repeats. None if it is random."""
        if self.is_random:
            return None
        turning = self.turning.period_steps(people)
        walking = None if self.walk is None else self.walk.period_steps(people)
        return turning if turning is None or walking is None else np.lcm(turning, walking)

    def _sample_at(self, people: People, walk: LoopedWalk, steps: Ints) -> Poses:
        heading_deg = self.turning.sample_at(_centred(self, people), steps)
        tilt_deg = self._sample_tilt(people, steps.shape[1])
        return _poses(self, heading_deg, walk.places_at(people, steps), tilt_deg)

    def _sample_tilt(self, people: People, count: int) -> Floats | None:
        return None if self.tilt is None else self.tilt.sample(people, count)


class Mover:
    """People in motion. The poses are the same, bit for bit, however they are cut into blocks."""

    def __init__(self, motion: Motion, people: People, at_step: int) -> None:
        self._motion, self._people, self._step = motion, people, at_step
        self._turner = motion.turning.start(_centred(motion, people), at_step)
        self._walker = None if motion.walk is None else motion.walk.start(people, at_step)
        self._tilter = None if motion.tilt is None else motion.tilt.start(people, at_step)

    def advance(self, steps: int) -> Poses:
        """The poses at the next steps: arrays of shape (people, steps)."""
        self._step += steps
        places = None if self._walker is None else self._walker.advance(steps)
        tilt_deg = None if self._tilter is None else self._tilter.advance(steps)
        return _poses(self._motion, self._turner.advance(steps), places, tilt_deg)

    def turn_to(self, orientation: OrientationModel, facing_deg: Floats) -> None:
        """From the next step, headings follow another model's stationary distribution. The walk goes on."""
        self._motion = replace(self._motion, orientation=orientation)
        people = replace(self._people, facing_deg=facing_deg)
        self._turner = self._motion.turning.start(_centred(self._motion, people), self._step)


def _centre_moves(motion: Motion) -> bool:
    return motion.walk is not None and motion.orientation.towards != "facing"


def _centred(motion: Motion, people: People) -> People:
    """People whose ``facing_deg`` is the part of their centre that never changes."""
    towards, centre_deg = motion.orientation.towards, people.facing_deg
    if _centre_moves(motion):
        centre_deg = np.zeros(len(people))
    elif isinstance(towards, list):
        centre_deg = bearing_deg(people.x_m, people.y_m, towards)
    return replace(people, facing_deg=centre_deg + motion.orientation.offset_deg)


def _poses(motion: Motion, heading_deg: Floats, places: Places | None, tilt_deg: Floats | None) -> Poses:
    if places is None:
        return Poses(heading_deg, tilt_deg=tilt_deg)
    towards = motion.orientation.towards
    if towards == "walk":
        heading_deg += places.course_deg
    elif isinstance(towards, list):
        heading_deg += bearing_deg(places.x_m, places.y_m, towards)
    return Poses(heading_deg, places.x_m, places.y_m, tilt_deg, places.present)
