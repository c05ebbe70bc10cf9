"""From a scenario to a checked plan."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mmsim.arrays import Floats, Ints
from mmsim.errors import InputError
from mmsim.planner.beams import Beams, padded
from mmsim.planner.certify import solve_certified
from mmsim.planner.check import check_outcome
from mmsim.planner.clock import Clock
from mmsim.planner.cohorts import aimed_beta, planned_cohort, true_cohort
from mmsim.planner.common_beta import solve_common_beta
from mmsim.planner.describe import describe, fewest_aps
from mmsim.planner.measure import measure
from mmsim.planner.plan import Plan
from mmsim.planner.problem import Outcome, Problem, Solver
from mmsim.planner.shortfalls import Shortfalls
from mmsim.planner.solve.options import SolveOptions
from mmsim.planner.solve.solve import solve
from mmsim.planner.suggest import suggest_site
from mmsim.planner.table import CoverageTable, Solution
from mmsim.scenario.scenario import Scenario

Progress = Callable[[int, int], None]  # the plan's ap_count and lower_bound so far

_SHORTEST_SOLVE_S = 0.05  # a solve that starts late must still return a plan


def make_plan(scenario: Scenario, progress: Progress | None = None, *, explain: bool = True) -> Plan:
    """The cheapest plan found that meets every user's target, or else the best effort.

    Without ``explain`` it gives no shortfalls and suggests no site, which halves the work on small cases.
    """
    settings = scenario.settings.planner
    clock = Clock.starting_now(settings.time_limit_s) if settings.work_limit is None else Clock()
    try:
        problem = build_problem(scenario, clock.part(0.4))
    except InputError as error:
        raise error.within(file=scenario.file) from None

    is_sampled = any(cohort.is_sampled for cohort in problem.cohorts)
    confidence = settings.confidence if is_sampled and settings.scheme == "stochastic" else 0.0
    solver, clock = _solver(scenario, progress), clock.part(0.97)
    if settings.maximize == "beta" and settings.max_aps is not None and problem.cohorts:
        outcome = solve_common_beta(problem, solver, settings.max_aps, confidence, clock)
    elif confidence:
        outcome = solve_certified(problem, solver, confidence, clock)
    else:
        solution = solver(problem.table, clock)
        outcome = Outcome(solution, problem.reached(solution))
    check_outcome(problem, outcome, settings.max_aps)

    sampling = {"samples": int(problem.samples.min()), "confidence": confidence} if is_sampled else {}
    return _finish(scenario, problem, outcome, explain, **sampling)


def plan_curve(scenario: Scenario, betas: Sequence[float], progress: Progress | None = None) -> list[Plan]:
    """A plan for each beta, which every user then asks for. Each has the whole time limit."""
    for beta in betas:
        if not 0 <= beta <= 1:
            raise InputError(
                f"{beta:g} is not a probability between 0 and 1", cure="Write, say, 0.9 for 90%."
            )
    plans: list[Plan] = []
    for beta in betas:
        users = replace(scenario.venue.users, beta=np.full(len(scenario.venue.users), float(beta)))
        plans.append(make_plan(replace(scenario, venue=replace(scenario.venue, users=users)), progress))
        if plans[-1].stop_reason == "interrupted":
            break
    return plans


def build_problem(scenario: Scenario, clock: Clock) -> Problem:
    venue, settings = scenario.venue, scenario.settings
    installed = int(venue.sites.installed.sum())
    if settings.planner.max_aps is not None and settings.planner.max_aps < installed:
        cause = f"the budget counts installed APs too, and {installed} are installed"
        raise InputError(cause, place="planner.max_aps", cure=f"Allow at least {installed}.")
    beams = Beams.of(venue, ~venue.sites.forbidden, settings.access_points.boresight_choices_deg)
    cohorts = [planned_cohort(scenario, group) for group in scenario.groups if group.settings.expected]
    if settings.planner.share_of_people is not None and not any(cohort.personas for cohort in cohorts):
        cure = "Use replay, or a model with a spread between people as mmsim fit prints it."
        raise InputError("all people turn alike in this scenario", place="planner.share_of_people", cure=cure)
    return Problem.build(beams, cohorts, settings.planner.scheme, aimed_beta(scenario), clock)


def _solver(scenario: Scenario, progress: Progress | None) -> Solver:
    settings = scenario.settings.planner
    options = SolveOptions(
        method=settings.method,
        work_limit=settings.work_limit,
        seed=scenario.settings.seed,
        spare_capacity=settings.spare_capacity,
        max_aps=settings.max_aps,
    )

    def solver(table: CoverageTable, clock: Clock, is_auxiliary: bool = False, **changes: Any) -> Solution:
        time_limit_s = np.clip(
            clock.remaining_s, _SHORTEST_SOLVE_S, max(settings.time_limit_s, _SHORTEST_SOLVE_S)
        )
        changed = replace(options, time_limit_s=float(time_limit_s), **changes)
        if progress is None or is_auxiliary:
            return solve(table, changed)
        return solve(
            table, changed, lambda ap_count, cost_bound: progress(ap_count, fewest_aps(table, cost_bound))
        )

    return solver


def _finish(scenario: Scenario, problem: Problem, outcome: Outcome, explain: bool, **sampling: Any) -> Plan:
    one_exact_law = not sampling and all(len(cohort.all_laws) == 1 for cohort in problem.cohorts)
    if problem.scheme == "stochastic" and one_exact_law:
        coverage = outcome.assured
    else:
        coverage = _true_coverage(
            scenario, problem.beams, np.flatnonzero(problem.planned), outcome.solution.links
        )
    short = Shortfalls(problem, outcome, scenario.settings.planner.max_aps)
    if not (explain and len(short.rows)):
        return describe(problem, outcome, coverage, {}, **sampling)

    best_coverage = np.maximum(_true_coverage(scenario, problem.beams, short.rows, None), coverage)
    shortfalls = short.explained(best_coverage)
    suggestion = None
    if any(shortfall.cause not in ("budget", "samples") for shortfall in shortfalls.values()):
        suggestion = suggest_site(
            scenario.venue, short.outages, scenario.settings.access_points.boresight_choices_deg
        )
    return describe(problem, outcome, coverage, shortfalls, suggested_site=suggestion, **sampling)


def _true_coverage(scenario: Scenario, beams: Beams, rows: Ints, links: Sequence[Ints] | None) -> Floats:
    """Of these users under their own laws, with their links or else with every beam. Others get 0."""
    coverage = np.zeros(len(scenario.venue.users))
    for group in scenario.groups:
        if not len(members := np.flatnonzero(np.isin(group.rows, rows))):
            continue
        users = group.rows[members]
        cohort = true_cohort(scenario, group, most_samples=500 if links is None else 10_000)
        if links is None:
            chosen = beams.within_reach(users, cohort.circles_m[members], cohort.by_heading)
        else:
            chosen = padded([links[row] for row in users])
        coverage[users] = measure(beams, cohort, cohort.laws[0], members, chosen, Clock())[0]
    return coverage
