"""What a trace is told before the first replication runs."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from mmsim.arrays import Bools, Floats, Ints
from mmsim.mobility.motion import Motion
from mmsim.mobility.people import People
from mmsim.planner.plan import Plan
from mmsim.scenario.scenario import Scenario
from mmsim.simulation.assignment import Assignment
from mmsim.simulation.changes import absent_at_first, timeline
from mmsim.trace.header import Header

_LAW_EDGES_DEG = np.linspace(0, 360, 73)
_LAW_SAMPLES = 2000
_USERS_AT_ONCE = 500


def make_header(scenario: Scenario, plan: Plan, driven: Collection[str], controlled: bool) -> Header:
    settings = scenario.settings.simulation
    disturbed = _disturbed(scenario, plan, driven) | controlled
    return Header(
        settings=scenario.settings.model_dump(mode="json"),
        venue=scenario.venue,
        plan=plan,
        step_s=settings.step_s,
        steps=settings.steps,
        replications=settings.replications,
        record_every_steps=settings.record_every_steps,
        input_digests=scenario.input_digests,
        heading_law=_heading_law(scenario) if settings.record_every_steps else None,
        period_steps=np.where(disturbed, 0, _periods(scenario, disturbed)),
        recorded=np.concatenate(
            [np.full(len(each.rows), each.motion.is_recorded) for each in scenario.groups]
        ),
    )


def _periods(scenario: Scenario, disturbed: Bools) -> Ints:
    """The steps after which each user's coverage repeats when left alone, or 0."""
    parts = [group.motion.period_steps(scenario.people(group, scenario.streams)) for group in scenario.groups]
    periods = np.zeros(len(scenario.venue.users), dtype=np.int64)
    for group, part in zip(scenario.groups, parts, strict=True):
        periods[group.rows] = 0 if part is None else part
    crowd = scenario.venue.crowd
    walkers = any(group.motion.walk is not None for group in scenario.groups)
    bodies_move = crowd and (crowd.density_per_m2 or (crowd.users_block and (walkers or disturbed.any())))
    return np.zeros_like(periods) if bodies_move else periods


def _disturbed(scenario: Scenario, plan: Plan, driven: Collection[str]) -> Bools:
    """The users whom a driver, an event or a random failure can touch."""
    users, sites = scenario.venue.users, scenario.venue.sites
    settings = scenario.settings.simulation
    links = Assignment.of(plan, scenario.venue).sites
    disturbed = np.isin(users.id, list(driven)) | np.isin(users.group, list(absent_at_first(scenario)))
    for step, event in timeline(scenario):
        if step >= settings.steps:
            break
        if name := event.fail or event.repair:
            disturbed |= (links == sites.row_of[name]).any(axis=1)
        elif name := event.arrive or event.leave or event.group:
            disturbed |= users.group == name
        else:
            disturbed[:] = True
    return disturbed | (settings.failures is not None)


def _heading_law(scenario: Scenario) -> Floats:
    parts = []
    for group in scenario.groups:
        people = scenario.people(group, scenario.streams.child("heading law"))
        for first in range(0, len(people), _USERS_AT_ONCE):
            parts.append(_shares_by_heading(group.motion, people[first : first + _USERS_AT_ONCE]))
    return np.concatenate(parts).astype(np.float32)


def _shares_by_heading(motion: Motion, people: People) -> Floats:
    """Exact where the model has a law, and otherwise counted in samples."""
    cdf = motion.heading_cdf(people, np.tile(_LAW_EDGES_DEG, (len(people), 1)))
    if cdf is not None:
        return np.diff(cdf, axis=1)
    bins = len(_LAW_EDGES_DEG) - 1
    drawn = np.floor(motion.sample(people, _LAW_SAMPLES).heading_deg * bins / 360).astype(int) % bins
    return np.array([np.bincount(row, minlength=bins) for row in drawn]) / _LAW_SAMPLES
