"""A planning problem: the coverage table, together with the geometry and the laws it came from."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mmsim.arrays import Bools, Floats, Ints
from mmsim.planner.beams import Beams, padded
from mmsim.planner.clock import Clock
from mmsim.planner.demands import NO_DEMAND, cohort_demands, mean_availability
from mmsim.planner.laws import Cohort, Law
from mmsim.planner.measure import measure
from mmsim.planner.table import COVERAGE_TOLERANCE, CoverageTable, Solution, StopReason
from mmsim.planner.table_size import check_table_size
from mmsim.scenario.planning import Scheme

Solver = Callable[..., Solution]  # (table, clock, **changes to the SolveOptions)

# Table and geometry add up the same probabilities in different orders.
_ROUNDING = 2 * COVERAGE_TOLERANCE


@dataclass(frozen=True, eq=False)
class Problem:
    beams: Beams
    cohorts: tuple[Cohort, ...]  # a user who is in none asks for nothing
    scheme: Scheme
    targets: Floats  # (users,)
    samples: Floats  # (users,) behind each row: inf for an exact law
    table: CoverageTable
    lacked_time: bool  # for all the samples that it called for

    @classmethod
    def build(
        cls, beams: Beams, cohorts: Sequence[Cohort], scheme: Scheme, beta: Floats, clock: Clock
    ) -> Problem:
        check_table_size(beams, cohorts)
        sites, user_count = beams.venue.sites, len(beta)
        demands, targets, samples = (
            [NO_DEMAND] * user_count,
            np.zeros(user_count),
            np.full(user_count, np.inf),
        )
        lacked_time = False
        for cohort, share in clock.in_turn(cohorts):
            rows = cohort.rows
            targets[rows] = beta[rows] if scheme == "stochastic" else 1.0
            built, samples[rows] = cohort_demands(beams, cohort, targets[rows], share)
            lacked_time |= cohort.is_sampled and share.expired
            for row, demand in zip(rows, built, strict=True):
                demands[row] = mean_availability(demand) if scheme == "mean" else demand
        installed = sites.installed & np.isin(np.arange(len(sites)), beams.site)
        capacity = np.minimum(sites.max_users, user_count).astype(int)
        table = CoverageTable(
            tuple(demands), beams.site, capacity, np.where(installed, 0.0, sites.cost), installed
        )
        return cls(beams, tuple(cohorts), scheme, targets, samples, table, lacked_time)

    @property
    def is_sampled(self) -> bool:
        return any(cohort.is_sampled for cohort in self.cohorts)

    @cached_property
    def planned(self) -> Bools:
        planned = np.zeros(len(self.targets), dtype=bool)
        for cohort in self.cohorts:
            planned[cohort.rows] = True
        return planned

    @cached_property
    def best(self) -> Floats:
        """What each user would reach with every beam to itself."""
        return np.array([demand.coverage(demand.options) for demand in self.table.demands])

    def table_for(self, targets: Floats) -> CoverageTable:
        pairs = zip(self.table.demands, targets.tolist(), strict=True)
        return replace(self.table, demands=tuple(replace(demand, target=target) for demand, target in pairs))

    def aiming_at(self, targets: Floats) -> Problem:
        return replace(self, targets=targets, table=self.table_for(targets))

    def reached(self, solution: Solution) -> Floats:
        """What each user's links reach, in the scheme's terms. Exact laws are read from the geometry."""
        reached, links = np.zeros(len(self.targets)), padded(solution.links)
        for cohort in self.cohorts:
            if cohort.is_sampled:
                reached[cohort.rows] = [
                    self.table.demands[row].coverage(solution.links[row]) for row in cohort.rows
                ]
            else:
                by_law = [self._from_geometry(cohort, law, links[cohort.rows]) for law in cohort.all_laws]
                reached[cohort.rows] = cohort.assured(np.array(by_law))
        return reached

    def _from_geometry(self, cohort: Cohort, law: Law, links: Ints) -> Floats:
        if self.scheme != "mean":
            return measure(self.beams, cohort, law, cohort.members, links, Clock())[0]
        members = np.repeat(cohort.members, links.shape[1])
        availability, _ = measure(self.beams, cohort, law, members, links.reshape(-1, 1), Clock())
        return availability.reshape(links.shape).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Outcome:
    """A solution whose status and bound refer to the problem's own targets."""

    solution: Solution
    assured: Floats  # (users,) the highest target that each is known to meet
    confidence: float = 0.0  # of all this, if it was tested on fresh samples
    common_beta: float | None = None
    lacked_time: bool = False  # for all the samples and tests that it called for

    def stopped_by(self, stop_reason: StopReason) -> Outcome:
        return replace(self, solution=replace(self.solution, stop_reason=stop_reason))


def meets(reached: Floats, targets: Floats | float) -> Bools:
    return reached >= targets - _ROUNDING


def gravest_stop(solutions: Sequence[Solution]) -> StopReason:
    """Why a series of solves ended."""
    gravity = ["solved", "work_limit", "time_limit", "interrupted"]
    return max((solution.stop_reason for solution in solutions), key=gravity.index)
