"""The recorded poses: as they are, as a law of headings, and as the gain and SNR that they give."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mmsim.analysis.deployment import tenures_of
from mmsim.analysis.intervals import ratio
from mmsim.analysis.selection import Selection, in_blocks
from mmsim.arrays import Bools, Columns, Floats, Ints
from mmsim.mobility.people import Poses
from mmsim.scenario import sight
from mmsim.simulation.assignment import NO_SITE, Assignment
from mmsim.trace.header import HEADING_BINS
from mmsim.trace.tracks import resting_pose

# The general model of sight makes a few dozen arrays of this size at a time.
LINK_SAMPLES_PER_BLOCK = 2**18


def poses(selection: Selection) -> Iterator[Columns]:
    """Every recorded pose of a chosen user who was present."""
    resting = resting_pose(selection.header.venue.users, selection.rows)
    for replication in selection.replications:
        for samples in in_blocks(selection.needed_samples(), len(selection.is_chosen), 2**18):
            found = _chosen_poses(selection, replication, samples)
            sample, user = np.nonzero(_presence(found).T)
            columns = {
                "replication": np.full(len(user), replication),
                "time_s": selection.seconds((samples.start + sample) * selection.header.record_every_steps),
                "user": selection.users.id[user],
            }
            for name in ("heading_deg", "x_m", "y_m", "tilt_deg"):
                values = (
                    np.reshape(resting[name], (-1, 1))
                    if getattr(found, name) is None
                    else getattr(found, name)
                )
                columns[name] = np.broadcast_to(values, found.heading_deg.shape)[user, sample]
            yield columns


def headings(selection: Selection) -> Iterator[Columns]:
    """Observed headings beside the law that the plan assumed: the rows reshape to (users, bins)."""
    counts = _heading_counts(selection)
    edges_deg = np.linspace(0, 360, HEADING_BINS + 1)
    yield {
        "user": np.repeat(selection.users.id, HEADING_BINS),
        "from_deg": np.tile(edges_deg[:-1], len(counts)),
        "to_deg": np.tile(edges_deg[1:], len(counts)),
        "observed": ratio(counts, counts.sum(axis=1, keepdims=True)).ravel(),
        "assumed": _assumed_law(selection).ravel(),
    }


def heading_fit(selection: Selection) -> Iterator[Columns]:
    """How far each user's headings are from the law that the plan assumed."""
    counts, assumed = _heading_counts(selection), _assumed_law(selection)
    observed = ratio(counts, counts.sum(axis=1, keepdims=True))
    centres = np.exp(2j * np.pi * (np.arange(HEADING_BINS) + 0.5) / HEADING_BINS)
    excess = np.cumsum(observed - assumed, axis=1)
    yield {
        "user": selection.users.id,
        "samples": counts.sum(axis=1),
        "observed_mean_deg": np.angle(observed @ centres, deg=True) % 360,
        "assumed_mean_deg": np.angle(assumed @ centres, deg=True) % 360,
        # Kuiper's statistic: the most by which the two laws disagree about any one arc.
        "worst_arc_error": excess.max(axis=1) - excess.min(axis=1),
    }


def snr(selection: Selection) -> Iterator[Columns]:
    """Each link's gain and SNR over the recorded poses, side lobes included, as if nothing stood between."""
    selection.needed_samples()
    totals = _LinkTotals()
    for replication in selection.replications:
        for tenure in tenures_of(selection, replication):
            assignment = Assignment.of(tenure.plan, selection.header.venue)
            samples = replace(selection, start=tenure.start, stop=tenure.stop).samples()
            for block in in_blocks(samples, assignment.sites.size, LINK_SAMPLES_PER_BLOCK):
                totals.add(selection, assignment, _chosen_poses(selection, replication, block))
    user, site = np.divmod(totals.keys, len(selection.header.venue.sites))
    count, gain_db, snr_db = totals.sums
    yield {
        "user": selection.user_ids(user),
        "access_point": selection.header.venue.sites.id[site],
        "samples": count.astype(int),
        "mean_gain_db": gain_db / count,
        "mean_snr_db": snr_db / count,
        "least_snr_db": -totals.peaks[0],
        "most_snr_db": totals.peaks[1],
    }


class _LinkTotals:
    def __init__(self) -> None:
        self.keys = np.empty(0, np.int64)  # user * sites + site
        self.sums = np.empty((3, 0))  # samples, gain, SNR
        self.peaks = np.empty((2, 0))  # of -SNR and of SNR

    def add(self, selection: Selection, assignment: Assignment, poses: Poses) -> None:
        venue, rows = selection.header.venue, selection.rows
        sites = assignment.sites_of(rows)
        gain_db, snr_db = sight.link_gains(venue, rows, sites, assignment.boresight_deg[sites], poses)
        counts = _presence(poses)[:, None, :] & (sites != NO_SITE)[:, :, None]
        seen = counts.any(axis=2)
        sums = [np.sum(each, axis=2, where=counts)[seen] for each in (counts, gain_db, snr_db)]
        peaks = [np.max(each, axis=2, where=counts, initial=-np.inf)[seen] for each in (-snr_db, snr_db)]
        keys = np.append(self.keys, (rows[:, None] * len(venue.sites) + sites)[seen])
        order = np.argsort(keys, kind="stable")
        self.keys, firsts = np.unique(keys[order], return_index=True)
        self.sums = np.add.reduceat(np.hstack([self.sums, sums])[:, order], firsts, axis=1)
        self.peaks = np.maximum.reduceat(np.hstack([self.peaks, peaks])[:, order], firsts, axis=1)


def _chosen_poses(selection: Selection, replication: int, samples: range) -> Poses:
    everyone = vars(selection.trace.poses(replication, samples))
    return Poses(**{name: each[selection.rows] for name, each in everyone.items() if each is not None})


def _presence(poses: Poses) -> Bools:
    return np.ones(poses.heading_deg.shape, bool) if poses.present is None else poses.present


def _heading_counts(selection: Selection) -> Ints:
    users = len(selection.rows)
    counts = np.zeros(users * HEADING_BINS, np.int64)
    for replication in selection.replications:
        for samples in in_blocks(selection.needed_samples(), len(selection.is_chosen)):
            found = _chosen_poses(selection, replication, samples)
            bins = (found.heading_deg / (360 / HEADING_BINS)).astype(np.int32) % HEADING_BINS
            cells = bins + HEADING_BINS * np.arange(users)[:, None]
            counts += np.bincount(cells[_presence(found)], minlength=len(counts))
    return counts.reshape(users, HEADING_BINS)


def _assumed_law(selection: Selection) -> Floats:
    law = selection.header.plans_law
    if law is None:
        return np.full((len(selection.rows), HEADING_BINS), np.nan)
    return law[selection.rows].astype(float)
