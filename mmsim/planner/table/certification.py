"""Plans from samples that keep their promise under the true distribution.

A plan fits the samples it was made from, so those prove little. Its links are therefore tested on fresh
samples, with exact binomial bounds (Clopper and Pearson), and users who fail get a higher target for
another round. The risk is split beforehand over every test that could be made, so all bounds hold
together with the confidence asked for, however the rounds go.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from mmsim import limits
from mmsim.arrays import Bools, Floats, Ints
from mmsim.planner.clock import Clock
from mmsim.planner.table.beams import padded
from mmsim.planner.table.coverage_table import Solution, Status
from mmsim.planner.table.groups import PlannedGroup
from mmsim.planner.table.measure import measure
from mmsim.planner.table.problem import Outcome, Problem, Solver, gravest_stop, meets

_ROUNDS = 8
_STAGES = (2, 6, 24)  # fresh samples at each stage of a test, as multiples of the planning sample
_SMALLEST_STAGE = 1_000  # stands in for a smaller planning sample
_GRACE_S = 2.0  # a plan that is not tested promises nothing

# In standard errors of the planning sample. A thin margin saves APs, but costs rounds.
_THIN_MARGIN, _WIDE_MARGIN = 0.5, 1.5


def solve_certified(problem: Problem, solve: Solver, confidence: float, clock: Clock) -> Outcome:
    optimistic = problem.table_for(_optimistic_targets(problem, confidence))
    relaxed = solve(optimistic, clock.part(0.2), is_auxiliary=True)
    certificate = Certificate(problem, confidence)
    if relaxed.stop_reason == "interrupted":
        return _judged(problem, [certificate.test(relaxed, clock)], relaxed, lacked_time=False)

    # The rounds aim above beta, so their own bounds say nothing of the true problem.
    solve = partial(solve, true_bound=0.0 if relaxed.status == "infeasible" else relaxed.lower_bound)
    is_easy = relaxed.stop_reason == "solved"
    targets = _first_targets(problem, _THIN_MARGIN if is_easy else _WIDE_MARGIN)
    solution = solve(problem.table_for(targets), clock.part(0.6))
    rounds = [certificate.test(solution, clock.part(0.5))]
    lacked_rounds = False
    while len(rounds) < _ROUNDS and rounds[-1].solution.stop_reason != "interrupted":
        targets, before = _next_targets(problem, certificate, solution, targets), targets
        if np.array_equal(targets, before):
            break
        if lacked_rounds := clock.expired:
            break
        # Starting afresh may save an AP, but it moves more links, which must all be tested again.
        afresh = solution.stop_reason == "solved" and is_easy and len(rounds) < _ROUNDS // 2
        solution = solve(problem.table_for(targets), clock.part(0.2), start=None if afresh else solution)
        rounds.append(certificate.test(solution, clock.part(0.5)))
    return _judged(problem, rounds, relaxed, lacked_time=lacked_rounds or certificate.lacked_time)


class Certificate:
    """Lower bounds on the true coverage of each user's latest links."""

    def __init__(self, problem: Problem, confidence: float) -> None:
        self._problem, self._confidence, self._round = problem, confidence, 0
        self._risk = (1 - confidence) / (_sampled_distribution_count(problem) * _ROUNDS * len(_STAGES))
        self._tested: dict[int, set[int]] = {}
        self._bound = np.zeros(len(problem.targets))
        self.estimate = np.zeros(len(problem.targets))
        self._is_cut_short = np.zeros(len(problem.targets), dtype=bool)

    def test(self, solution: Solution, clock: Clock) -> Outcome:
        """The coverage that each user is assured of. After Ctrl-C, one block of samples has to do."""
        self._round += 1
        assured, links = self._problem.reached(solution), padded(solution.links)
        sampled = [group for group in self._problem.groups if group.is_sampled]
        for group, share in clock.at_least(_GRACE_S).in_turn(sampled):
            members = np.flatnonzero([self._is_new(row, solution.links[row]) for row in group.rows])
            self._tested.update({row: set(solution.links[row]) for row in group.rows[members]})
            self._bound[group.rows[members]] = 0.0
            hurried = solution.stop_reason == "interrupted"
            try:
                self._test_members(
                    group, members, links[group.rows], Clock.starting_now(0) if hurried else share
                )
            except KeyboardInterrupt:
                solution = replace(solution, stop_reason="interrupted")
            self._is_cut_short[group.rows[members]] = share.expired
            assured[group.rows] = self._bound[group.rows]
        return Outcome(solution, assured, self._confidence, lacked_time=self.lacked_time)

    @property
    def lacked_time(self) -> bool:
        """Whether someone failed a test that the clock cut short."""
        return bool((self.failed & self._is_cut_short).any())

    @property
    def failed(self) -> Bools:
        return np.isfinite(self._problem.samples) & (self._bound < self._problem.targets)

    def passing_coverage(self) -> Floats:
        """The true coverage at which a user is all but sure to pass."""
        from scipy.special import ndtri

        beta, fresh = self._problem.targets, sum(_STAGES) * np.maximum(self._problem.samples, _SMALLEST_STAGE)
        return beta + (2 - ndtri(self._risk)) * _standard_error(beta, fresh)

    def _is_new(self, row: int, links: Ints) -> bool:
        """A bound also holds for more links than were tested."""
        if row not in self._tested:
            return True
        if self._bound[row] >= self._problem.targets[row]:
            return not self._tested[row] <= set(links)
        return self._tested[row] != set(links)

    def _test_members(self, group: PlannedGroup, members: Ints, links: Ints, clock: Clock) -> None:
        """Go on, with more samples, only for those who have not passed but still may."""
        covered, trials = np.zeros((2, len(group.all_distributions), len(group.rows)))
        unit = int(max(self._problem.samples[group.rows[0]], _SMALLEST_STAGE))
        for stage, multiple in enumerate(_STAGES):
            if not len(members) or (stage and clock.expired):
                return
            fresh = group.redrawn(f"round {self._round} look {stage}", multiple * unit)
            for number, (distribution, share) in enumerate(clock.in_turn(fresh.all_distributions)):
                coverage, count = measure(
                    self._problem.beams, fresh, distribution, members, links[members], share
                )
                covered[number, members] += np.round(coverage * count)
                trials[number, members] += count
            members = members[self._record(group, members, covered[:, members], trials[:, members])]

    def _record(self, group: PlannedGroup, members: Ints, covered: Floats, trials: Floats) -> Bools:
        """Store the bounds, and return who is still undecided."""
        rows = group.rows[members]
        self._bound[rows] = group.assured(lower_bound(covered, trials, self._risk))
        self.estimate[rows] = group.assured(covered / np.maximum(trials, 1))
        hope = group.assured(1 - lower_bound(trials - covered, trials, 0.05))
        return (self._bound[rows] < self._problem.targets[rows]) & (hope > self._problem.targets[rows])


