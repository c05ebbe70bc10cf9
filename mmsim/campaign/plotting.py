"""Which points and lines a plot shows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from mmsim.campaign.manifest import Manifest
from mmsim.campaign.metrics import METRICS, check_metric
from mmsim.campaign.points import canonical, swept_keys
from mmsim.campaign.schema import Keys, Over
from mmsim.errors import InputError, suggest

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame


def draw_metric(
    manifest: Manifest,
    summary: DataFrame,
    metric: str,
    against: str,
    where: Mapping[str, Any],
    over: Over,
    ax: Axes | None,
) -> Axes:
    from mmsim.report.campaign_plot import plot_sweep

    check_metric(metric, manifest.settings.plan_only, "metric")
    shown = summary.iloc[select([point.values for point in manifest.points], against, where)]
    lines = [key for key in manifest.keys if key != against and shown[key].nunique(dropna=False) > 1]
    label = METRICS[metric].label
    return plot_sweep(
        shown, metric, against, lines=lines, label=label, feasible_only=over == "feasible", ax=ax
    )


def select(points: Sequence[Keys], against: str, where: Mapping[str, Any]) -> list[int]:
    """The numbers of the points that set ``against`` and agree with ``where``. There is at least one."""
    keys = swept_keys(points)
    for place, key in [("against", against), *(("where", key) for key in where)]:
        if key not in keys:
            cure = suggest(key, keys) if keys else "Add a [sweep] table."
            raise InputError(f"'{key}' is not a swept key", place=place, cure=cure)
    chosen = [number for number, point in enumerate(points) if against in point]
    for key, wanted in where.items():
        present = dict.fromkeys(canonical(points[number][key]) for number in chosen if key in points[number])
        chosen = [number for number in chosen if points[number].get(key) == wanted]
        if not chosen:
            cause = f"no point has {key} = {canonical(wanted)}"
            raise InputError(cause, place="where", cure=suggest("", present) if present else "Leave it out.")
    return chosen
