"""What is known of how users move: a model's exact law, samples from a model, or observations."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mmsim.arrays import Floats, Ints
from mmsim.mobility.motion import Motion
from mmsim.mobility.people import People, Poses
from mmsim.mobility.tracks import long_run_steps
from mmsim.planner.beams import take
from mmsim.planner.clock import Clock
from mmsim.radio.bodies import Bodies
from mmsim.scenario.scenario import Scenario
from mmsim.scenario.sight import bodies_of
from mmsim.streams import Streams

Scenes = tuple[Poses, Bodies | None]

_POSES_PER_BLOCK = 1_000_000
_MOST_SCENES_PER_SAMPLE = 32


class Law(ABC):
    """The law of one group. ``members`` are places within that group."""

    @abstractmethod
    def scenes(self, members: Ints, clock: Clock) -> Iterator[Scenes]:
        """Equally likely poses and the bodies about them, in blocks. May end early once time is up."""

    def heading_cdf(self, members: Ints, edges_deg: Floats, clock: Clock) -> tuple[Floats, Floats]:
        """P(heading mod 360 < edge), and how many samples that rests on for each member."""
        below, trials = np.zeros(edges_deg.shape), np.zeros(len(members))
        for poses, _ in self.scenes(members, clock):
            # Twice, because a tiny negative angle first rounds to 360.
            heading_deg = poses.heading_deg.astype(float) % 360 % 360
            if poses.present is not None:
                heading_deg[~poses.present] = np.inf
            heading_deg.sort(axis=1)
            below += [np.searchsorted(*pair) for pair in zip(heading_deg, edges_deg, strict=True)]
            trials += count_present(poses)
        return below / np.maximum(trials, 1)[:, None], trials


@dataclass(frozen=True, eq=False)
class ObservedLaw(Law):
    poses: Poses
    bodies: Bodies | None = None

    def scenes(self, members: Ints, clock: Clock) -> Iterator[Scenes]:
        yield take(self.poses, members), self.bodies


@dataclass(frozen=True, eq=False)
class ModelLaw(Law):
    scenario: Scenario
    motion: Motion
    people: People
    samples: int | None  # None for the exact law
    draw: str = "plan"  # draws of different names are independent

    def heading_cdf(self, members: Ints, edges_deg: Floats, clock: Clock) -> tuple[Floats, Floats]:
        if self.samples is not None:
            return super().heading_cdf(members, edges_deg, clock)
        below = self.motion.heading_cdf(self.people[members], edges_deg)
        assert below is not None
        return below, np.full(len(members), np.inf)

    def scenes(self, members: Ints, clock: Clock) -> Iterator[Scenes]:
        size = int(np.clip(_POSES_PER_BLOCK // (len(self.people) + body_count(self.scenario)), 64, 16_384))
        for start in range(0, self.scene_count, size):
            count = min(size, self.scene_count - start)
            people = replace(self.people[members], streams=self.people.streams.child(self.draw, start))
            streams = self.scenario.streams.child("planner", "bodies", self.draw, start)
            steps = long_run_steps(streams.child("shared clock").generator(), count)
            if self._moves_with_the_bodies:
                poses = self.motion.sample_in_scenes(people, steps)
            else:
                poses = self.motion.sample(people, count)
            yield poses, _bodies(self.scenario, streams, steps)
            if clock.expired:
                return

    @cached_property
    def scene_count(self) -> int:
        """More than the samples where people are away from some scenes."""
        assert self.samples is not None
        share = self.motion.least_share_present(self.people) if self._moves_with_the_bodies else 1.0
        return math.ceil(self.samples / max(share, 1 / _MOST_SCENES_PER_SAMPLE))

    @property
    def _moves_with_the_bodies(self) -> bool:
        """A persona who takes someone else's walk is a stranger to the scene."""
        crowd, is_themselves = self.scenario.venue.crowd, self.people.rank == np.arange(len(self.people))
        return bool(crowd and crowd.users_block and is_themselves.all())


def _bodies(scenario: Scenario, streams: Streams, steps: Ints) -> Bodies | None:
    """In a scene at each of these steps of the shared clock."""
    crowd = scenario.venue.crowd
    if crowd is None:
        return None
    blocking = [group for group in scenario.groups if crowd.users_block and group.settings.expected]
    poses = [
        (group.rows, group.motion.sample_in_scenes(scenario.people(group, streams), steps))
        for group in blocking
    ]
    passers_by = crowd.sample(scenario.venue.floor, streams, len(steps)) if crowd.density_per_m2 else None
    return bodies_of(scenario.venue, passers_by, poses)


@dataclass(frozen=True, eq=False)
class Cohort:
    """Users who share their laws. Each must reach its target under all ``laws`` and enough ``personas``."""

    rows: Ints  # among the venue's users
    laws: tuple[Law, ...]  # the group's own comes first
    by_heading: bool  # line of sight depends on the heading alone
    circles_m: Floats  # (users, 3): x, y and radius of a circle that each never leaves
    personas: tuple[Law, ...] = ()
    personas_needed: int = 0

    @property
    def members(self) -> Ints:
        return np.arange(len(self.rows))

    @property
    def all_laws(self) -> tuple[Law, ...]:
        return (*self.laws, *self.personas)

    @property
    def law_rows(self) -> Ints:
        """The law in each row of a demand.

        The table only counts rows, so a law that must hold takes more rows than personas may be missed.
        """
        repeats = [len(self.personas) - self.personas_needed + 1] * len(self.laws) + [1] * len(self.personas)
        return np.repeat(np.arange(len(repeats)), repeats)

    @property
    def is_sampled(self) -> bool:
        """Whether its laws are samples from a model, so that fresh ones can be drawn."""
        return isinstance(self.laws[0], ModelLaw) and self.laws[0].samples is not None

    def redrawn(self, draw: str, samples: int) -> Cohort:
        """The same laws of a model, with independent samples."""

        def redraw(laws: tuple[Law, ...]) -> tuple[Law, ...]:
            return tuple(
                replace(law, draw=draw, samples=samples) for law in laws if isinstance(law, ModelLaw)
            )

        return replace(self, laws=redraw(self.laws), personas=redraw(self.personas))

    def assured(self, coverage: Floats) -> Floats:
        """The highest target that is met, from the coverage under each law, shape (laws, users)."""
        least = coverage[: len(self.laws)].min(axis=0)
        if not self.personas:
            return least
        return np.minimum(least, np.sort(coverage[len(self.laws) :], axis=0)[-self.personas_needed])


def count_present(poses: Poses) -> Ints:
    people, count = poses.heading_deg.shape
    return np.full(people, count) if poses.present is None else poses.present.sum(axis=1)


def body_count(scenario: Scenario) -> int:
    """About how many bodies can be in the way at one time."""
    venue = scenario.venue
    if venue.crowd is None:
        return 0
    passers_by = round(venue.crowd.density_per_m2 * venue.floor.walkable.area)
    return passers_by + (len(venue.users) if venue.crowd.users_block else 0)
