"""Met, violated or inconclusive: each user's coverage against beta, overall and in each period."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np

from mmsim.analysis.intervals import FEWEST_LOOKS, TAIL, Estimate, estimate_coverage
from mmsim.analysis.memory import heading_memory_steps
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


class Verdicts:
    """The judgement of a selection. Users that are not chosen still help to measure the length of a look."""

    def __init__(self, selection: Selection) -> None:
        self._selection = selection
        users, periods = selection.header.venue.users, periods_of(selection)
        self._groups = np.unique(users.group, return_inverse=True)[1]
        self._assumed_look_steps = cache(lambda: heading_memory_steps(selection, self._groups))
        self.tally = Tally(selection, periods)
        overall = self._estimate(slice(None))
        self.judgement = self._judge(overall, slice(None), selection.stop - selection.start)
        parts = [slice(index, index + 1) for index in range(len(periods))]
        estimates = [self._estimate(part) for part in parts] if len(periods) > 1 else [overall]
        # A recovery within a period passes for slow noise, so the quietest period sets the scale.
        look_steps = np.min([each.look_steps for each in estimates], axis=0)[selection.rows]
        self.periods = [
            self._follow(period, self._judge(estimate, part, period.stop - period.start), look_steps)
            for period, part, estimate in zip(periods, parts, estimates, strict=True)
        ]

    def _estimate(self, periods: slice) -> Estimate:
        out, present = self.tally.out[:, periods], self.tally.present[:, periods]
        return estimate_coverage(
            out, present, self._groups, self._selection.redrawn, self._assumed_look_steps
        )

    def _judge(self, estimate: Estimate, periods: slice, window_steps: int) -> Judgement:
        selection, rows = self._selection, self._selection.rows
        loop_steps = selection.header.period_steps
        has_looped = (
            (loop_steps > 0) & (window_steps >= _WHOLE_LOOP * loop_steps) & ~np.isnan(estimate.coverage)
        )
        steps = self.tally.present[:, periods].sum(axis=(1, 2, 3))
        # Of a loop seen only at some instants, nothing is uncertain but what lies between them.
        is_sampled = has_looped & (loop_steps > 1) & selection.header.sampled
        estimate = estimate.with_independent_looks(is_sampled, np.minimum(steps, loop_steps))
        coverage, beta, is_exact = (
            estimate.coverage[rows],
            selection.users.beta,
            (has_looped & ~is_sampled)[rows],
        )
        # All users share one chance of being wrongly called violated (Bonferroni).
        shared_tail = TAIL / max(1, int(np.count_nonzero(~is_exact)))
        low, high, highest = (
            np.where(is_exact, coverage, bound[rows])
            for bound in (estimate.low(), estimate.high(), estimate.high(shared_tail))
        )
        verdict = np.select(
            [low >= beta - _ROUNDING, highest < beta - _ROUNDING], ["met", "violated"], "inconclusive"
        )
        growth = _growth_to_decide(coverage, np.where(coverage >= beta, low, highest), beta)
        growth = np.where(np.isnan(low), _growth_to_support(estimate.look_steps, steps)[rows], growth)
        more_steps = (growth - 1) * window_steps * len(selection.replications)
        more_steps[(verdict != "inconclusive") | np.isnan(coverage)] = np.nan
        return Judgement(coverage, low, high, verdict, is_exact, more_steps)

    def _follow(self, period: Period, judgement: Judgement, look_steps: Floats) -> JudgedPeriod:
        tally, rows = self.tally, self._selection.rows
        begin, end = np.searchsorted(tally.edges, [period.start, period.stop])
        out, present = tally.out_over_time[rows, begin:end], tally.present_over_time[rows, begin:end]
        first, last = worst_stretches(out, present, self._selection.users.beta, look_steps)
        is_below_throughout = (judgement.verdict == "violated") & (last == first)
        first, last = (
            np.where(is_below_throughout, 0, first),
            np.where(is_below_throughout, end - begin, last),
        )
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
