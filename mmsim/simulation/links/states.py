"""From poses to the moments at which some link of a user gains or loses line of sight."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from mmsim.arrays import Bools, Floats, Ints
from mmsim.mobility.people import Poses
from mmsim.radio.angles import within_arc
from mmsim.radio.bodies import Bodies
from mmsim.radio.states import State
from mmsim.scenario import sight
from mmsim.scenario.venue import Venue
from mmsim.simulation.assignment import NO_SITE, Assignment


class Moments(NamedTuple):
    """Each user's first step of a block and each step that differs from the last, by user and then step."""

    users: Ints  # within the group
    offsets: Ints  # steps from the start of the block
    states: Ints  # (moments, links); the first is ABSENT while the user is away, even if it is padding


class Links:
    """The links that one plan gives to one group, looked at by the general model of sight."""

    def __init__(self, venue: Venue, rows: Ints, assignment: Assignment) -> None:
        self.venue, self.rows, self.assignment = venue, rows, assignment
        self.sites = assignment.sites_of(rows)
        self.full_sites = np.flatnonzero(assignment.full)

    def moments(self, poses: Poses, bodies: Bodies | None) -> Moments:
        boresight_deg = self.assignment.boresight_deg[self.sites]
        states = sight.link_states(self.venue, self.rows, self.sites, boresight_deg, poses, bodies)
        if poses.present is not None:
            states[:, 0][~poses.present] = State.ABSENT
        changed = np.ones(poses.heading_deg.shape, dtype=bool)
        changed[:, 1:] = (states[:, :, 1:] != states[:, :, :-1]).any(axis=1)
        users, offsets = np.nonzero(changed)
        return Moments(users.astype(np.int32), offsets.astype(np.int32), states[users, :, offsets])

    def sees_full_site(self, users: Ints, offsets: Ints, poses: Poses, down: Bools) -> Bools:
        """Whether, at each of these moments, a working AP that has no room for the user is in sight.

        Passers-by are left aside.
        """
        sites = self.full_sites[~down[self.full_sites]]
        if len(sites) == 0:
            return np.zeros(len(users), dtype=bool)
        sites = np.tile(sites, (len(users), 1))
        columns = (poses.heading_deg, poses.x_m, poses.y_m, poses.tilt_deg)
        heading_deg, x_m, y_m, tilt_deg = (
            None if each is None else each[users, offsets, None] for each in columns
        )
        assert heading_deg is not None
        boresight_deg = self.assignment.boresight_deg[sites]
        then = Poses(heading_deg, x_m, y_m, tilt_deg)
        states = sight.link_states(self.venue, self.rows[users], sites, boresight_deg, then, None)
        return ((states[:, :, 0] == State.CLEAR) & ~self._is_linked(users, sites)).any(axis=1)

    def causes_without_links(self) -> Ints:
        """For users given no link, why: what obstructs even the nearest AP, or that all in reach are full."""
        causes = np.full(len(self.rows), State.UNASSIGNED, dtype=np.uint8)
        users = np.flatnonzero(self.sites[:, 0] == NO_SITE)
        sites = np.flatnonzero(self.assignment.switched_on)
        if len(users) and len(sites):
            geometry = self._geometry(self.rows[users], sites[None, :])
            in_reach = geometry.obstruction == State.CLEAR
            nearest = geometry.obstruction[np.arange(len(users)), geometry.distance_m.argmin(axis=1)]
            finds_room = (in_reach & ~self.assignment.full[sites]).any(axis=1)
            causes[users[~finds_room]] = State.NO_CAPACITY
            cut_off = ~in_reach.any(axis=1)
            causes[users[cut_off]] = nearest[cut_off]
        return causes

    def _is_linked(self, users: Ints, sites: Ints) -> Bools:
        """Whether each user holds a link to the sites in its row."""
        return (self.sites[users][:, None, :] == sites[:, :, None]).any(axis=2)

    def _geometry(self, rows: Ints, sites: Ints) -> sight.LinkGeometry:
        return sight.link_geometry(self.venue, rows[:, None], sites, self.assignment.boresight_deg[sites])


class _ArcsOfFullSites(NamedTuple):
    sites: Ints
    centre_deg: Floats
    half_width_deg: Floats


class ArcLinks(Links):
    """The fast path, for people who stay level in one place: each link is an arc of headings."""

    def __init__(self, venue: Venue, rows: Ints, assignment: Assignment) -> None:
        super().__init__(venue, rows, assignment)
        geometry = self._geometry(rows, np.maximum(self.sites, 0))
        self._centre_deg = np.array(geometry.centre_deg, dtype=float, order="C")
        self._half_width_deg = np.array(geometry.half_width_deg, dtype=float, order="C")
        obstruction = np.where(self.sites == NO_SITE, State.UNASSIGNED, geometry.obstruction)
        self._obstruction = obstruction.astype(np.uint8)
        self._room = _empty_moments(0, self.sites.shape[1])

    def moments(self, poses: Poses, bodies: Bodies | None) -> Moments:
        from mmsim.simulation.links.arc_kernel import find_crossings

        # An event may have brought a crowd, or a driver moved someone.
        if bodies is not None or poses.x_m is not None:
            return super().moments(poses, bodies)
        heading_deg = np.ascontiguousarray(poses.heading_deg)
        if len(self._room.users) < heading_deg.size:
            self._room = _empty_moments(heading_deg.size, self.sites.shape[1])
        arcs = (self._centre_deg, self._half_width_deg, self._obstruction)
        found = find_crossings(heading_deg, *arcs, *self._room)
        return Moments(*(column[:found] for column in self._room))

    def sees_full_site(self, users: Ints, offsets: Ints, poses: Poses, down: Bools) -> Bools:
        if poses.x_m is not None:
            return super().sees_full_site(users, offsets, poses, down)
        arcs, heading_deg = self._arcs_of_full_sites, poses.heading_deg[users, offsets, None]
        in_sight = within_arc(heading_deg, arcs.centre_deg[users], arcs.half_width_deg[users])
        return np.count_nonzero(in_sight & ~down[arcs.sites[users]], axis=1) > 0

    @cached_property
    def _arcs_of_full_sites(self) -> _ArcsOfFullSites:
        """Only those within each user's reach are kept; the padding has a negative width."""
        geometry = self._geometry(self.rows, self.full_sites[None, :])
        is_own = self._is_linked(np.arange(len(self.rows)), self.full_sites[None, :])
        reachable = (geometry.obstruction == State.CLEAR) & ~is_own
        kept = np.argsort(~reachable, axis=1, kind="stable")[:, : reachable.sum(axis=1).max()]
        half_width_deg = np.where(reachable, geometry.half_width_deg, -1.0)
        arcs = (np.take_along_axis(each, kept, axis=1) for each in (geometry.centre_deg, half_width_deg))
        return _ArcsOfFullSites(self.full_sites[kept], *arcs)


def absent_moments(users: int, links: int) -> Moments:
    """Of a group that is away for a whole block."""
    states = np.full((users, links), State.ABSENT, dtype=np.uint8)
    return Moments(np.arange(users, dtype=np.int32), np.zeros(users, dtype=np.int32), states)


def _empty_moments(count: int, links: int) -> Moments:
    return Moments(np.empty(count, np.int32), np.empty(count, np.int32), np.empty((count, links), np.uint8))
