"""From a checked solution to a plan: true coverage, shortfalls and a site to add."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from mmsim.arrays import Floats, Ints
from mmsim.planner.assumptions import assumptions_of
from mmsim.planner.beams import Beams, padded
from mmsim.planner.clock import Clock
from mmsim.planner.cohorts import true_cohort
from mmsim.planner.describe import describe
from mmsim.planner.measure import measure
from mmsim.planner.plan import Plan
from mmsim.planner.problem import Outcome, Problem
from mmsim.planner.shortfalls import Shortfalls
from mmsim.planner.suggest import suggest_site
from mmsim.scenario.scenario import Scenario

_SAMPLES_FOR_COVERAGE = 10_000
_SAMPLES_FOR_BEST = 500  # fewer, as it takes every link in reach


def conclude(scenario: Scenario, problem: Problem, outcome: Outcome, clock: Clock, explain: bool) -> Plan:
    coverage = _coverage(scenario, problem, outcome, clock)
    basis: dict[str, Any] = {"assumptions": assumptions_of(scenario)}
    if problem.is_sampled:
        basis |= {"samples": int(problem.samples.min()), "confidence": outcome.confidence}
    short = Shortfalls(problem, outcome, scenario.settings.planner.max_aps)
    if not (explain and len(short.rows)):
        return describe(problem, outcome, coverage, {}, **basis)

    if problem.scheme == "stochastic":
        best_coverage = problem.best
    else:
        best_coverage = _true_coverage(scenario, problem.beams, short.rows, None, clock)
    # Two sets of samples may disagree a little, but the best is no less than what the user has.
    has = coverage if _has_one_law(problem) or problem.scheme != "stochastic" else outcome.assured
    shortfalls = short.explained(np.clip(best_coverage, has, 1))
    choices_deg = scenario.settings.access_points.boresight_choices_deg
    suggestion = suggest_site(scenario.venue, short.for_want_of_a_site(), choices_deg)
    return describe(problem, outcome, coverage, shortfalls, suggested_site=suggestion, **basis)


def _has_one_law(problem: Problem) -> bool:
    return all(len(cohort.all_laws) == 1 for cohort in problem.cohorts)


def _coverage(scenario: Scenario, problem: Problem, outcome: Outcome, clock: Clock) -> Floats:
    if problem.scheme == "stochastic" and _has_one_law(problem) and not problem.is_sampled:
        return outcome.assured
    return _true_coverage(
        scenario, problem.beams, np.flatnonzero(problem.planned), outcome.solution.links, clock
    )


def _true_coverage(
    scenario: Scenario, beams: Beams, rows: Ints, links: Sequence[Ints] | None, clock: Clock
) -> Floats:
    """Of these users under their own laws, with their links or else with every beam. Others get 0."""
    coverage = np.zeros(len(scenario.venue.users))
    for group, share in clock.in_turn(scenario.groups):
        if not len(members := np.flatnonzero(np.isin(group.rows, rows))):
            continue
        users = group.rows[members]
        cohort = true_cohort(scenario, group, _SAMPLES_FOR_BEST if links is None else _SAMPLES_FOR_COVERAGE)
        if links is None:
            chosen = beams.within_reach(users, cohort.circles_m[members], cohort.by_heading)
        else:
            chosen = padded([links[row] for row in users])
        coverage[users] = measure(beams, cohort, cohort.laws[0], members, chosen, share)[0]
    return coverage
