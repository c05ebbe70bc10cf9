"""One replication: sets the processes going and runs the clock."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from simpy.events import ProcessGenerator

from mmsim.arrays import Bools, Ints
from mmsim.pool import Progress
from mmsim.scenario.scenario import Scenario
from mmsim.scenario.sight import depends_on_heading_alone
from mmsim.simulation.assignment import Assignment
from mmsim.simulation.changes import fail_at_random, play_events
from mmsim.simulation.control.controller import Controller
from mmsim.simulation.control.situation import Policy
from mmsim.simulation.control.watch import Watch
from mmsim.simulation.drivers import Driver, drive
from mmsim.simulation.world import World
from mmsim.trace.writer import ReplicationWriter, TraceWriter

# Enough to hide the cost of a block in Python, and few enough to stay in the processor's cache.
_NUMBERS_PER_BLOCK = 1_000_000
_FEWEST_STEPS_PER_BLOCK = 32


@dataclass(frozen=True, eq=False)
class Simulation:
    """All that a replication needs, in whichever process it runs."""

    scenario: Scenario
    assignment: Assignment
    drivers: Mapping[str, Driver]
    policy: Policy | None
    block_steps: int | None = None  # by default, to suit the cache

    def record(self, writer: TraceWriter, replication: int, progress: Progress) -> None:
        """Simulate everyone, into a trace."""
        with writer.replication(replication) as trace:
            self._run(replication, np.ones(len(self.scenario.venue.users), dtype=bool), trace, progress)

    def count(self, task: tuple[int, Ints], progress: Progress) -> Ints:
        """The monitors' tally of some users in one replication. Others are simulated only if they matter."""
        replication, users = task
        crowd = self.scenario.venue.crowd
        interact = bool(self.policy or self.drivers or (crowd and crowd.users_block))
        is_simulated = np.full(len(self.scenario.venue.users), interact)
        is_simulated[users] = True
        for group in self.scenario.groups:  # events may name any group, so none is left empty
            is_simulated[group.rows[0]] |= not is_simulated[group.rows].any()
        tally = self._run(replication, is_simulated, None, progress)
        return tally[:, np.isin(np.flatnonzero(is_simulated), users)]

    def _run(
        self, replication: int, is_simulated: Bools, trace: ReplicationWriter | None, progress: Progress
    ) -> Ints:
        world = World(self.scenario, self.assignment, replication, is_simulated, trace)
        env, settings, is_controlled = world.env, world.settings, self.policy is not None
        env.process(play_events(world))
        if settings.failures:
            for site in range(len(self.scenario.venue.sites)):
                env.process(fail_at_random(world, site, settings.failures))
        if self.drivers:
            env.process(drive(world, self.drivers))
        is_heard = is_controlled or trace is not None
        watch = Watch(world) if is_heard and self.scenario.settings.has_alarms(is_controlled) else None
        if watch is not None:
            env.process(watch.run())
        if self.policy is not None:
            env.process(Controller(world, self.policy, watch).run())
        env.process(_move(world, self.block_steps or self._fitting_block_steps(is_simulated), progress))
        # SimPy stops before the events of the last instant, which no step would see.
        env.run(until=settings.steps)
        return world.whole_tally()

    def _fitting_block_steps(self, is_simulated: Bools) -> int:
        """The fast path holds a number for each user and step; the general one, for each link and body."""
        venue, events = self.scenario.venue, self.scenario.settings.events
        densities = [event.crowd_density_per_m2 or 0.0 for event in events]
        density = max([venue.crowd.density_per_m2, *densities]) if venue.crowd else 0.0
        numbers = density * venue.floor.walkable.area if density else 0.0
        for group in self.scenario.groups:
            rows = group.rows[is_simulated[group.rows]]
            is_fast = not (density or self.drivers) and depends_on_heading_alone(venue, rows, group.motion)
            numbers += len(rows) if is_fast else self.assignment.sites_of(rows).size
        return max(_FEWEST_STEPS_PER_BLOCK, int(_NUMBERS_PER_BLOCK / numbers))


def _move(world: World, block_steps: int, progress: Progress) -> ProcessGenerator:
    while True:
        yield world.env.timeout(block_steps)
        world.catch_up()
        progress(world.now / world.settings.steps)
