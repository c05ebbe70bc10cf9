"""Fitting a plan, or a list of APs, to the venue in a trace, when the scenario's files are gone."""

from __future__ import annotations

import math
import os
from dataclasses import replace

import numpy as np

from mmsim.arrays import Bools
from mmsim.planner.adopt import fit_plan, read_deployment
from mmsim.planner.plan import Plan
from mmsim.planner.replan import replan
from mmsim.scenario.installed import read_installed
from mmsim.scenario.schema import AccessPointSettings
from mmsim.scenario.venue import Venue
from mmsim.trace.reader import Trace

_MOST_POSES = 2_000_000
_MOST_SAMPLES = 4000
_WORK_LIMIT = 5.0


def adopt_for_trace(trace: Trace, plan: Plan | str | os.PathLike[str]) -> tuple[Venue, Plan, tuple[str, ...]]:
    """The venue with a site for each AP, the plan for its users, and any caveat that comes with it."""
    venue, stored = trace.header.venue, trace.header.settings
    settings = AccessPointSettings.parse(stored["access_points"])
    deployment, file = read_deployment(plan)
    if isinstance(deployment, Plan):
        walking = [group["name"] for group in stored["users"] if group["walk"] is not None]
        return *fit_plan(deployment, venue, settings, walking, file), ()
    sites, rows = read_installed(venue, settings, deployment)
    venue, listed = replace(venue, sites=sites), np.isin(np.arange(len(sites)), rows)
    caveat = (
        "Users were assigned to these APs from the motion of the first replication, "
        "which flatters the result where max_users leaves a choice."
    )
    return venue, _assigned(trace, venue, listed), (caveat,)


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
