"""The process that fails and repairs one AP at random."""

from __future__ import annotations

from simpy.events import ProcessGenerator

from mmsim.scenario.running import FailureSettings
from mmsim.simulation.world import World


def fail_at_random(world: World, site: int, failures: FailureSettings) -> ProcessGenerator:
    """Exponential spells of work and repair, stationary from the start and the same under any plan."""
    name = str(world.scenario.venue.sites.id[site])
    random = world.scenario.streams.child("failures", world.replication, name).generator()
    up_s, down_s = failures.mean_time_between_s, failures.mean_time_to_repair_s
    broken = bool(random.random() < failures.share_down)
    time_s = 0.0
    while True:
        world.set_fault(site, "at random", broken)
        time_s += random.exponential(down_s if broken else up_s)
        yield world.env.timeout(world.settings.step_at(time_s) - world.now)
        broken = not broken
