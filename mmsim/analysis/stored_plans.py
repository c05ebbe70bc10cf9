"""Fitting a plan, or a list of APs, to the venue in a trace, when the scenario's files are gone."""

from __future__ import annotations

import math
import os
from pathlib import Path

import numpy as np

from mmsim.arrays import Bools
from mmsim.files.inputs import InputFile
from mmsim.mobility.orientations.fixed import Fixed
from mmsim.planner.adopt import adopt
from mmsim.planner.plan import Plan
from mmsim.planner.replan import replan
from mmsim.scenario.installed import read_installed
from mmsim.scenario.scenario import Group, Scenario
from mmsim.scenario.schema import AccessPointSettings, GroupSettings, ScenarioSettings
from mmsim.scenario.venue import Venue
from mmsim.trace.header import Header
from mmsim.trace.reader import Trace

_MOST_POSES = 2_000_000
_MOST_SAMPLES = 4000
_WORK_LIMIT = 5.0


def adopt_for_trace(trace: Trace, plan: Plan | str | os.PathLike[str]) -> tuple[Venue, Plan, tuple[str, ...]]:
    """The venue with a site for each AP, the plan for its users, and any caveat that comes with it."""
    scenario = _outline_of_scenario(trace.header)
    if isinstance(plan, Plan) or Path(plan).suffix.lower() == ".json":
        scenario, plan = adopt(scenario, plan)
        return scenario.venue, plan, ()
    scenario, rows = read_installed(scenario, InputFile.read(plan))
    listed = np.isin(np.arange(len(scenario.venue.sites)), rows)
    caveat = (
        "Users were assigned to these APs from the motion of the first replication, "
        "which flatters the result where max_users leaves a choice."
    )
    return scenario.venue, _assigned(trace, scenario.venue, listed), (caveat,)


def _outline_of_scenario(header: Header) -> Scenario:
    """As much as adoption reads: the sites' defaults and who walks. Models of motion may need lost files."""
    groups = tuple(
        Group(
            GroupSettings.model_construct(name=keys["name"], orientation=Fixed.parse({}), walk=keys["walk"]),
            np.flatnonzero(header.venue.users.group == keys["name"]),
        )
        for keys in header.settings["users"]
    )
    access_points = AccessPointSettings.parse(header.settings["access_points"])
    return Scenario(
        ScenarioSettings.model_construct(access_points=access_points), header.venue, groups, "", {}
    )


def _assigned(trace: Trace, venue: Venue, listed: Bools) -> Plan:
    """The links that give the best coverage on the stored poses, within each AP's load limit."""
    header, replication = trace.header, trace.replications[0]
    stride = math.ceil(header.samples / min(_MOST_SAMPLES, max(100, _MOST_POSES // len(venue.users))))
    samples = range(0, header.samples, stride)
    observed = [(np.arange(len(venue.users)), trace.poses(replication, samples))]
    unlinked = [user.model_copy(update={"access_points": []}) for user in header.plan.users]
    blank = header.plan.model_copy(update={"access_points": [], "users": unlinked})
    crowd_xy = trace.crowd(replication, samples)
    return replan(venue, observed, blank, listed, crowd_xy=crowd_xy, margin=1.0, work_limit=_WORK_LIMIT)
