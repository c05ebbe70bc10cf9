"""Chooses a method for a coverage table, runs it, and checks what comes out."""

from __future__ import annotations

import math
import time

import numpy as np

from mmsim.planner.solve.assignment import first_fit
from mmsim.planner.solve.check import faults
from mmsim.planner.solve.counting import fewest_links_by_sum
from mmsim.planner.solve.enumeration import Enumeration, TooHardError, is_tiny
from mmsim.planner.solve.finish import finish
from mmsim.planner.solve.options import Progress, SolveOptions
from mmsim.planner.solve.problem import Draft, Problem
from mmsim.planner.solve.race import Race
from mmsim.planner.table import CoverageTable, Solution, Status, StopReason


def solve(table: CoverageTable, options: SolveOptions, progress: Progress | None = None) -> Solution:
    """The cheapest plan that serves every user, or else the best effort."""
    started_s = time.monotonic()
    problem = Problem.of(table, options)
    draft, bound, stop_reason = _best_draft(problem.with_start_paid_for(), options, started_s, progress)
    try:
        solution = _conclude(problem, options, draft, bound, stop_reason)
    except KeyboardInterrupt:  # the plan is in hand, so this is the moment least worth losing it
        solution = _conclude(problem, options, draft, bound, "interrupted")
    if progress is not None:
        progress(len(solution.open_options), solution.lower_bound)
    return solution


def _conclude(
    problem: Problem, options: SolveOptions, draft: Draft, bound: float, stop_reason: StopReason
) -> Solution:
    final = finish(problem, draft, spend_spare_capacity=options.spare_capacity == "weakest").draft()
    status, lower_bound = _status(problem, final, bound), float(bound) if bound < math.inf else 0.0
    solution = Solution(status, final.open_options, final.links, lower_bound, stop_reason)
    if found := faults(problem.table, solution, options.max_aps):
        raise RuntimeError(f"the solver's plan fails its check: {'; '.join(found[:5])}")
    return solution


def _best_draft(
    problem: Problem, options: SolveOptions, started_s: float, progress: Progress | None
) -> tuple[Draft, float, StopReason]:
    if options.method in ("auto", "exact") and is_tiny(problem):
        try:
            draft = Enumeration(problem, options.seed).solve(
                least_load=options.spare_capacity == "least_load"
            )
            return draft, draft.cost if draft.complete else math.inf, "solved"
        except TooHardError:
            pass
    before_s = time.monotonic()
    draft = first_fit(problem)
    # Finishing a plan takes about as long as the first fit did, and must also fit the limit.
    deadline_s = started_s + options.time_limit_s - (time.monotonic() - before_s)
    race = Race(problem, options, draft, deadline_s)
    stop_reason = race.run(_run_method, progress)
    return race.best, race.bound, stop_reason


def _run_method(race: Race) -> None:
    # Each import takes longer than a small problem does, so only the method in use is loaded.
    method = race.options.method
    if method == "search" or (method == "auto" and not is_tiny(race.problem)):
        from mmsim.planner.solve.opening import open_race

        open_race(race)
        if not race.is_over:
            from mmsim.planner.solve.large import search_and_prove

            search_and_prove(race)
    else:
        from mmsim.planner.solve.milp import solve_programme

        solve_programme(race, None if method == "paper" else fewest_links_by_sum(race.problem))


def _status(problem: Problem, draft: Draft, bound: float) -> Status:
    if not np.all(problem.servable) or bound == math.inf:
        return "infeasible"
    if not draft.complete:
        return "unknown"
    return "optimal" if problem.is_proven(draft.cost, bound) else "feasible"
