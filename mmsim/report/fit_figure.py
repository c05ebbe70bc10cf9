"""The picture of a fit: the distribution of headings, the spread between people, and the ranking."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from mmsim.arrays import Floats
from mmsim.errors import InputError
from mmsim.mobility.fit.evidence import GRID_DEG
from mmsim.mobility.fit.fit import Fit
from mmsim.mobility.fit.prediction import imagined_people
from mmsim.report import style
from mmsim.streams import Streams

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_EDGES_DEG = np.append(GRID_DEG, 180.0)
_IMAGINED_PEOPLE = 200
_MOST_LINES = 100


def plot_fit(fit: Fit, axes: Sequence[Axes] | None = None) -> Figure:
    """Draw the best model over the recordings, and the ranking, on three Axes or in a new figure."""
    if axes is None:
        axes = style.new_figure((12.5, 3.8)).subplots(1, 3, width_ratios=(3, 3, 2))
    if len(axes) != 3:
        raise InputError(f"the figure of a fit has three panels, not {len(axes)}", cure="Give three Axes.")
    seen = np.array([person.below(_EDGES_DEG) for person in fit.people])
    imagined = imagined_people(fit.best.model, _EDGES_DEG, _IMAGINED_PEOPLE, Streams(0))
    _draw_distribution(axes[0], seen.mean(axis=0), imagined.mean(axis=0), fit.best.label)
    _draw_people(axes[1], seen, imagined)
    _draw_ranking(axes[2], fit)
    figure = axes[0].get_figure(root=True)
    assert figure is not None
    return figure


def _draw_distribution(ax: Axes, seen: Floats, imagined: Floats, label: str) -> None:
    first, last = np.searchsorted(seen, [0.0005, 0.9995])
    stride = 2 ** int(np.log2(max(1, (last - first) / 48)))
    edges_deg = _EDGES_DEG[::stride]
    width_deg = edges_deg[1] - edges_deg[0]
    ax.stairs(100 * np.diff(seen[::stride]) / width_deg, edges_deg, fill=True, color=style.FAINT)
    middles_deg = edges_deg[:-1] + width_deg / 2
    ax.plot(middles_deg, 100 * np.diff(imagined[::stride]) / width_deg, color=style.BLUE)
    ax.set_xticks(np.arange(-180, 181, 90) if last - first > 256 else ax.get_xticks())
    ax.set_xlim(max(-180, _EDGES_DEG[first] - 10), min(180, _EDGES_DEG[min(last, len(seen) - 1)] + 10))
    style.dress(ax, "Heading (degrees)", "Share of time (% per degree)")
    recorded = style.key("recorded", color=style.FAINT, linewidth=7, solid_capstyle="butt")
    style.legend_above(ax, [recorded, style.key(label, color=style.BLUE)])


def _draw_people(ax: Axes, seen: Floats, imagined: Floats) -> None:
    """Each person's coverage by ever wider arcs about the mean heading, over what the model expects."""
    cells = len(GRID_DEG)
    mean = np.angle(np.diff(seen.mean(axis=0)) @ np.exp(1j * np.radians(GRID_DEG)))
    centre, reach = cells + round(cells * (mean / (2 * np.pi) + 0.5)), np.arange(cells // 2 + 1)

    def coverage(below: Floats) -> Floats:
        around = np.hstack([below[:, :-1] - 1, below[:, :-1], below + 1])
        return around[:, centre + reach] - around[:, centre - reach]

    widths_deg = 720 * reach / cells
    low, middle, high = np.quantile(coverage(imagined), [0.1, 0.5, 0.9], axis=0)
    ax.plot(widths_deg, coverage(seen[:_MOST_LINES]).T, color=style.GREY, linewidth=0.6, alpha=0.7)
    ax.fill_between(widths_deg, low, high, color=style.SKY, alpha=0.4, linewidth=0)
    ax.plot(widths_deg, middle, color=style.BLUE)
    ax.set_xlim(0, min(360, 1.3 * widths_deg[np.argmax(coverage(seen).min(axis=0) > 0.995)]))
    ax.set_ylim(0, 1.01)
    style.dress(ax, "Width of the covered arc (degrees)", "Coverage")
    keys = [style.key("a person", color=style.GREY, linewidth=0.6), style.key("model", color=style.BLUE)]
    band = (
        [style.key("80% of people", color=style.SKY, alpha=0.4, linewidth=7, solid_capstyle="butt")]
        if len(imagined) > 1
        else []
    )
    style.legend_above(ax, keys + band)


def _draw_ranking(ax: Axes, fit: Fit) -> None:
    colours = [style.BLUE if each is fit.best else style.FAINT for each in fit.ranking]
    bars = ax.barh([each.label for each in fit.ranking], [each.error for each in fit.ranking], color=colours)
    ax.bar_label(bars, fmt="%.3f", padding=3, fontsize=style.SMALL_PT, color=style.INK)
    ax.invert_yaxis()
    ax.margins(x=0.2)
    style.dress(ax, "Error in coverage, on people left out", grid="")
