"""The gain and SNR of each link, from the recorded poses."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mmsim.analysis.deployment import tenures_of
from mmsim.analysis.motion import chosen_poses, presence
from mmsim.analysis.selection import Selection, in_blocks
from mmsim.arrays import Columns
from mmsim.mobility.people import Poses
from mmsim.scenario import sight
from mmsim.simulation.assignment import NO_SITE, Assignment

# The general model of sight makes a few dozen arrays of this size at a time.
LINK_SAMPLES_PER_BLOCK = 2**18


def snr(selection: Selection) -> Iterator[Columns]:
    """Each link's gain and SNR over the recorded poses, side lobes included, as if nothing stood between."""
    selection.needed_samples()
    totals = _LinkTotals()
    for replication in selection.replications:
        for tenure in tenures_of(selection, replication):
            assignment = Assignment.of(tenure.plan, selection.header.venue)
            samples = replace(selection, start=tenure.start, stop=tenure.stop).samples()
            for block in in_blocks(samples, assignment.sites.size, LINK_SAMPLES_PER_BLOCK):
                totals.add(selection, assignment, chosen_poses(selection, replication, block))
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
        counts = presence(poses)[:, None, :] & (sites != NO_SITE)[:, :, None]
        seen = counts.any(axis=2)
        sums = [np.sum(each, axis=2, where=counts)[seen] for each in (counts, gain_db, snr_db)]
        peaks = [np.max(each, axis=2, where=counts, initial=-np.inf)[seen] for each in (-snr_db, snr_db)]
        keys = np.append(self.keys, (rows[:, None] * len(venue.sites) + sites)[seen])
        order = np.argsort(keys, kind="stable")
        self.keys, firsts = np.unique(keys[order], return_index=True)
        self.sums = np.add.reduceat(np.hstack([self.sums, sums])[:, order], firsts, axis=1)
        self.peaks = np.maximum.reduceat(np.hstack([self.peaks, peaks])[:, order], firsts, axis=1)
