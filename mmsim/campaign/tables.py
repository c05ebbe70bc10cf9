"""A campaign's three tables, each a header and rows that are read from the store as they are needed."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from mmsim.arrays import Floats
from mmsim.campaign.estimates import estimate_means, estimate_metrics, read_values
from mmsim.campaign.manifest import Manifest, Point
from mmsim.campaign.points import canonical, cell, run_name
from mmsim.campaign.schema import Over
from mmsim.campaign.store import Store

_POINTS_KEPT = 32  # in memory, while differences are taken


class Rows(NamedTuple):
    header: list[str]
    rows: Iterator[list[Any]]


def run_rows(store: Store, manifest: Manifest) -> Rows:
    """A row per finished run, by point and then by run."""
    settings, keys = manifest.settings, manifest.keys
    verdict, trace = ([], []) if settings.plan_only else (["verdict"], ["trace"])
    stored = ["seed", "status", *verdict, *settings.metrics, "error", *trace]

    def rows() -> Iterator[list[Any]]:
        for point in manifest.points:
            values = _cells(point, keys)
            for run, result in store.results(point.fingerprint, point.runs):
                if result is not None:
                    yield [*values, run, *map(result.get, stored), point.name, run_name(point.name, run)]

    return Rows([*keys, "run", *stored, "point", "run_name"], rows())


def summary_rows(store: Store, manifest: Manifest, over: Over) -> Rows:
    """A row per point: how many runs went into it, and each metric's mean and interval."""
    metrics, keys = manifest.settings.metrics, manifest.keys

    def rows() -> Iterator[list[Any]]:
        for point in manifest.points:
            count, *bounds = estimate_metrics(read_values(store, point, metrics, over), metrics)
            results = store.results(point.fingerprint, point.runs)
            failed = sum(result is not None and "error" in result for _, result in results)
            runs, averaged = int(count[metrics.index("infeasible")]), int(count[metrics.index("ap_count")])
            estimates = [float(each[column]) for column in range(len(metrics)) for each in bounds]
            yield [*_cells(point, keys), runs + failed, failed, averaged, *estimates, point.name]

    columns = [metric + suffix for metric in metrics for suffix in ("", "_low", "_high")]
    return Rows([*keys, "runs", "failed", "averaged", *columns, "point"], rows())


def difference_rows(store: Store, manifest: Manifest, over: Over) -> Rows:
    """A row per point, baseline and metric: the mean of point minus baseline on the same layouts."""
    metrics, points, keys = manifest.settings.metrics, manifest.points, manifest.keys

    @lru_cache(maxsize=_POINTS_KEPT)
    def values_of(number: int) -> Floats:
        return read_values(store, points[number], metrics, over)

    def rows() -> Iterator[list[Any]]:
        for number, baseline, key in _comparisons(points, keys):
            shared = min(points[number].runs, points[baseline].runs)
            estimates = estimate_means(values_of(number)[:shared] - values_of(baseline)[:shared])
            names = [points[number].name, points[baseline].name]
            for metric, *estimate in zip(metrics, *(each.tolist() for each in estimates), strict=True):
                yield [*_cells(points[number], keys), key, metric, *estimate, *names]

    return Rows(
        [*keys, "varied", "metric", "pairs", "difference", "low", "high", "point", "baseline"], rows()
    )


def _comparisons(points: list[Point], keys: list[str]) -> Iterator[tuple[int, int, str | None]]:
    """Each point against the first that differs from it in one key alone; failing that, against the first."""
    firsts: dict[str, int] = {}
    for number, point in enumerate(points):
        compared = False
        for key in keys:
            others = {other: value for other, value in point.values.items() if other != key}
            if (baseline := firsts.setdefault(canonical([key, others]), number)) != number:
                compared = True
                yield number, baseline, key
        if number and not compared:
            yield number, 0, None


def _cells(point: Point, keys: list[str]) -> list[Any]:
    return [cell(point.values.get(key)) for key in keys]
