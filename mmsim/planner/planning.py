"""From a scenario to a checked plan."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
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
from mmsim.planner.demands import links_to_tabulate
from mmsim.planner.describe import describe, fewest_aps
from mmsim.planner.laws import Cohort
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

_GRACE_S = 1.0  # for measuring the coverage of a plan that took all the time
_SHORTEST_SOLVE_S = 0.05  # a solve that starts late must still return a plan


def make_plan(scenario: Scenario, progress: Progress | None = None, *, explain: bool = True) -> Plan:
    """The cheapest plan found that meets every user's target, or else the best effort.

    Without ``explain`` it gives no shortfalls and suggests no site, which halves the work on small cases.
    """
    settings = scenario.settings.planner
    clock = Clock.starting_now(settings.time_limit_s) if settings.work_limit is None else Clock()
    problem = build_problem(scenario, clock.part(0.4))
    outcome = _solve(scenario, problem, clock.part(0.9 if problem.is_sampled else 0.97), progress)
    check_outcome(problem, outcome, settings.max_aps)
    if outcome.solution.stop_reason != "interrupted":
        with suppress(KeyboardInterrupt):
            return _finish(scenario, problem, outcome, clock.at_least(_GRACE_S), explain)
    outcome = replace(outcome, solution=replace(outcome.solution, stop_reason="interrupted"))
    return _finish(scenario, problem, outcome, Clock.starting_now(0), explain=False)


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


def check_plannable(scenario: Scenario) -> None:
    """Raise the InputError that planning would, without sampling or solving."""
    with _blaming(scenario):
        beams, cohorts = _ingredients(scenario)
        for cohort in cohorts:
            links_to_tabulate(beams, cohort)


def build_problem(scenario: Scenario, clock: Clock) -> Problem:
    with _blaming(scenario):
        return Problem.build(
            *_ingredients(scenario), scenario.settings.planner.scheme, aimed_beta(scenario), clock
        )


@contextmanager
def _blaming(scenario: Scenario) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise error.within(file=scenario.file) from None


def _ingredients(scenario: Scenario) -> tuple[Beams, list[Cohort]]:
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
    return beams, cohorts


def _solve(scenario: Scenario, problem: Problem, clock: Clock, progress: Progress | None) -> Outcome:
    settings, solver = scenario.settings.planner, _solver(scenario, progress)
    confidence = _confidence(scenario, problem)
    if settings.maximize == "beta" and settings.max_aps is not None and problem.cohorts:
        return solve_common_beta(problem, solver, settings.max_aps, confidence, clock)
    if confidence:
        return solve_certified(problem, solver, confidence, clock)
    solution = solver(problem.table, clock)
    return Outcome(solution, problem.reached(solution))


def _confidence(scenario: Scenario, problem: Problem) -> float:
    """0 where there is nothing to certify."""
    return (
        scenario.settings.planner.confidence if problem.is_sampled and problem.scheme == "stochastic" else 0.0
    )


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


def _finish(scenario: Scenario, problem: Problem, outcome: Outcome, clock: Clock, explain: bool) -> Plan:
    coverage, sampling = _coverage(scenario, problem, outcome, clock), {}
    if problem.is_sampled:
        sampling = {"samples": int(problem.samples.min()), "confidence": _confidence(scenario, problem)}
    short = Shortfalls(problem, outcome, scenario.settings.planner.max_aps)
    if not (explain and len(short.rows)):
        return describe(problem, outcome, coverage, {}, **sampling)

    best_coverage = np.maximum(_true_coverage(scenario, problem.beams, short.rows, None, clock), coverage)
    shortfalls = short.explained(best_coverage)
    choices_deg = scenario.settings.access_points.boresight_choices_deg
    suggestion = suggest_site(scenario.venue, short.for_want_of_a_site(), choices_deg)
    return describe(problem, outcome, coverage, shortfalls, suggested_site=suggestion, **sampling)


def _coverage(scenario: Scenario, problem: Problem, outcome: Outcome, clock: Clock) -> Floats:
    one_law = problem.scheme == "stochastic" and all(len(cohort.all_laws) == 1 for cohort in problem.cohorts)
    if one_law and not problem.is_sampled:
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
        cohort = true_cohort(scenario, group, most_samples=500 if links is None else 10_000)
        if links is None:
            chosen = beams.within_reach(users, cohort.circles_m[members], cohort.by_heading)
        else:
            chosen = padded([links[row] for row in users])
        coverage[users] = measure(beams, cohort, cohort.laws[0], members, chosen, share)[0]
    return coverage
