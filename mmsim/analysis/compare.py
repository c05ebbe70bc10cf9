"""Several traces side by side, each against the first."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field

from mmsim.analysis.intervals import TAIL, ratio
from mmsim.analysis.periods import Period
from mmsim.analysis.records import Record, Results, Totals, plain, rows_of
from mmsim.analysis.results import results_of
from mmsim.analysis.selection import Selection, select
from mmsim.analysis.tally import Tally
from mmsim.analysis.verdicts import Verdict
from mmsim.arrays import Floats
from mmsim.errors import InputError
from mmsim.trace.reader import Trace, open_trace

_SAMPLES_COMPARED = 16


class ComparedRun(Record):
    trace: str
    verdict: Verdict
    ap_count: int
    users_violated: int
    totals: Totals
    paired: bool | None = Field(
        description="Whether it shares its motion with the first; null for the first."
    )
    difference: float | None = Field(description="Its coverage less the first's: the mean over shared users.")
    low: float | None
    high: float | None
    notes: list[str]


class ComparedUser(Record):
    trace: str
    id: str
    difference: float | None
    low: float | None
    high: float | None


class Comparison(Record):
    runs: list[ComparedRun]
    users: list[ComparedUser] = Field(description="Of every trace but the first.")


def compare(
    traces: Sequence[Trace | str | os.PathLike[str]],
    *,
    start_s: float | None = None,
    end_s: float | None = None,
    users: str | Sequence[str] | None = None,
    replications: int | Sequence[int] | None = None,
) -> Comparison:
    """Differences in coverage with 95% intervals, which are far narrower where two runs share motion."""
    if isinstance(traces, str | os.PathLike) or len(traces) < 2:
        raise InputError("a comparison needs at least two traces", cure="Name two or more.")
    with ExitStack() as stack:
        opened = [
            each if isinstance(each, Trace) else stack.enter_context(open_trace(each)) for each in traces
        ]
        selections = [
            select(each, start_s=start_s, end_s=end_s, users=users, replications=replications)
            for each in opened
        ]
        first, *others = (_Run(selection, results_of(selection)) for selection in selections)
        contrasts = [_contrast(first, other) for other in others]
        return Comparison(
            runs=[first.row(None, np.full(3, np.nan)), *(row for row, _ in contrasts)],
            users=[user for _, compared in contrasts for user in compared],
        )


@dataclass(frozen=True)
class _Run:
    selection: Selection
    results: Results

    def row(self, paired: bool | None, figures: Floats) -> ComparedRun:
        difference, low, high = map(plain, figures.tolist())
        return ComparedRun(
            trace=str(self.selection.trace.path),
            verdict=self.results.verdict,
            ap_count=self.results.plan.ap_count,
            users_violated=sum(user.verdict == "violated" for user in self.results.users),
            totals=self._recorded_totals(),
            paired=paired,
            difference=difference,
            low=low,
            high=high,
            notes=self.results.notes,
        )

    def _recorded_totals(self) -> Totals:
        """Differences are taken over the recorded replications, and the means beside them must agree."""
        totals = self.results.totals
        if self.results.replications == self.results.recorded_replications or totals.coverage is None:
            return totals
        coverage = float(
            np.nanmean(self.errors(self.selection.users.id.tolist(), self.selection.replications)[0])
        )
        availability = totals.availability and totals.availability + coverage - totals.coverage
        return totals.model_copy(update={"coverage": coverage, "availability": availability})

    def errors(self, ids: Sequence[str], replications: tuple[int, ...]) -> tuple[Floats, Floats]:
        """Each user's coverage, and what each batch adds to its error: 0 if exact, nan if unknowable."""
        selection = replace(self.selection, replications=replications)
        rows = [selection.header.venue.users.row_of[name] for name in ids]
        whole = [Period(selection.start, selection.stop, "")]
        tally = Tally(selection, whole)
        out, present = (steps[rows].reshape(len(rows), -1) for steps in (tally.out, tally.present))
        total = present.sum(axis=1, keepdims=True)
        share_out = ratio(out.sum(axis=1, keepdims=True), total)
        errors = ratio(out - share_out * present, total)
        for index, user in enumerate(self.results.users[selection.users.row_of[name]] for name in ids):
            if user.low is None or user.low == user.high:
                errors[index] = np.nan if user.low is None else 0
        return 1 - share_out[:, 0], errors


