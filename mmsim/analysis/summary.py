"""The verdict in plain words. The first sentence says what was shown."""

from __future__ import annotations

import numpy as np

from mmsim.analysis.findings import Findings
from mmsim.analysis.verdicts import JudgedPeriod, Judgement
from mmsim.arrays import Bools
from mmsim.errors import counted, listed, rounded_down

_MOST_PERIODS_NAMED = 3


def summary(findings: Findings) -> str:
    judgement = findings.judgement
    if not judgement.is_seen.any():
        return "There is nothing to judge: no user was present."
    if judgement.overall == "violated":
        return _violated(findings)
    if judgement.is_open.any():
        shown = _what_was_shown(findings, "every user" if judgement.is_seen.all() else "every user present")
        undecided = f"The run is too short to decide for {_share(judgement.is_open)}"
        weakest = _weakest_undecided(findings)
        return f"{shown[0].upper()}{shown[1:]}. {undecided}; {weakest}.{_absentees(findings)}"
    shown = _what_was_shown(findings, "each")
    who = "every user" if judgement.overall == "met" else _share(judgement.verdict == "met")
    weakest = f"The weakest, {_weakest(findings, judgement, judgement.is_seen)}"
    return f"The guarantee is met for {who}{_within(findings)}: {shown}. {weakest}.{_absentees(findings)}"


def _weakest_undecided(findings: Findings) -> str:
    """Over the whole run, unless that is shown to be enough and only a period is in doubt."""
    judgement, selection = findings.judgement, findings.selection
    is_open_overall = judgement.is_open & ~(
        judgement.assured >= selection.users.beta - selection.header.tolerance
    )
    if is_open_overall.any():
        return f"the weakest, {_weakest(findings, judgement, is_open_overall)}"
    period = _worst_period(findings, findings.periods, judgement.is_open)
    in_doubt = judgement.is_open & period.judgement.is_open
    return f"{findings.name_of(period)} the weakest, {_weakest(findings, period.judgement, in_doubt)}"


def _worst_period(findings: Findings, periods: list[JudgedPeriod], among: Bools) -> JudgedPeriod:
    def least_margin(judged: JudgedPeriod) -> float:
        margin = judged.judgement.coverage - findings.selection.users.beta
        return np.min(
            margin,
            where=among & judged.judgement.is_seen & (judged.judgement.verdict != "met"),
            initial=np.inf,
        )

    return min(periods, key=least_margin)


def _violated(findings: Findings) -> str:
    judgement, periods = findings.judgement, findings.violated_periods
    is_violated = judgement.verdict == "violated"
    opening = f"The guarantee is violated for {_share(is_violated)}"
    shown = _what_was_shown(findings, "the weakest")
    if not periods or len(periods) == len(findings.periods):
        worst = _weakest(findings, judgement, is_violated)
        return f"{opening}: {shown}. The worst, {worst}.{_absentees(findings)}"
    period = _worst_period(findings, periods, is_violated)
    when = listed([findings.name_of(each) for each in periods], _MOST_PERIODS_NAMED)
    then = "Then" if len(periods) == 1 else f"F{findings.name_of(period)[1:]}"
    worst = _weakest(findings, period.judgement, period.judgement.verdict == "violated")
    return f"{opening} {when}; over the whole run {shown}. {then} the worst, {worst}.{_absentees(findings)}"


def _what_was_shown(findings: Findings, subject: str) -> str:
    """The least of the lower bounds holds for everyone if it holds for the one who is truly weakest."""
    judgement = findings.judgement
    low, against_plan = judgement.assured[judgement.is_seen], judgement.against_plan
    if np.isnan(low).any():
        assured = (
            f"no coverage can be assured yet for {_share(np.isnan(judgement.assured) & judgement.is_seen)}"
        )
    else:
        least = rounded_down(low.min())
        assured = f"{subject} is assured of line of sight {least:.1%} of the time"
    if findings.agrees_with_plan is None:
        return assured
    if findings.agrees_with_plan:
        return f"{assured}, and realized coverage agrees with the plan's"
    sides = {"below": against_plan < 0, "above": against_plan > 0}
    parts = [f"{side} it for {counted(int(who.sum()), 'user')}" for side, who in sides.items() if who.any()]
    return f"{assured}, and realized coverage differs from the plan's ({listed(parts)})"


def _within(findings: Findings) -> str:
    """The tolerance is named only where someone needed it."""
    judgement, tolerance = findings.judgement, findings.selection.header.tolerance
    is_needed = tolerance and (judgement.assured < findings.selection.users.beta - 1e-9).any()
    points = f"{100 * tolerance:g}"
    return f", to within {points} percentage point{'' if points == '1' else 's'}" if is_needed else ""


def _weakest(findings: Findings, judgement: Judgement, among: Bools) -> str:
    users = findings.selection.users
    row = np.where(among, judgement.coverage - users.beta, np.inf).argmin()
    figures = f"{judgement.coverage[row]:.1%} of the time against {users.beta[row]:.1%}"
    return f"{users.id[row]}, has line of sight {figures}"


def _absentees(findings: Findings) -> str:
    absent = findings.selection.users.id[~findings.judgement.is_seen].tolist()
    if not absent:
        return ""
    were = "was" if len(absent) == 1 else "were"
    return f" Nothing is known of {listed(absent, 3)}, who {were} never present."


def _share(concerned: Bools) -> str:
    return f"{concerned.sum():,} of {counted(len(concerned), 'user')}"
