"""Met, violated or inconclusive: each user's coverage against beta, overall and in each period."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

import numpy as np

from mmsim.analysis.intervals import ENOUGH_REPLICATIONS, FEWEST_LOOKS, TAIL, Estimate, estimate_coverage
from mmsim.analysis.memory import heading_memory_steps, never_turned
from mmsim.analysis.periods import Period, periods_of, worst_stretches
from mmsim.analysis.selection import Selection
from mmsim.analysis.tally import Tally
from mmsim.arrays import Bools, Floats, Ints, Texts

Verdict = Literal["met", "violated", "inconclusive"]

_ROUNDING = 1e-9
_WHOLE_LOOP = 0.995  # a recording of 59.02 s has been seen in a run of 59 s
_FINEST_MARGIN = 0.001  # no run decides a user who is exactly at beta


@dataclass(frozen=True, eq=False)
class Judgement:
    """Of the chosen users. Where there is no such figure, it is nan."""

    coverage: Floats
    low: Floats
    high: Floats
    verdict: Texts
    is_exact: Bools
    more_steps: Floats  # that would decide an inconclusive user, over all replications

    @property
    def is_seen(self) -> Bools:
        return ~np.isnan(self.coverage)

    @property
    def overall(self) -> Verdict:
        """A user who was never present holds nothing up."""
        verdicts = set(self.verdict[self.is_seen].tolist())
        if "violated" in verdicts:
            return "violated"
        return "met" if verdicts == {"met"} else "inconclusive"


@dataclass(frozen=True, eq=False)
class JudgedPeriod:
    period: Period
    judgement: Judgement
    steps_below_beta: Ints  # the length of each user's worst stretch
    steps_to_recover: Floats  # from the period's start. nan: never below beta; inf: still below at the end


@dataclass(frozen=True, eq=False)
class _Evidence:
    """What a stretch of time shows of every user in the venue."""

    estimate: Estimate
    is_exact: Bools
    steps_present: Floats
    steps_simulated: int


class Verdicts:
    """The judgement of a selection. Users that are not chosen still help to measure the length of a look."""

    def __init__(self, selection: Selection) -> None:
        self._selection = selection
        users, periods = selection.header.venue.users, periods_of(selection)
        self._groups = np.unique(users.group, return_inverse=True)[1]
        self._assumed_look_steps = cache(lambda: heading_memory_steps(selection, self._groups))
        self.tally = Tally(selection, periods)
        whole = self._evidence(slice(None), selection.start, selection.stop)
        self.judgement = self._judge(whole)
        parts = [whole]
        if len(periods) > 1:
            parts = [self._evidence(slice(k, k + 1), each.start, each.stop) for k, each in enumerate(periods)]
        # A recovery within a period passes for slow noise, so the quietest period sets the scale.
        look_steps = np.min([each.estimate.look_steps for each in parts], axis=0)[selection.rows]
        self.periods = [
            self._follow(period, self._judge(part), look_steps)
            for period, part in zip(periods, parts, strict=True)
        ]

    def _evidence(self, periods: slice, start: int, stop: int) -> _Evidence:
        window, header = replace(self._selection, start=start, stop=stop), self._selection.header
        out, present = self.tally.out[:, periods], self.tally.present[:, periods]
        steps, replications = present.sum(axis=(1, 2, 3)), len(window.replications)
        estimate = estimate_coverage(out, present, self._groups, window.redrawn, self._assumed_look_steps)
        if replications < ENOUGH_REPLICATIONS and (is_mostly_out := estimate.coverage < 0.5).any():
            # One pause that fills the run leaves no spread between batches, yet it is a single look.
            is_pausing = is_mostly_out & never_turned(window, self._groups)
            estimate = estimate.with_independent_looks(is_pausing, replications)
        has_looped = (
            (header.period_steps > 0) & (stop - start >= _WHOLE_LOOP * header.period_steps) & (steps > 0)
        )
        # Of a loop seen only at some instants, nothing is uncertain but what lies between them.
        is_sampled = has_looped & (header.period_steps > 1) & header.sampled
        estimate = estimate.with_independent_looks(is_sampled, np.minimum(steps, header.period_steps))
        return _Evidence(estimate, has_looped & ~is_sampled, steps, (stop - start) * replications)

    def _judge(self, evidence: _Evidence) -> Judgement:
        estimate, rows, beta = evidence.estimate, self._selection.rows, self._selection.users.beta
        coverage, is_exact = estimate.coverage[rows], evidence.is_exact[rows]
        # All users share one chance of being wrongly called violated (Bonferroni).
        shared_tail = TAIL / max(1, int(np.count_nonzero(~is_exact)))
        low, high, highest = (
            np.where(is_exact, coverage, bound[rows])
            for bound in (estimate.low(), estimate.high(), estimate.high(shared_tail))
        )
        is_met = (low >= beta - _ROUNDING) | (beta == 0)
        verdict = np.select([is_met, highest < beta - _ROUNDING], ["met", "violated"], "inconclusive")
        growth = np.where(
            np.isnan(low),
            _growth_to_support(estimate.look_steps, evidence.steps_present)[rows],
            _growth_to_decide(coverage, np.where(coverage >= beta, low, highest), beta),
        )
        is_open = (verdict == "inconclusive") & ~np.isnan(coverage)
        more_steps = np.where(is_open, (growth - 1) * evidence.steps_simulated, np.nan)
        return Judgement(coverage, low, high, verdict, is_exact, more_steps)

    def _follow(self, period: Period, judgement: Judgement, look_steps: Floats) -> JudgedPeriod:
        tally, rows = self.tally, self._selection.rows
        begin, end = np.searchsorted(tally.edges, [period.start, period.stop])
        out, present = tally.out_over_time[rows, begin:end], tally.present_over_time[rows, begin:end]
        first, last = worst_stretches(out, present, self._selection.users.beta, look_steps)
        is_below_throughout = (judgement.verdict == "violated") & (last == first)
        first[is_below_throughout], last[is_below_throughout] = 0, end - begin
        starts, stops = tally.edges[begin + first], tally.edges[begin + last]
        recovery = np.where(last == end - begin, np.inf, stops - period.start)
        return JudgedPeriod(period, judgement, stops - starts, np.where(last > first, recovery, np.nan))


def _growth_to_decide(coverage: Floats, bound: Floats, beta: Floats) -> Floats:
    """By what factor the run must grow for a bound to pass beta, if coverage stays where it is."""
    shrinkage = np.abs(bound - coverage) / np.maximum(np.abs(coverage - beta), _FINEST_MARGIN)
    # Bounds close in with the root of time, or with time itself while nothing happens.
    return np.maximum(np.where((coverage == 0) | (coverage == 1), shrinkage, shrinkage**2), 1.1)


def _growth_to_support(look_steps: Floats, steps: Floats) -> Floats:
    # A short run understates the look, hence the room to spare.
    return np.maximum(4 * FEWEST_LOOKS * look_steps / np.maximum(steps, 1), 2)
