"""What happened, a row at a time, with names and seconds in place of rows and steps."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mmsim.analysis.deployment import tenures_of
from mmsim.analysis.selection import Selection
from mmsim.analysis.service import handovers_of
from mmsim.analysis.spans import spans_of, state_names
from mmsim.arrays import Columns
from mmsim.radio.states import State


def links(selection: Selection) -> Iterator[Columns]:
    """Each stretch of time for which an assigned link kept one state."""
    site_ids = selection.header.venue.sites.id
    for replication in selection.replications:
        for spans in spans_of(selection, replication, "links"):
            spans = spans[spans.value != State.UNASSIGNED]
            user, site = np.divmod(spans.key, len(site_ids))
            yield {
                "replication": np.full(len(spans), replication),
                "user": selection.user_ids(user),
                "access_point": site_ids[site],
                "start_s": selection.seconds(spans.start),
                "length_s": selection.seconds(spans.steps),
                "state": state_names(spans.value),
            }


def handovers(selection: Selection) -> Iterator[Columns]:
    site_ids = selection.header.venue.sites.id
    for replication in selection.replications:
        for found in handovers_of(selection, replication):
            yield {
                "replication": np.full(len(found.user), replication),
                "user": selection.user_ids(found.user),
                "time_s": selection.seconds(found.step),
                "from_access_point": site_ids[found.from_site],
                "to_access_point": site_ids[found.to_site],
                "gap_s": selection.seconds(found.gap_steps),
                "ping_pong": found.is_ping_pong,
            }


def events(selection: Selection) -> Iterator[Columns]:
    """Changes to the world, alarms about the chosen users, and decisions to replan."""
    for replication in selection.replications:
        found = selection.events(replication)
        yield {
            "replication": np.full(len(found), replication),
            "time_s": selection.seconds(np.array([event.step for event in found])),
            **{
                name: np.array([getattr(event, name) for event in found], dtype=str)
                for name in ("kind", "subject", "detail")
            },
        }


def plans(selection: Selection) -> Iterator[Columns]:
    """Each plan that held in the window."""
    for replication in selection.replications:
        for tenure in tenures_of(selection, replication):
            row = {
                "replication": replication,
                "start_s": selection.seconds(tenure.start),
                "end_s": selection.seconds(tenure.stop),
                "cause": tenure.cause,
                "status": tenure.plan.status,
                "ap_count": tenure.plan.ap_count,
                "links_changed": tenure.links_changed,
            }
            yield {name: np.array([value]) for name, value in row.items()}
