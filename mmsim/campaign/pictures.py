"""A campaign's figures and its report."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

from mmsim.api import REPORT_NAME
from mmsim.campaign.folder import figure_path, note_figures
from mmsim.campaign.manifest import Manifest
from mmsim.campaign.metrics import METRICS
from mmsim.campaign.plotting import draw_metric
from mmsim.campaign.points import canonical, cell
from mmsim.campaign.results import CampaignResults
from mmsim.campaign.schema import FigureSettings, Keys
from mmsim.report.campaign_page import campaign_page
from mmsim.report.campaign_plot import SWEEP_SIZE
from mmsim.report.images import page_image, save_image, write_whole
from mmsim.report.lettering import plain
from mmsim.report.paths import RelativePaths, without_folders
from mmsim.report.style import INK, LABEL_PT, new_figure

if TYPE_CHECKING:
    from pandas import DataFrame

_KEYS_PLOTTED = 4
_MOST_LINES = 8


def write_pictures(results: CampaignResults) -> None:
    """Unless they are there: any that were out of date went when the tables were written."""
    figures = results.manifest.settings.figures or list(_standard_figures(results))
    names, report = [figure.name for figure in figures], results.folder / REPORT_NAME
    if report.exists() and all(figure_path(results.folder, name).exists() for name in names):
        return
    note_figures(results.folder, names)
    shown = _WithoutPaths(results.manifest)
    page = campaign_page(
        name=results.name,
        notes=[shown.note(note) for note in results.notes()],
        keys=results.keys,
        labels={metric: METRICS[metric].label for metric in results.headline},
        summary=shown.table(results.summary()),
        differences=shown.table(results.differences()),
        images=[_draw(results, figure, shown) for figure in figures],
        record=shown.paths.applied_to(_record(results.manifest)),
    )
    write_whole(report, page.encode())


class _WithoutPaths:
    """What the page shows of a campaign whose keys may hold absolute paths."""

    def __init__(self, manifest: Manifest) -> None:
        self.paths = RelativePaths(manifest.model_dump(mode="json", exclude={"points"}))
        self._keys = manifest.keys
        # A point's name spells out its values. With a path among them, it ends in a digest of them all.
        self._short_names = {
            point.name: f"\N{HORIZONTAL ELLIPSIS}-{point.name.rpartition('-')[2]}"
            for point in manifest.points
            if self.paths.applied_to(point.values) != point.values
        }

    def note(self, note: str) -> str:
        for name, short_name in self._short_names.items():
            note = note.replace(name, short_name)
        return without_folders(self.paths.applied_to(note))

    def table(self, table: DataFrame) -> DataFrame:
        table = table.copy()
        for key in self._keys:
            table[key] = table[key].map(self.paths.applied_to)
        if "baseline" in table:
            table["baseline"] = [self._short_names.get(name, name) for name in table["baseline"]]
        return table


def _draw(results: CampaignResults, settings: FigureSettings, shown: _WithoutPaths) -> tuple[str, str]:
    """Save one figure. Returns it as an image for the page, and in words."""
    figure = new_figure(SWEEP_SIZE)
    ax = figure.subplots()
    over = settings.over or results.manifest.settings.average_over
    summary, title = shown.table(results.summary(over)), shown.paths.applied_to(settings.title)
    draw_metric(results.manifest, summary, settings.metric, settings.against, settings.where, over, ax)
    ax.set_title(plain(title, 90), loc="left", fontsize=LABEL_PT + 1, color=INK)
    image = page_image(figure)
    save_image(figure, figure_path(results.folder, settings.name))
    return image, f"{METRICS[settings.metric].label} against {settings.against}"


def _standard_figures(results: CampaignResults) -> Iterator[FigureSettings]:
    """The headline metrics against each key that takes numbers, or else against the first key."""
    points = [point.values for point in results.manifest.points]
    varied = [key for key in results.keys if len({canonical(point.get(key)) for point in points}) > 1]
    numeric = [key for key in varied if all(type(point.get(key, 0)) in (int, float) for point in points)]
    for number, key in enumerate((numeric or varied[:1])[:_KEYS_PLOTTED], start=1):
        where = _held([point for point in points if key in point], [each for each in varied if each != key])
        title = ", ".join(f"{held} = {cell(value)}" for held, value in where.items())
        label = re.sub(r"[^a-z0-9_]+", "-", key.lower())[-50:]
        for metric in results.headline:
            name = f"{number}-{metric}-by-{label}"
            yield FigureSettings(name=name, metric=metric, against=key, where=where, over=None, title=title)


def _held(points: list[Keys], keys: list[str]) -> Keys:
    """The last keys at their first values, as many as leave few enough lines to read."""
    where: Keys = {}
    for key in reversed(keys):
        lines = {canonical([point.get(each) for each in keys]) for point in points}
        if len(lines) > _MOST_LINES and key in points[0]:
            where[key] = points[0][key]
            points = [point for point in points if point.get(key) == where[key]]
    return where


def _record(manifest: Manifest) -> dict[str, Keys]:
    """What is needed to repeat the campaign."""
    settings = manifest.settings.model_dump(mode="json", exclude={"figures"}, exclude_defaults=True)
    return {
        "Campaign": {"mmsim": manifest.mmsim_version} | settings,
        "Scenario": manifest.scenario,
        "Input files (SHA-256)": {
            name: sha for point in manifest.points for name, sha in point.inputs.items()
        },
    }
