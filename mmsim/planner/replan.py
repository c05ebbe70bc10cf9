"""A new plan from observations alone, as near to the current one as it can be."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mmsim.arrays import Bools, Floats, Ints
from mmsim.mobility.people import Poses
from mmsim.planner.beams import Beams, take
from mmsim.planner.check import check_outcome
from mmsim.planner.clock import Clock
from mmsim.planner.cohorts import observed_cohort
from mmsim.planner.describe import describe
from mmsim.planner.laws import count_present
from mmsim.planner.plan import Plan
from mmsim.planner.problem import Outcome, Problem, meets
from mmsim.planner.shortfalls import Shortfalls
from mmsim.planner.solve.options import SolveOptions
from mmsim.planner.solve.solve import solve
from mmsim.planner.table import CoverageTable, Solution, Status
from mmsim.radio.angles import wrap_deg
from mmsim.scenario.sight import bodies_of
from mmsim.scenario.venue import Venue


def replan(
    venue: Venue,
    observed: Sequence[tuple[Ints, Poses]],
    current: Plan,
    usable_sites: Bools,
    *,
    redeploy: bool = False,
    crowd_xy: tuple[Floats, Floats] | None = None,
    boresight_choices_deg: Sequence[float] | None = None,
    margin: float = 0.0,
    work_limit: float = 0.3,
    seed: int = 0,
) -> Plan:
    """Serve the users as they were seen, taking every observed pose as equally likely.

    ``observed`` pairs rows of users with their poses, and ``crowd_xy`` holds the passers-by at the same
    instants. A user who is not listed keeps its links; one who was absent throughout gives them up.
    Without ``redeploy`` the usable sites are the installed APs, and all of them stay. Each user is asked
    ``margin`` above its beta where that can be had. The result depends on no clock.
    """
    unseen = np.ones(len(venue.users), dtype=bool)
    for rows, _ in observed:
        unseen[rows] = False
    beams, start = _starting_point(venue, current, usable_sites, unseen, boresight_choices_deg)
    problem = _observed_problem(beams, observed, crowd_xy)

    kept = [links if unseen[row] else links[:0] for row, links in enumerate(start.links)]
    table = _table(problem, margin, kept, redeploy)
    movable = tuple(links if problem.planned[row] else links[:0] for row, links in enumerate(start.links))
    solution = solve(
        table, SolveOptions(work_limit=work_limit, seed=seed, start=replace(start, links=movable))
    )
    links = tuple(kept[row] if unseen[row] else each for row, each in enumerate(solution.links))
    solution = replace(solution, links=links, lower_bound=0.0)

    reached = problem.reached(solution)
    outcome = Outcome(replace(solution, status=_status(problem, solution, reached, margin)), reached)
    check_outcome(problem, outcome)
    coverage = np.where(unseen, [user.coverage for user in current.users], np.clip(reached, 0, 1))
    shortfalls = Shortfalls(problem, outcome).explained(np.clip(problem.best, 0, 1))
    return describe(problem, outcome, coverage, shortfalls).model_copy(update={"gap": None})


def _starting_point(
    venue: Venue, current: Plan, usable: Bools, unseen: Bools, choices_deg: Sequence[float] | None
) -> tuple[Beams, Solution]:
    """The beams to choose from, and the current plan in their terms, without the sites that are lost."""
    sites = venue.sites
    site_of = {ap.id: sites.row_of[ap.id] for ap in current.access_points}
    boresight_deg = sites.boresight_deg.copy()
    boresight_deg[list(site_of.values())] = [ap.boresight_deg for ap in current.access_points]
    # Steering an AP away from a user who was not observed would cut its link.
    held = np.zeros(len(sites), dtype=bool)
    held[[site_of[name] for row in np.flatnonzero(unseen) for name in current.users[row].access_points]] = (
        True
    )
    aimed = replace(venue, sites=replace(sites, boresight_deg=boresight_deg))
    beams = Beams.of(aimed, usable & ~sites.forbidden, choices_deg, held)

    turn_deg = np.abs(wrap_deg(beams.boresight_deg - boresight_deg[beams.site]))
    beam_of = {}
    for name, site in site_of.items():
        if len(own := np.flatnonzero(beams.site == site)):
            beam_of[name] = own[turn_deg[own].argmin()]
    links = tuple(
        np.array(sorted(beam_of[name] for name in user.access_points if name in beam_of), dtype=int)
        for user in current.users
    )
    return beams, Solution("unknown", np.array(sorted(beam_of.values()), dtype=int), links, 0.0, "solved")


def _observed_problem(
    beams: Beams, observed: Sequence[tuple[Ints, Poses]], crowd_xy: tuple[Floats, Floats] | None
) -> Problem:
    venue, cohorts = beams.venue, []
    bodies = bodies_of(venue, crowd_xy, observed)
    for rows, poses in observed:
        if len(seen := np.flatnonzero(count_present(poses))):
            cohorts.append(observed_cohort(venue, rows[seen], take(poses, seen), bodies))
    return Problem.build(beams, cohorts, "stochastic", venue.users.beta, Clock())


def _table(problem: Problem, margin: float, kept: Sequence[Ints], redeploy: bool) -> CoverageTable:
    """The problem with its margin, and with what the unobserved users hold taken out."""
    aim = np.maximum(np.minimum(problem.targets + margin, problem.best), problem.targets)
    table = problem.table_for(aim * problem.planned)
    site_count = len(table.capacity)
    held = np.bincount(problem.beams.site[np.concatenate(kept)], minlength=site_count)
    stays = table.installed | (held > 0) if redeploy else np.isin(np.arange(site_count), table.option_site)
    capacity = np.maximum(table.capacity - held, 0)
    return replace(table, capacity=capacity, installed=stays, cost=np.where(stays, 0.0, table.cost))


def _status(problem: Problem, solution: Solution, reached: Floats, margin: float) -> Status:
    """In terms of beta, whatever became of the margin."""
    if meets(reached, problem.targets).all():
        return "feasible"
    proven = not meets(problem.best, problem.targets).all() or (
        solution.status == "infeasible" and not margin
    )
    return "infeasible" if proven else "unknown"