def _contrast(first: _Run, other: _Run) -> tuple[ComparedRun, list[ComparedUser]]:
    ids = [name for name in first.selection.users.row_of if name in other.selection.users.row_of]
    if not ids:
        cause = f"it has no user in common with {first.selection.trace.path}"
        raise InputError(cause, file=other.selection.trace.path, cure="Compare runs of the same users.")
    shared = _replications_with_shared_motion(first.selection, other.selection, ids)
    (before, errors_before), (after, errors_after) = (
        run.errors(ids, shared or run.selection.replications) for run in (first, other)
    )
    sources = [errors_after - errors_before] if shared else [errors_before, errors_after]
    by_user = _with_interval(after - before, sources)
    seen = ~np.isnan(after - before)
    overall = np.full(3, np.nan)
    if seen.any():
        overall = _with_interval(
            np.mean((after - before)[seen]), [each[seen].mean(axis=0) for each in sources]
        )
    columns = {"id": np.array(ids), **dict(zip(("difference", "low", "high"), by_user, strict=True))}
    name = str(other.selection.trace.path)
    return other.row(bool(shared), overall), [ComparedUser(trace=name, **row) for row in rows_of(columns)]


def _with_interval(difference: Floats | np.floating, sources: Sequence[Floats]) -> Floats:
    """Student's interval, from independent sources of error with batches along their last axis."""
    from scipy.special import stdtrit

    variance = sum(np.var(each, axis=-1, ddof=1) * each.shape[-1] for each in sources)
    reach = stdtrit(min(each.shape[-1] for each in sources) - 1, 1 - TAIL) * np.sqrt(variance)
    return np.array([difference, difference - reach, difference + reach])


def _replications_with_shared_motion(
    first: Selection, other: Selection, ids: Sequence[str]
) -> tuple[int, ...]:
    shared = tuple(sorted(set(first.replications) & set(other.replications)))
    slack_s = max(first.header.step_s, other.header.step_s)
    is_alike = (
        shared
        and first.header.settings.get("seed") == other.header.settings.get("seed")
        and abs(first.seconds(first.stop) - other.seconds(other.stop)) < slack_s
    )
    return shared if is_alike and _begin_alike(first, other, ids, shared[0]) else ()


def _begin_alike(first: Selection, other: Selection, ids: Sequence[str], replication: int) -> bool:
    """Whether the headings agree at the first times that both recorded, or else the keys of motion do."""
    if not (first.header.samples and other.header.samples):
        return _keys_of_motion(first) == _keys_of_motion(other)
    ours, theirs = (_first_headings(each, ids, replication) for each in (first, other))
    return all(np.array_equal(ours[time_s], theirs[time_s]) for time_s in ours.keys() & theirs.keys())


def _keys_of_motion(selection: Selection) -> list[list[object]]:
    keys = ("name", "facing_deg", "orientation", "walk")
    return [[group[key] for key in keys] for group in selection.header.settings["users"]]


def _first_headings(selection: Selection, ids: Sequence[str], replication: int) -> dict[float, Floats]:
    header = selection.header
    samples = range(min(header.samples, _SAMPLES_COMPARED))
    rows = [header.venue.users.row_of[name] for name in ids]
    times_s = selection.seconds(np.array(samples) * header.record_every_steps)
    return dict(
        zip(times_s.tolist(), selection.trace.poses(replication, samples).heading_deg[rows].T, strict=True)
    )
