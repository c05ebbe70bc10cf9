"""A solution, told as a plan."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from mmsim.arrays import Floats
from mmsim.planner.plan import Plan, PlannedAccessPoint, PlannedUser, Shortfall
from mmsim.planner.problem import Outcome, Problem, meets
from mmsim.planner.table import CoverageTable, Solution


def describe(
    problem: Problem, outcome: Outcome, coverage: Floats, shortfalls: Mapping[int, Shortfall], **more: Any
) -> Plan:
    solution = outcome.solution
    cost = float(problem.table.cost[problem.beams.site[solution.open_options]].sum())
    bound = solution.lower_bound
    has_gap = (
        solution.status in ("optimal", "feasible") and outcome.common_beta is None and (bound or not cost)
    )
    return Plan(
        status=solution.status,
        ap_count=len(solution.open_options),
        lower_bound=fewest_aps(problem.table, bound),
        scheme=problem.scheme,
        stop_reason=solution.stop_reason,
        cost=cost,
        cost_bound=float(bound) if math.isfinite(bound) else None,
        gap=(max(1 - bound / cost, 0.0) if cost else 0.0) if has_gap else None,
        users_served=int((problem.planned & meets(outcome.assured, problem.targets)).sum()),
        common_beta=outcome.common_beta,
        access_points=_access_points(problem, solution),
        users=_users(problem, outcome, coverage, shortfalls),
        **more,
    )


def fewest_aps(table: CoverageTable, cost_bound: float) -> int:
    """The installed APs, and as many more as it takes to reach the bound at the dearest sites."""
    dearest_first = np.sort(table.cost[np.unique(table.option_site)])[::-1]
    spent = np.concatenate([[0.0], np.cumsum(dearest_first)])
    more = np.searchsorted(spent, cost_bound * (1 - 1e-9)) if math.isfinite(cost_bound) else 0
    return int(table.installed.sum() + more)


def _access_points(problem: Problem, solution: Solution) -> list[PlannedAccessPoint]:
    beams, sites = problem.beams, problem.beams.venue.sites
    load = np.bincount(np.concatenate(solution.links).astype(int), minlength=len(beams))
    return [
        PlannedAccessPoint(
            id=str(sites.id[site]),
            x_m=float(sites.x_m[site]),
            y_m=float(sites.y_m[site]),
            height_m=float(sites.height_m[site]),
            boresight_deg=float(beams.boresight_deg[beam]),
            load=int(load[beam]),
        )
        for beam, site in sorted(zip(solution.open_options, beams.site[solution.open_options], strict=True))
    ]


def _users(
    problem: Problem, outcome: Outcome, coverage: Floats, shortfalls: Mapping[int, Shortfall]
) -> list[PlannedUser]:
    users = problem.beams.venue.users
    ap_ids = problem.beams.venue.sites.id[problem.beams.site].tolist()
    assured = np.clip(outcome.assured, 0, 1)
    return [
        PlannedUser(
            id=name,
            x_m=float(users.x_m[row]),
            y_m=float(users.y_m[row]),
            beta=float(users.beta[row]),
            coverage=float(coverage[row]),
            access_points=[ap_ids[beam] for beam in sorted(outcome.solution.links[row])],
            assured_coverage=float(assured[row]) if problem.scheme == "stochastic" else None,
            shortfall=shortfalls.get(row),
        )
        for row, name in enumerate(users.id.tolist())
    ]
