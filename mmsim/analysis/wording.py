"""The verdict in plain words: what was found, what to do about it, and what limits it."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from mmsim.analysis.records import PeriodResult, UserResult
from mmsim.analysis.selection import Selection
from mmsim.analysis.verdicts import Judgement, Verdict
from mmsim.errors import counted
from mmsim.trace.parts import unfinished_runs

_REMEDIES = {
    "turned_away": "turned away from their APs more than the plan assumed. Plan again with an orientation "
    "model that fits them (mmsim fit), or give them links in the directions they face",
    "elevation": "lost their APs to the elevation limits. Plan with their tilt and walk in the scenario",
    "wall": "lost their APs behind walls. Plan again with the floor plan and their walk in the scenario",
    "body": "lost their APs behind bodies. Plan with the crowd in the scenario, or mount the APs higher",
    "ap_down": 'lost failed APs. Give them spare links, or react with control.replan = "reassign"',
    "no_capacity": "lost their own APs while others in sight were full. Plan again with the motion seen "
    "here, add APs near them, or raise access_points.max_users",
    "out_of_range": "were out of range of their APs. Add APs near them, or raise the power",
    "outside_ap_beam": "were outside the beams of their APs. Widen or steer the beams",
}


def summary(verdict: Verdict, users: Sequence[UserResult]) -> str:
    seen = [user for user in users if user.coverage is not None]
    if not seen:
        return "There is nothing to judge: no user was present."
    concerned = [user for user in seen if user.verdict == verdict]
    weakest = min(concerned, key=lambda user: (user.coverage or 0) - user.beta)
    figures = f"{weakest.id}, has line of sight {weakest.coverage:.1%} of the time against {weakest.beta:.1%}"
    share = f"{len(concerned):,} of {counted(len(seen), 'user')}"
    if verdict == "met":
        return f"The guarantee is met for every user; the weakest, {figures}."
    if verdict == "violated":
        return f"The guarantee is violated for {share}; the worst, {figures}."
    return f"The run is too short to decide for {share}; the weakest, {figures}."


def advice(verdict: Verdict, users: Sequence[UserResult], periods: Sequence[PeriodResult]) -> str:
    if verdict != "violated" and any(period.verdict == "violated" for period in periods):
        return (
            "If the guarantee must also hold after each event, give the users spare links, "
            "or let the planner react with control.replan."
        )
    if verdict == "met":
        return "The plan needs no change for this scenario."
    if verdict == "violated":
        return " ".join(_remedies([user for user in users if user.verdict == "violated"]))
    if any(user.verdict == "inconclusive" and user.beta == user.coverage == 1 for user in users):
        return "No run can show that a random user meets a beta of 1. Judge against 0.999, say."
    needs_s = sorted(user.more_s for user in users if user.more_s is not None)
    if not needs_s:
        return "Choose a window in which users are present."
    window_s = periods[-1].end_s - periods[0].start_s
    half, every = (math.ceil(need_s / window_s) for need_s in (needs_s[(len(needs_s) - 1) // 2], needs_s[-1]))
    cost = f"About {counted(_rounded(every), 'more replication')} of {window_s:g} s should decide"
    if _rounded(half) < _rounded(every):
        cost += f" all of them, and {_rounded(half):,} half of them"
    return f"{cost}. A plan made with planner.margin is quicker to confirm."


def notes(selection: Selection, judgement: Judgement, periods: Sequence[PeriodResult]) -> list[str]:
    bad = [
        f"{each.start_s:g}-{each.end_s:g} s ({each.cause})" for each in periods if each.verdict == "violated"
    ]
    hidden = f"The average hides a bad stretch: the guarantee is violated in {', '.join(bad)}."
    return [
        *_about_the_trace(selection),
        *_about_the_users(selection, judgement),
        *([hidden] if bad and judgement.overall != "violated" else []),
    ]


def _remedies(violated: Sequence[UserResult]) -> Iterator[str]:
    promised = [user for user in violated if user.planned is None or user.planned >= user.beta - 1e-9]
    if foreseen := len(violated) - len(promised):
        yield (
            f"The plan itself leaves {foreseen:,} of them below beta: "
            "add APs or sites in the directions they face, raise max_users if APs are full, or lower beta."
        )
    for cause, count in Counter(user.main_cause for user in promised).most_common(2):
        if cause in _REMEDIES:
            yield f"{counted(count, 'user')} {_REMEDIES[cause]}."


def _about_the_trace(selection: Selection) -> Iterator[str]:
    trace = selection.trace
    yield from trace.header.caveats
    if trace.partial:
        finished, wanted = len(trace.replications), trace.header.replications
        yield f"The results are partial: {finished:,} of {wanted:,} replications had finished."
    for folder in unfinished_runs(trace.path):
        yield f"Another run into this folder did not finish; analyze {folder.name} for what it left."


def _about_the_users(selection: Selection, judgement: Judgement) -> Iterator[str]:
    is_recorded = selection.header.recorded[selection.rows]
    is_alone = selection.redrawn[selection.rows] & (len(selection.replications) == 1)
    is_open = judgement.is_seen & np.isnan(judgement.low)
    is_spared = (judgement.verdict == "inconclusive") & (judgement.high < selection.users.beta)
    remarks = {
        "Coverage is exact for {} replayed over whole recordings, and is judged against beta as it stands. "
        "It speaks of these recordings alone: they support no interval for other people or another day.": (
            judgement.is_exact & is_recorded
        ),
        "For {} the result speaks of these recordings alone, not of other people or another day.": (
            ~judgement.is_exact & is_recorded & judgement.is_seen
        ),
        "Nothing is random for {}, so their coverage is exact.": judgement.is_exact & ~is_recorded,
        "The data cannot support an interval for {}: the run is too short beside the time they keep a "
        "heading or stay in an outage.": is_open & ~is_alone,
        "The data cannot support an interval for {}: their model differs from person to person, and one "
        "replication shows only one person in each place.": is_open & is_alone,
        "The interval lies below beta for {} not called violated: among this many users, an interval may "
        "miss by that much.": is_spared,
        "The verdict leaves out {} never present.": ~judgement.is_seen,
    }
    for words, concerned in remarks.items():
        if concerned.any():
            yield words.format(counted(int(concerned.sum()), "user"))


def _rounded(number: int) -> int:
    """To two figures, which is all that an estimate of a run's length is worth."""
    return round(number, 2 - len(str(number)))
