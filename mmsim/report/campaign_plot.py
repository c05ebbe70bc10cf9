"""A metric of a campaign against one swept key."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mmsim.report.lettering import plain
from mmsim.report.style import GREY, INK, PALETTE, SMALL_PT, Size, dress, key, new_pyplot_axes, say

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from pandas import DataFrame

SWEEP_SIZE: Size = (8.0, 3.6)

_STYLES = (("-", "o"), ("--", "s"), (":", "^"), ("-.", "D"), ((0, (6, 2, 1, 2, 1, 2)), "v"))
_LINES_NAMED = 12
_TICKS_AT_VALUES = 12
_MOST_SHIFT_PT = 14
_POINTS_THAT_SET_THE_SCALE = 12
_LOGARITHMIC_RATIO = 100  # of the largest value to the smallest
_UNSET = "as in the scenario"

_Series = tuple[str, np.ndarray, dict[str, Any]]  # the name, rows and style of a line


def plot_sweep(
    summary: DataFrame,
    metric: str,
    against: str,
    *,
    lines: Sequence[str] = (),
    label: str = "",
    feasible_only: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Means with their intervals. The first key of ``lines`` sets the colour, and the others the dashes.

    ``summary`` has a row per point, with the swept keys, ``infeasible``, and the metric with its ``_low``
    and ``_high``. A marker is hollow where some layouts have no plan.
    """
    ax = ax or new_pyplot_axes(SWEEP_SIZE)
    bounds = summary[[metric, f"{metric}_low", f"{metric}_high"]].to_numpy(float)
    if np.isnan(bounds[:, 0]).all():
        say(ax, plain(f"{label or metric}: no run has a value"))
        return ax
    position, is_numeric = _lay_out_axis(ax, summary[against].tolist())
    is_hollow = (summary["infeasible"].to_numpy() > 0) & (metric != "infeasible")
    series = _series(summary, lines)
    for number, (_, rows, style) in enumerate(series):
        rows = rows[np.argsort(position[rows], kind="stable")]
        x = position[rows]
        if not is_numeric:  # side by side, and with no line between things that have no order
            x, style["linestyle"] = x + 0.6 * ((number + 0.5) / len(series) - 0.5), "none"
        shift_pt = is_numeric * min(2.0, _MOST_SHIFT_PT / len(series)) * (number - (len(series) - 1) / 2)
        _shift(ax, _draw(ax, x, bounds[rows], is_hollow[rows], style), shift_pt)
    _limit_to_means(ax, bounds[:, 0])
    dress(ax, plain(against), plain(label or metric))
    _add_legend(ax, series, lines, bool(is_hollow.any()), feasible_only)
    return ax


def _lay_out_axis(ax: Axes, values: list[Any]) -> tuple[np.ndarray, bool]:
    """Each value's place on the horizontal axis, and whether that is the value itself."""
    if all(type(value) in (int, float) for value in values):
        ticks = sorted(set(values))
        if ticks[0] > 0 and ticks[-1] >= _LOGARITHMIC_RATIO * ticks[0]:
            ax.set_xscale("log")
        if len(ticks) <= _TICKS_AT_VALUES:
            ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        return np.array(values, float), True
    names = list(dict.fromkeys(map(value_text, values)))
    slanted: dict[str, Any] = {"rotation": 30, "ha": "right"} if sum(map(len, names)) > 50 else {}
    ax.set_xticks(range(len(names)), [plain(name, 36) for name in names], **slanted)
    ax.set_xlim(-0.5, len(names) - 0.5)
    return np.array([names.index(value_text(value)) for value in values], float), False


def _series(summary: DataFrame, lines: Sequence[str]) -> list[_Series]:
    """In the order of the sweep."""
    columns = [summary[name].tolist() for name in lines]
    rows: dict[tuple[str, ...], list[int]] = {}
    for row in range(len(summary)):
        rows.setdefault(tuple(value_text(column[row]) for column in columns), []).append(row)
    firsts = list(dict.fromkeys(name[:1] for name in rows))
    others = list(dict.fromkeys(name[1:] for name in rows))
    series = []
    for name, members in rows.items():
        first, other = firsts.index(name[:1]), others.index(name[1:])
        dashes, marker = _STYLES[(other + first // len(PALETTE) * len(others)) % len(_STYLES)]
        style = {"color": PALETTE[first % len(PALETTE)], "linestyle": dashes, "marker": marker}
        series.append((", ".join(name), np.array(members), style | {"markersize": 5, "linewidth": 1.4}))
    return series


def _draw(
    ax: Axes, x: np.ndarray, bounds: np.ndarray, is_hollow: np.ndarray, style: dict[str, Any]
) -> list[Artist]:
    mean, low, high = bounds.T
    hollow: dict[str, Any] = style | {"linestyle": "none", "markerfacecolor": "white"}
    return [
        ax.vlines(x, low, high, color=style["color"], linewidth=1, alpha=0.6),
        *ax.plot(x, mean, **style),
        *ax.plot(x[is_hollow], mean[is_hollow], **hollow),
    ]


def _shift(ax: Axes, artists: list[Artist], shift_pt: float) -> None:
    """A little sideways, on the page and not in the data, so that lines which coincide can all be seen."""
    from matplotlib.transforms import ScaledTranslation

    for artist in artists:
        artist.set_transform(ax.transData + ScaledTranslation(shift_pt / 72, 0, ax.figure.dpi_scale_trans))


def _limit_to_means(ax: Axes, mean: np.ndarray) -> None:
    """The interval of a point with two or three layouts runs off the plot, or it would flatten the rest."""
    known = mean[np.isfinite(mean)]
    if len(known) >= _POINTS_THAT_SET_THE_SCALE and (margin := np.ptp(known) / 3):
        bottom, top = ax.get_ylim()
        ax.set_ylim(max(bottom, known.min() - margin), min(top, known.max() + margin))


def _add_legend(
    ax: Axes, series: list[_Series], lines: Sequence[str], has_hollow: bool, feasible_only: bool
) -> None:
    entries: list[Artist] = [
        key(plain(name, 44), **style) for name, _, style in series[:_LINES_NAMED] if lines
    ]
    if len(series) > _LINES_NAMED:
        entries.append(key(f"and {len(series) - _LINES_NAMED:,} more", linestyle="none"))
    if has_hollow:
        words = f"some layouts have no plan:\n{'left out' if feasible_only else 'best effort counted'}"
        entries.append(key(words, marker="o", color=GREY, markerfacecolor="white", markersize=5))
    if entries:
        ax.legend(
            handles=entries,
            title=plain(",\n".join(lines)),
            loc="upper left",
            bbox_to_anchor=(1.01, 1),
            alignment="left",
            frameon=False,
            fontsize=SMALL_PT,
            title_fontsize=SMALL_PT,
            labelcolor=INK,
            handlelength=3,
        )


def value_text(value: Any) -> str:
    """A swept value, as a frame holds it: missing where a point does not set the key."""
    if value is None or value != value:
        return _UNSET
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)
