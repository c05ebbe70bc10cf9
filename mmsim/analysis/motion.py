"""The recorded poses: as they are, and as a distribution of headings."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from mmsim.analysis.intervals import ratio
from mmsim.analysis.selection import Selection, in_blocks
from mmsim.arrays import Bools, Columns, Floats, Ints
from mmsim.mobility.people import Poses
from mmsim.trace.header import HEADING_BINS
from mmsim.trace.tracks import resting_pose


def poses(selection: Selection) -> Iterator[Columns]:
    """Every recorded pose of a chosen user who was present."""
    resting = resting_pose(selection.header.venue.users, selection.rows)
    for replication in selection.replications:
        for samples in in_blocks(selection.needed_samples(), len(selection.is_chosen), 2**18):
            found = chosen_poses(selection, replication, samples)
            sample, user = np.nonzero(presence(found).T)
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
    """Observed headings beside the distribution that the plan assumed: the rows reshape to (users, bins)."""
    counts = _heading_counts(selection)
    edges_deg = np.linspace(0, 360, HEADING_BINS + 1)
    yield {
        "user": np.repeat(selection.users.id, HEADING_BINS),
        "from_deg": np.tile(edges_deg[:-1], len(counts)),
        "to_deg": np.tile(edges_deg[1:], len(counts)),
        "observed": ratio(counts, counts.sum(axis=1, keepdims=True)).ravel(),
        "assumed": _assumed_distribution(selection).ravel(),
    }


def heading_fit(selection: Selection) -> Iterator[Columns]:
    """How far each user's headings are from the distribution that the plan assumed."""
    counts, assumed = _heading_counts(selection), _assumed_distribution(selection)
    observed = ratio(counts, counts.sum(axis=1, keepdims=True))
    centres = np.exp(2j * np.pi * (np.arange(HEADING_BINS) + 0.5) / HEADING_BINS)
    excess = np.cumsum(observed - assumed, axis=1)
    yield {
        "user": selection.users.id,
        "samples": counts.sum(axis=1),
        "observed_mean_deg": np.angle(observed @ centres, deg=True) % 360,
        "assumed_mean_deg": np.angle(assumed @ centres, deg=True) % 360,
        # Kuiper's statistic: the most by which the two distributions disagree about any one arc.
        "worst_arc_error": excess.max(axis=1) - excess.min(axis=1),
    }


def chosen_poses(selection: Selection, replication: int, samples: range) -> Poses:
    everyone = vars(selection.trace.poses(replication, samples))
    return Poses(**{name: each[selection.rows] for name, each in everyone.items() if each is not None})


def presence(poses: Poses) -> Bools:
    return np.ones(poses.heading_deg.shape, bool) if poses.present is None else poses.present


def _heading_counts(selection: Selection) -> Ints:
    users = len(selection.rows)
    counts = np.zeros(users * HEADING_BINS, np.int64)
    for replication in selection.replications:
        for samples in in_blocks(selection.needed_samples(), len(selection.is_chosen)):
            found = chosen_poses(selection, replication, samples)
            bins = (found.heading_deg / (360 / HEADING_BINS)).astype(np.int32) % HEADING_BINS
            cells = bins + HEADING_BINS * np.arange(users)[:, None]
            counts += np.bincount(cells[presence(found)], minlength=len(counts))
    return counts.reshape(users, HEADING_BINS)


def _assumed_distribution(selection: Selection) -> Floats:
    distribution = selection.header.plans_distribution
    if distribution is None:
        return np.full((len(selection.rows), HEADING_BINS), np.nan)
    return distribution[selection.rows].astype(float)
