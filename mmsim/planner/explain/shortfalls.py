"""For the users that a solution leaves short: the most each could get, and why it does not."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from mmsim.arrays import Bools, Floats, Ints
from mmsim.errors import rounded_down
from mmsim.planner.explain.causes import explain
from mmsim.planner.explain.outages import Outages, find_outages
from mmsim.planner.plan import Cause, Shortfall
from mmsim.planner.table.beams import padded
from mmsim.planner.table.certification import samples_to_confirm
from mmsim.planner.table.distributions import Distribution
from mmsim.planner.table.groups import PlannedGroup
from mmsim.planner.table.problem import Outcome, Problem, meets

_POSES_BUDGET, _POSES_EACH = 20_000, (12, 96)


class Shortfalls:
    def __init__(self, problem: Problem, outcome: Outcome, max_aps: int | None = None) -> None:
        self._problem, self._solution, self._max_aps = problem, outcome.solution, max_aps
        self._assured, self._lacked_time = outcome.assured, outcome.lacked_time
        self.rows = np.flatnonzero(~meets(outcome.assured, problem.targets))

    def explained(self, best_coverage: Floats) -> dict[int, Shortfall]:
        """By user's row."""
        reasons: dict[int, tuple[Cause, str]] = {}
        for outages in self._outages:
            if self._beyond_help[outages.users[0]]:
                found = explain(self._problem.beams, outages)
                for row, (cause, words) in zip(outages.users.tolist(), found, strict=True):
                    reasons[row] = cause, f"{words} {self._limit(row, best_coverage[row])}"
        shortfalls = {}
        for row in self.rows.tolist():
            if self._is_short_of_evidence(row, best_coverage[row]):
                reasons[row] = "samples", self._how_to_show_more(row, best_coverage[row])
            cause, words = reasons.get(row) or self._competition(row)
            shortfalls[row] = Shortfall(
                cause=cause, best_coverage=float(best_coverage[row]), explanation=words
            )
        return shortfalls

    def for_want_of_a_site(self) -> list[Outages]:
        """The outages that one more candidate could cure. With the budget spent, more choice adds no AP."""
        if self._budget_is_spent or self._solution.status != "infeasible":
            return [outages for outages in self._outages if self._beyond_help[outages.users[0]]]
        return self._outages

    @cached_property
    def _outages(self) -> list[Outages]:
        """Users whom no plan could serve are taken with every beam in reach, the others with their links."""
        problem, batches = self._problem, []
        count = int(np.clip(_POSES_BUDGET // max(len(self.rows), 1), *_POSES_EACH))
        for group, distribution, members in self._batches():
            rows = group.rows[members]
            if self._beyond_help[rows[0]]:
                links = problem.beams.within_reach(rows, group.circles_m[members], group.by_heading)
                reached = problem.best[rows]
            else:
                links, reached = padded([self._solution.links[row] for row in rows]), self._assured[rows]
            poses, weight = find_outages(problem.beams, group, distribution, members, links, count)
            batches.append(Outages(rows, links, poses, weight, problem.targets[rows] - reached))
        return batches

    @cached_property
    def _beyond_help(self) -> Bools:
        return ~meets(self._problem.best, self._problem.targets)

    def _batches(self) -> Iterator[tuple[PlannedGroup, Distribution, Ints]]:
        """Short members, by the distribution that holds them back and by whether any plan could help."""
        for group in self._problem.groups:
            alike = defaultdict(list)
            for member in np.flatnonzero(np.isin(group.rows, self.rows)):
                row = group.rows[member]
                alike[self._deciding_distribution(group, row), self._beyond_help[row]].append(member)
            for (number, _), members in alike.items():
                yield group, group.all_distributions[number], np.array(members)

    def _deciding_distribution(self, group: PlannedGroup, row: int) -> int:
        demand, numbers = self._problem.table.demands[row], group.distribution_rows
        if len(numbers) == 1 or not len(demand.options):
            return 0
        return int(
            numbers[np.argsort(demand.probability @ demand.clear.any(axis=0))[-demand.distributions_needed]]
        )

    def _limit(self, row: int, best_coverage: float) -> str:
        problem, target, most = self._problem, self._problem.targets[row], rounded_down(best_coverage)
        return {
            "stochastic": f"All sites together give {most:.3f}, and {target:g} is asked.",
            "mean": f"The availabilities of all links add up to {problem.best[row]:.3f}, not 1.",
            "deterministic": "No link is clear at facing_deg.",
        }[problem.scheme]

    def _is_short_of_evidence(self, row: int, best_coverage: float) -> bool:
        """The planning samples and fresh ones disagree about whether the user can be, or is, served."""
        problem, demand = self._problem, self._problem.table.demands[row]
        if problem.scheme != "stochastic" or not math.isfinite(problem.samples[row]):
            return False
        hope = best_coverage if self._beyond_help[row] else demand.coverage(self._solution.links[row])
        return bool(meets(np.array(hope), demand.target))

    def _how_to_show_more(self, row: int, best_coverage: float) -> str:
        target, samples = self._problem.targets[row], self._problem.samples[row]
        found = f"The samples assure only {rounded_down(self._assured[row]):.3f}"
        if self._lacked_time:
            return f"{found}, as the time limit cut sampling or testing short. Raise planner.time_limit_s."
        wanted = samples_to_confirm(target, best_coverage, samples)
        and_time = ", and planner.time_limit_s with it" if self._solution.stop_reason == "time_limit" else ""
        return f"{found}. Raise planner.scenarios to {wanted}{and_time}."

    def _competition(self, row: int) -> tuple[Cause, str]:
        """Why a user is short whom the sites could serve if it were alone."""
        problem, solution = self._problem, self._solution
        demand, site = problem.table.demands[row], problem.beams.site
        others = np.setdiff1d(site[demand.options], site[solution.links[row]])
        if self._budget_is_spent and not np.isin(others, site[solution.open_options]).all():
            return "budget", f"The budget (max_aps = {self._max_aps}) does not stretch to this user."
        if len(full := others[self._load[others] >= problem.table.capacity[others]]):
            names = ", ".join(problem.beams.venue.sites.id[full[:5]]) + (", ..." if len(full) > 5 else "")
            return "load", f"APs that this user needs are at their load limit ({names})."
        if np.isin(others, site[np.setdiff1d(solution.open_options, demand.options)]).any():
            return "ap_beam", "APs that this user needs point at other users."
        limit = {"time_limit": " Raise planner.time_limit_s.", "work_limit": " Raise planner.work_limit."}
        cure = limit.get(solution.stop_reason, "")
        return "unsolved", f"The planner found no way to serve this user as well as the others.{cure}"

    @property
    def _budget_is_spent(self) -> bool:
        return self._max_aps is not None and len(self._solution.open_options) >= self._max_aps

    @cached_property
    def _load(self) -> Ints:
        linked = self._problem.beams.site[np.concatenate(self._solution.links).astype(int)]
        return np.bincount(linked, minlength=len(self._problem.table.capacity))
