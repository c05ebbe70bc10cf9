"""The process that plays a scenario's events."""

from __future__ import annotations

from dataclasses import replace

from simpy.events import ProcessGenerator

from mmsim.errors import InputError, suggest
from mmsim.scenario.events import Event
from mmsim.scenario.scenario import Scenario
from mmsim.simulation.world import World


def check_events(scenario: Scenario) -> None:
    """Refuse an event that names an unknown AP, or a model that its group cannot take."""
    known = scenario.venue.sites.row_of
    motions = {group.name: group.motion for group in scenario.groups}
    for number, event in enumerate(scenario.settings.events, start=1):
        for key, name in (("fail", event.fail), ("repair", event.repair)):
            if name is not None and name not in known:
                place, cure = f"events[{number}].{key}", suggest(name, known)
                raise InputError(f"there is no AP '{name}'", file=scenario.file, place=place, cure=cure)
        if event.group is not None and event.orientation is not None:
            try:
                replace(motions[event.group], orientation=event.orientation)
            except InputError as error:
                raise error.within(scenario.file, f"events[{number}]") from None


def timeline(scenario: Scenario) -> list[tuple[int, Event]]:
    """The events with their steps, in order of step and then of the file."""
    step_at = scenario.settings.simulation.step_at
    return sorted(
        ((step_at(event.at_s), event) for event in scenario.settings.events), key=lambda each: each[0]
    )


def absent_at_first(scenario: Scenario) -> set[str]:
    """The groups that arrive before they ever leave, even if the run ends sooner."""
    first: dict[str, Event] = {}
    for _, event in timeline(scenario):
        if name := event.arrive or event.leave:
            first.setdefault(name, event)
    return {name for name, event in first.items() if event.arrive}


def play_events(world: World) -> ProcessGenerator:
    for name in absent_at_first(world.scenario):
        world.groups[name].present = False
    for step, event in timeline(world.scenario):
        # Events of one instant follow each other with nothing in between.
        if step > world.now:
            yield world.env.timeout(step - world.now)
        world.catch_up()
        _apply(world, event)


def _apply(world: World, event: Event) -> None:
    if name := event.fail or event.repair:
        site = world.scenario.venue.sites.row_of[name]
        world.set_fault(site, "scheduled", event.fail is not None, announced=True)
    elif name := event.arrive or event.leave:
        world.groups[name].present = event.arrive is not None
        world.record("arrive" if event.arrive else "leave", name)
    elif event.group:
        world.groups[event.group].turn_to(event.orientation, event.facing_deg)
        world.record("turn", event.group, _describe_turn(event))
    else:
        assert world.crowd is not None and event.crowd_density_per_m2 is not None
        world.crowd.set_density(event.crowd_density_per_m2)
        world.record("crowd", "", f"{event.crowd_density_per_m2:g} people per square metre")


def _describe_turn(event: Event) -> str:
    parts = [f"facing {event.facing_deg:g} degrees"] if event.facing_deg is not None else []
    parts += [f"orientation model {event.orientation.model}"] if event.orientation is not None else []
    return ", ".join(parts)
