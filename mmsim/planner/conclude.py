"""From a checked solution to a plan: true coverage, shortfalls and a site to add."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mmsim.arrays import Ints
from mmsim.errors import counted
from mmsim.planner.assumptions import assumptions_of, motion_conditions, venue_conditions
from mmsim.planner.beams import Beams, padded
from mmsim.planner.clock import Clock
from mmsim.planner.cohorts import aimed_beta, true_cohort
from mmsim.planner.describe import describe
from mmsim.planner.measure import Coverage, measure
from mmsim.planner.plan import Plan
from mmsim.planner.problem import Outcome, Problem, meets
from mmsim.planner.shortfalls import Shortfalls
from mmsim.planner.suggest import suggest_site
from mmsim.scenario.scenario import Scenario

_SAMPLES_FOR_COVERAGE = 10_000
_SAMPLES_FOR_BEST = 500  # fewer, as it takes every link in reach


def conclude(scenario: Scenario, problem: Problem, outcome: Outcome, clock: Clock, explain: bool) -> Plan:
    coverage = _coverage(scenario, problem, outcome, clock)
    basis = _basis(scenario, problem, outcome, coverage)
    short = Shortfalls(problem, outcome, scenario.settings.planner.max_aps)
    if not (explain and len(short.rows)):
        return describe(problem, outcome, coverage.share, {}, **basis)

    if problem.scheme == "stochastic":
        best_coverage = problem.best
    else:
        best_coverage = _true_coverage(scenario, problem.beams, short.rows, None, clock).share
    # Two sets of samples may disagree a little, but the best is no less than what the user has.
    has = coverage.share if _has_one_law(problem) or problem.scheme != "stochastic" else outcome.assured
    shortfalls = short.explained(np.clip(best_coverage, has, 1))
    choices_deg = scenario.settings.access_points.boresight_choices_deg
    suggestion = suggest_site(scenario.venue, short.for_want_of_a_site(), choices_deg)
    return describe(problem, outcome, coverage.share, shortfalls, suggested_site=suggestion, **basis)


def _basis(scenario: Scenario, problem: Problem, outcome: Outcome, coverage: Coverage) -> dict[str, Any]:
    """The fields of a plan that say what it rests on."""
    basis: dict[str, Any] = {
        "assumptions": assumptions_of(scenario),
        "conditions": venue_conditions(scenario.venue) | motion_conditions(scenario),
        "notes": [*scenario.notes, *_left_out(scenario), *_overfitted(problem, outcome, coverage)],
    }
    if problem.is_sampled:
        basis |= {"samples": int(problem.samples.min()), "confidence": outcome.confidence}
    if np.isfinite(fewest := coverage.samples.min()):
        basis["coverage_samples"] = max(int(fewest), 1)
    if margin := scenario.settings.planner.margin_in_force:
        lacking = problem.planned & ~meets(outcome.assured, aimed_beta(scenario))
        basis |= {"margin": margin, "users_without_margin": int(lacking.sum())}
    return basis


def _left_out(scenario: Scenario) -> Iterator[str]:
    settings = scenario.settings
    if settings.events:
        yield "The plan is for the scenario before its events."
    if settings.simulation.failures:
        yield "The planned coverage leaves out the random failures of simulation.failures."
    for group in scenario.groups:
        if not group.settings.expected:
            yield f"The plan gives no links to '{group.name}', which has expected = false."


def _overfitted(problem: Problem, outcome: Outcome, coverage: Coverage) -> Iterator[str]:
    if problem.scheme == "stochastic" and problem.is_sampled and not outcome.confidence:
        below = meets(outcome.assured, problem.targets) & ~meets(coverage.share, problem.targets)
        if below.any():
            yield (
                f"With planner.confidence = 0 the status speaks of the planning samples alone. "
                f"Fresh samples leave {counted(int(below.sum()), 'served user')} below beta."
            )


def _has_one_law(problem: Problem) -> bool:
    return all(len(cohort.all_laws) == 1 for cohort in problem.cohorts)


def _coverage(scenario: Scenario, problem: Problem, outcome: Outcome, clock: Clock) -> Coverage:
    if problem.scheme == "stochastic" and _has_one_law(problem) and not problem.is_sampled:
        return Coverage(outcome.assured, problem.samples)
    planned = np.flatnonzero(problem.planned)
    measured = _true_coverage(scenario, problem.beams, planned, outcome.solution.links, clock)
    if not outcome.confidence:
        return measured
    # The test of a plan takes more samples than this estimate, and its bound is wrong far less often.
    is_estimated = np.isfinite(measured.samples)
    share = np.where(is_estimated, np.maximum(measured.share, outcome.assured), measured.share)
    return measured._replace(share=share)


def _true_coverage(
    scenario: Scenario, beams: Beams, rows: Ints, links: Sequence[Ints] | None, clock: Clock
) -> Coverage:
    """Of these users under their own laws, with their links or else with every beam. Others get 0."""
    share, samples = np.zeros(len(scenario.venue.users)), np.full(len(scenario.venue.users), np.inf)
    for group, turn in clock.in_turn(scenario.groups):
        if not len(members := np.flatnonzero(np.isin(group.rows, rows))):
            continue
        users = group.rows[members]
        cohort = true_cohort(scenario, group, _SAMPLES_FOR_BEST if links is None else _SAMPLES_FOR_COVERAGE)
        if links is None:
            chosen = beams.within_reach(users, cohort.circles_m[members], cohort.by_heading)
        else:
            chosen = padded([links[row] for row in users])
        share[users], samples[users] = measure(beams, cohort, cohort.laws[0], members, chosen, turn)
    return Coverage(share, samples)
