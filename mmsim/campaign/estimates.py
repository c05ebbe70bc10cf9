"""Means over runs, with 95% intervals. Runs are independent; those of one number are paired across points."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mmsim.analysis.intervals import TAIL
from mmsim.arrays import Floats, Ints
from mmsim.campaign.manifest import Point
from mmsim.campaign.metrics import METRICS
from mmsim.campaign.schema import Over
from mmsim.campaign.store import Store


class Estimates(NamedTuple):
    """One entry per metric; nan where there are too few runs."""

    count: Ints  # type: ignore[assignment]
    mean: Floats
    low: Floats
    high: Floats


def read_values(store: Store, point: Point, metrics: Sequence[str], over: Over) -> Floats:
    """Shape (runs, metrics), with nan for what is missing, failed or left out of the average."""
    values = np.full((point.runs, len(metrics)), np.nan)
    for run, result in store.results(point.fingerprint, point.runs):
        if result is None:
            continue
        if over == "feasible" and result.get("infeasible"):
            result = {"infeasible": 1}
        values[run] = [result.get(metric) for metric in metrics]
    return values


def estimate_metrics(values: Floats, metrics: Sequence[str]) -> Estimates:
    """Student's interval, cut to what the metric can be; Wilson's for the share of runs with an event."""
    count, mean, low, high = estimate_means(values)
    is_event = np.array([METRICS[metric].is_event for metric in metrics])
    low[is_event], high[is_event] = _wilson(mean[is_event], count[is_event])
    most = [METRICS[metric].most for metric in metrics]
    return Estimates(count, mean, np.clip(low, 0, mean), np.clip(high, mean, most))


def estimate_means(values: Floats) -> Estimates:
    """Student's interval for each column."""
    from scipy.special import stdtrit

    count = np.sum(~np.isnan(values), axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.nansum(values, axis=0) / count
        variance = np.nansum((values - mean) ** 2, axis=0) / (count - 1)
        half_width = stdtrit(np.where(count > 1, count - 1, np.nan), 1 - TAIL) * np.sqrt(variance / count)
    return Estimates(count, mean, mean - half_width, mean + half_width)


def _wilson(share: Floats, count: Ints) -> tuple[Floats, Floats]:
    """The score interval (Wilson, 1927), which has a width even when no run had the event."""
    from scipy.special import ndtri

    z_squared = ndtri(TAIL) ** 2
    centre = (share * count + z_squared / 2) / (count + z_squared)
    half_width = np.sqrt(z_squared * (count * share * (1 - share) + z_squared / 4)) / (count + z_squared)
    return np.where(share == 0, 0.0, centre - half_width), np.where(share == 1, 1.0, centre + half_width)
