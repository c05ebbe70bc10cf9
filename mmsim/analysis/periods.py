"""The periods between the changes that a scenario makes to the world, and who suffers in each."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from mmsim.analysis.intervals import ratio
from mmsim.analysis.selection import Selection
from mmsim.arrays import Floats, Ints

# Every stretch of every user is tried, so chance alone reaches two or three.
_STANDARD_ERRORS = 4.0
_WORDING = {
    "fail": "{} fails",
    "repair": "{} is repaired",
    "arrive": "{} arrives",
    "leave": "{} leaves",
    "group": "{} turns",
    "crowd_density_per_m2": "the crowd becomes {} per m2",
}


@dataclass(frozen=True)
class Period:
    start: int
    stop: int
    cause: str


def periods_of(selection: Selection) -> list[Period]:
    """Only scripted events cut the run: random failures and replans differ between replications."""
    causes: dict[int, list[str]] = {selection.start: []}
    for event in selection.header.settings.get("events") or ():
        step = round(event["at_s"] / selection.header.step_s)
        if selection.start <= step < selection.stop:
            causes.setdefault(step, []).append(_in_words(event))
    starts = sorted(causes)
    return [
        Period(start, stop, ", ".join(causes[start]) or "start")
        for start, stop in zip(starts, [*starts[1:], selection.stop], strict=True)
    ]


def worst_stretches(
    out: Floats, present: Floats, beta: Floats, correlation_steps: Floats
) -> tuple[Ints, Ints]:
    """For each user, the run of bins that falls furthest short of beta: its first bin and the one after.

    The run is empty where chance explains the shortfall, and reaches to the end unless what follows is
    better by more than chance. ``out`` and ``present`` are steps by user and bin.
    """
    out, present = (np.pad(np.cumsum(steps, axis=1), ((0, 0), (1, 0))) for steps in (out, present))
    users, end = np.arange(len(beta)), out.shape[1] - 1
    deficit = out - (1 - beta[:, None]) * present
    last = np.argmax(deficit - np.minimum.accumulate(deficit, axis=1), axis=1)
    # The latest of equal minima, so that time spent away before the stretch is not part of it.
    earlier = np.where(np.arange(end + 1) <= last[:, None], deficit, np.inf)
    first = end - np.argmin(earlier[:, ::-1], axis=1)

    out_in, seen_in = (steps[users, last] - steps[users, first] for steps in (out, present))
    out_after, seen_after = (steps[:, end] - steps[users, last] for steps in (out, present))
    share_in, share_after = ratio(out_in, seen_in), ratio(out_after, seen_after)
    # The variance of a share out, times the steps it is taken over.
    at_beta = beta * (1 - beta) * correlation_steps
    pooled = ratio(out_in + out_after, seen_in + seen_after)
    unchanged = pooled * (1 - pooled) * correlation_steps
    is_short = share_in - (1 - beta) > _STANDARD_ERRORS * np.sqrt(ratio(at_beta, seen_in))
    contrast_error = np.sqrt(ratio(unchanged, seen_in) + ratio(unchanged, seen_after))
    has_ended = share_in - share_after > _STANDARD_ERRORS * contrast_error
    return first, np.where(is_short, np.where(has_ended, last, end), first)


def _in_words(event: dict[str, Any]) -> str:
    return next(words.format(event[key]) for key, words in _WORDING.items() if event.get(key) is not None)
