"""One replication: sets the processes going and runs the clock."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from simpy.events import ProcessGenerator

from mmsim.planner.plan import Plan
from mmsim.scenario.scenario import Scenario
from mmsim.scenario.sight import depends_on_heading_alone
from mmsim.simulation.assignment import Assignment
from mmsim.simulation.changes import fail_at_random, play_events
from mmsim.simulation.control.controller import Controller
from mmsim.simulation.control.situation import Policy
from mmsim.simulation.control.watch import Watch
from mmsim.simulation.drivers import Driver, drive
from mmsim.simulation.world import World
from mmsim.trace.writer import TraceWriter

# Enough to hide the cost of a block in Python, and few enough to stay in the processor's cache.
_NUMBERS_PER_BLOCK = 1_000_000
_FEWEST_STEPS_PER_BLOCK = 32


@dataclass(frozen=True, eq=False)
class Simulation:
    """All that a replication needs, in whichever process it runs."""

    scenario: Scenario
    plan: Plan
    writer: TraceWriter
    drivers: Mapping[str, Driver]
    policy: Policy | None
    block_steps: int

    def run(self, replication: int, progress: Callable[[float], None]) -> None:
        with self.writer.replication(replication) as trace:
            world = World(self.scenario, self.plan, replication, trace)
            env, settings = world.env, world.settings
            env.process(play_events(world))
            if settings.failures:
                for site in range(len(self.scenario.venue.sites)):
                    env.process(fail_at_random(world, site, settings.failures))
            if self.drivers:
                env.process(drive(world, self.drivers))
            watch = Watch(world) if self._raises_alarms() else None
            if watch is not None:
                env.process(watch.run())
            if self.policy is not None:
                env.process(Controller(world, self.policy, watch).run())
            env.process(_move(world, self.block_steps, progress))
            # SimPy stops before the events of the last instant, which no step would see.
            env.run(until=settings.steps)
            world.catch_up()

    def _raises_alarms(self) -> bool:
        settings = self.scenario.settings
        if settings.control.alarms is not None:
            return settings.control.alarms
        return bool(self.policy or settings.events or settings.simulation.failures)


def default_block_steps(scenario: Scenario, plan: Plan, driven: bool) -> int:
    """The fast path holds a number for each user and step; the general path, one for each link and body."""
    venue, assignment = scenario.venue, Assignment.of(plan, scenario.venue)
    densities = [event.crowd_density_per_m2 or 0.0 for event in scenario.settings.events]
    density = max([venue.crowd.density_per_m2, *densities]) if venue.crowd else 0.0
    numbers = density * venue.floor.walkable.area if density else 0.0
    for group in scenario.groups:
        is_fast = not (density or driven) and depends_on_heading_alone(venue, group.rows, group.motion)
        numbers += len(group.rows) if is_fast else assignment.sites_of(group.rows).size
    return max(_FEWEST_STEPS_PER_BLOCK, int(_NUMBERS_PER_BLOCK / numbers))


def _move(world: World, block_steps: int, progress: Callable[[float], None]) -> ProcessGenerator:
    while True:
        yield world.env.timeout(block_steps)
        world.catch_up()
        progress(world.now / world.settings.steps)
