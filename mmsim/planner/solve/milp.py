"""The paper's integer programme, (15)-(21), with cells for scenarios.

With one cell per user it is the deterministic problem (4)-(11). Steering, several laws, installed
sites and the budget each add rows only when the table has them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from mmsim.arrays import Floats, Ints
from mmsim.planner.solve.assignment import assignment_of
from mmsim.planner.solve.highs import Model, Outcome, Watch
from mmsim.planner.solve.problem import Draft, Problem
from mmsim.planner.solve.race import Race

_NODES_PER_WORK = 200
# HiGHS accepts a row that is short by 1e-6, far more than the tolerance on coverage.
_COVERAGE_SCALE = 1e3


def _site_variables(model: Model, problem: Problem) -> list[int]:
    """The variables x of (19), one per option, with the rows that concern them alone."""
    x = [model.variable() for _ in problem.option_cost]
    for site, options in problem.site_options.items():
        if len(options) > 1:
            model.at_most([(x[option], 1) for option in options], 1)
        if problem.table.installed[site]:
            model.at_least([(x[option], 1) for option in options], 1)
    if problem.max_aps < len(problem.site_options):
        model.at_most([(variable, 1) for variable in x], problem.max_aps)
    return x


def _cost_terms(problem: Problem, x: Sequence[int]) -> tuple[list[tuple[int, float]], float]:
    """The objective (15), and its unit. HiGHS's tolerances are absolute, so it is scaled."""
    unit = max(problem.cost_step, 1e-5 * float(problem.option_cost.max(initial=0)))
    return list(zip(x, problem.option_cost / unit, strict=True)), unit


class Programme:
    """Seeks the cheapest complete draft or, with ``most_served``, the one that serves the most.

    ``fewest_links`` adds rows that cut off no plan but tighten the relaxation: y <= x, and a least
    number of links for each user.
    """

    def __init__(self, race: Race, most_served: bool, fewest_links: Ints | None = None) -> None:
        self.race, self.problem, self.fewest_links = race, race.problem, fewest_links
        self.model = Model(random_seed=race.options.seed % 2**31)
        self.x = _site_variables(self.model, self.problem)
        self.y: dict[int, list[int]] = {}
        self.served: dict[int, int] = {}
        wanted = self.problem.servable if most_served else np.ones_like(self.problem.servable)
        for user in np.flatnonzero(wanted & (self.problem.goal > 0)).tolist():
            if race.is_over:
                return
            self._add_user(user)
            if not most_served:
                self.model.at_least([(self.served[user], 1)], 1)
        self._add_load_rows()

    def _add_user(self, user: int) -> None:
        model, demand = self.model, self.problem.table.demands[user]
        y = self.y[user] = [model.variable() for _ in demand.options]  # (20)
        served = self.served[user] = model.variable()
        u = [model.variable(binary=self.fewest_links is None) for _ in demand.clear.T]  # (21)
        for outage, clear in zip(u, demand.clear.T, strict=True):
            model.at_least([(outage, 1), *((y[row], 1) for row in np.flatnonzero(clear))], 1)  # (16)
        holds = [served] * len(demand.probability)
        if demand.laws_needed < len(holds):
            holds = [model.variable() for _ in holds]
            model.at_least([*((law, 1) for law in holds), (served, -demand.laws_needed)], 0)
        for law, probability in zip(holds, demand.probability * _COVERAGE_SCALE, strict=True):
            goal = self.problem.goal[user] * _COVERAGE_SCALE
            model.at_most([*zip(u, probability, strict=True), (law, goal)], probability.sum())  # (17)
        if self.fewest_links is not None:
            model.at_least([*((link, 1) for link in y), (served, -self.fewest_links[user])], 0)
            for link, option in zip(y, demand.options, strict=True):
                model.at_most([(link, 1), (self.x[option], -1)], 0)

    def _add_load_rows(self) -> None:
        table = self.problem.table
        loads: list[list[tuple[int, float]]] = [[] for _ in self.x]
        for user, y in self.y.items():
            for link, option in zip(y, table.demands[user].options, strict=True):
                loads[option].append((link, 1))
        for option, (x, load) in enumerate(zip(self.x, loads, strict=True)):
            self.model.at_most([*load, (x, -self.problem.option_capacity[option])], 0)  # (18)
            if not table.installed[table.option_site[option]]:
                self.model.at_least([*load, (x, -1)], 0)  # (18)

    def draft(self, values: Floats) -> Draft:
        demands = self.problem.table.demands
        links = [
            demand.options[values[self.y[user]] > 0.5] if user in self.y else demand.options[:0]
            for user, demand in enumerate(demands)
        ]
        return assignment_of(self.problem, np.flatnonzero(values[self.x] > 0.5), links).draft()

    def solve(self, bound_unit: float | None) -> Outcome:
        """Run HiGHS and post its drafts, and its bounds too if they are on the cost."""
        race = self.race
        if race.is_over:
            return Outcome(None, -math.inf)

        def post_bound(bound: float) -> None:
            if bound_unit is not None:
                race.prove(bound * bound_unit)

        def post_draft(values: Floats) -> None:
            race.hold(self.draft(values))

        nodes = race.work_limit * _NODES_PER_WORK + 1
        outcome = self.model.solve(
            Watch(lambda: race.is_over, race.time_left_s, nodes, post_bound, post_draft)
        )
        if outcome.values is not None:
            post_draft(outcome.values)
        post_bound(outcome.bound)
        return outcome


def solve_programme(race: Race, fewest_links: Ints | None = None) -> None:
    if race.bound < math.inf:
        cheapest = Programme(race, most_served=False, fewest_links=fewest_links)
        terms, unit = _cost_terms(race.problem, cheapest.x)
        cheapest.model.minimise(terms)
        cheapest.solve(unit)
    if race.bound == math.inf and not race.is_over:
        widest = Programme(race, most_served=True, fewest_links=fewest_links)
        widest.model.minimise((served, -1) for served in widest.served.values())
        unserved = len(widest.served) + widest.solve(None).bound
        most_served = int(race.problem.servable.sum()) - math.ceil(max(unserved - 1e-4, 0))
        race.most_served = min(race.most_served, most_served)