def lower_bound(successes: Floats, trials: Floats, risk: float) -> Floats:
    """The one-sided Clopper-Pearson bound: it exceeds the true probability with at most this risk."""
    from scipy.special import betaincinv

    return np.where(successes > 0, betaincinv(np.maximum(successes, 1), trials - successes + 1, risk), 0.0)


def samples_to_confirm(target: float, coverage: float, samples_now: float) -> int:
    """A planning sample whose test would all but surely tell this coverage from the target."""
    standard_errors = 6  # four for the bound, and two for luck
    fresh = standard_errors**2 * target * (1 - target) / max(coverage - target, 0.001) ** 2
    wanted = max(fresh / sum(_STAGES), 4 * max(samples_now, _SMALLEST_STAGE))
    return min(1000 * math.ceil(wanted / 1000), limits.SAMPLES.most)


def _first_targets(problem: Problem, standard_errors: float) -> Floats:
    """A margin above beta, but no more than half of what the user could have."""
    margin = standard_errors * _standard_error(problem.targets, problem.samples)
    return problem.targets + np.clip((problem.best - problem.targets) / 2, 0, margin)


def _next_targets(problem: Problem, certificate: Certificate, solution: Solution, targets: Floats) -> Floats:
    """Ask more for users whose links met their target in the table and yet failed."""
    reached, passing = problem.reached(solution), certificate.passing_coverage()
    failed = certificate.failed & meets(reached, targets) & ~meets(reached, problem.best)
    raised = reached + np.maximum(passing - certificate.estimate, 0.5 / problem.samples)
    return np.where(failed, np.minimum(raised, problem.best), targets)


def _optimistic_targets(problem: Problem, confidence: float) -> Floats:
    """Targets that the truly best plan, which no sample chose, meets with this confidence."""
    from scipy.special import bdtrik

    targets, sampled = problem.targets.copy(), np.isfinite(problem.samples) & (problem.targets > 0)
    samples = problem.samples[sampled]
    fewest_clear = bdtrik((1 - confidence) / _sampled_distribution_count(problem), samples, targets[sampled])
    targets[sampled] = np.floor(np.nan_to_num(fewest_clear)) / samples
    return targets


def _judged(problem: Problem, rounds: list[Outcome], relaxed: Solution, lacked_time: bool) -> Outcome:
    """The best round. Status and bound come from the optimistic problem, and so hold out of sample."""
    outcome = max(reversed(rounds), key=lambda each: meets(each.assured, problem.targets).sum())
    solved = [relaxed, *(each.solution for each in rounds)]
    solution = outcome.solution
    status: Status = "infeasible" if relaxed.status == "infeasible" else "unknown"
    bound = relaxed.lower_bound
    if meets(outcome.assured, problem.targets).all():
        cost = problem.table.cost[problem.beams.site[solution.open_options]].sum()
        bound = 0.0 if relaxed.status == "infeasible" else min(bound, cost)
        status = "optimal" if bound >= cost * (1 - 1e-9) else "feasible"
    return replace(
        outcome,
        solution=replace(solution, status=status, lower_bound=bound, stop_reason=gravest_stop(solved)),
        lacked_time=lacked_time,
    )


def _standard_error(probability: Floats, samples: Floats) -> Floats:
    return np.sqrt(probability * (1 - probability) / samples)


def _sampled_distribution_count(problem: Problem) -> int:
    return sum(len(group.rows) * len(group.all_distributions) for group in problem.groups if group.is_sampled)
