"""The search region by region, on one core and on two."""

import math
from dataclasses import replace

import numpy as np
import pytest

from mmsim.planner.solve import solve as methods
from mmsim.planner.solve.check import faults
from mmsim.planner.solve.greedy import first_fit
from mmsim.planner.solve.instance import Instance
from mmsim.planner.solve.link_sets import count_all_fewest_links
from mmsim.planner.solve.local_search import parameters
from mmsim.planner.solve.local_search.large_neighbourhoods import LargeNeighbourhoodSearch
from mmsim.planner.solve.local_search.restarts import LocalSearch, plan_of
from mmsim.planner.solve.options import SolveOptions
from mmsim.planner.solve.packed import pack
from mmsim.planner.solve.portfolio import Portfolio
from mmsim.planner.table.coverage_table import Solution


@pytest.fixture(autouse=True)
def small_regions(monkeypatch):
    monkeypatch.setattr(parameters, "REGION_APS", (1, 12))
    monkeypatch.setattr(parameters, "REGION_ATTEMPT_OPERATIONS", 5_000)
    monkeypatch.setattr(methods, "_WHOLE_VENUE_PATIENCE", 0)
    monkeypatch.setattr(methods, "_HEAD_START", 0)


def search_from_first_fit(table, max_aps=None):
    options = SolveOptions(max_aps=max_aps)
    instance = Instance.of(table, options)
    packed = pack(instance)
    count_all_fewest_links(packed, lambda: False)
    portfolio = Portfolio(instance, options, first_fit(instance), math.inf)
    return LargeNeighbourhoodSearch(LocalSearch(portfolio, packed, is_infeasible=False))


@pytest.mark.parametrize("variety", ["plain", "costs", "steering"])
def test_every_round_ends_in_a_sound_plan_that_is_no_dearer(variety, hall, monkeypatch):
    table, rng = hall(0, users=160, side=12, capacity=16), np.random.default_rng(0)
    if variety == "costs":
        installed = rng.random(144) < 0.05
        table = replace(table, cost=rng.choice([0, 1, 1.5, math.pi], 144) * ~installed, installed=installed)
    if variety == "steering":  # two neighbouring options exclude each other
        table = replace(
            table, option_site=np.arange(144) // 2, capacity=table.capacity[:72], cost=np.ones(72)
        )
        table = replace(
            table, installed=np.zeros(72, bool), demands=[replace(d, target=0.5) for d in table.demands]
        )
    search, joins = search_from_first_fit(table), []
    join = search._joined
    monkeypatch.setattr(search, "_joined", lambda *both: joins.append(join(*both)) or joins[-1])
    costs = [search.portfolio.incumbent.cost]
    assert search.portfolio.incumbent.complete
    for _ in range(25):
        search.run(search.work + 1e-9)
        plan = plan_of(search.instance, search.packed, search.state)
        assert faults(table, Solution("feasible", plan.open_options, plan.links, 0.0, "solved")) == []
        costs.append(round(plan.cost, 9))
    assert costs == sorted(costs, reverse=True)
    assert search.portfolio.incumbent.cost == pytest.approx(costs[-1])
    assert costs[-1] < 0.9 * costs[0]
    assert any(joined is not None for joined in joins)


def test_regions_reach_the_optimum_of_brute_force(random_table, brute_force):
    searches = [search_from_first_fit(random_table(seed, costs=True), max_aps=4) for seed in range(20)]
    searches = [search for search in searches if search.portfolio.incumbent.complete]
    assert len(searches) >= 5
    for search in searches:
        search.run(0.02)
        assert search.portfolio.incumbent.cost == pytest.approx(brute_force(search.instance.table, 4).cost)


def test_a_second_core_changes_nothing_in_the_plan(hall, monkeypatch):
    table, options = hall(0, users=160, side=12, capacity=16), SolveOptions("search", work_limit=0.1)
    rounds = []

    def in_reverse_on_one_core(portfolio, first, second):
        rounds.append(second())
        return first(), rounds[-1]

    monkeypatch.setattr(methods, "_prove", lambda portfolio, packed: None)
    on_two = methods.solve(table, options)
    monkeypatch.setattr(Portfolio, "run_both", in_reverse_on_one_core)
    on_one = methods.solve(table, options)
    assert len(rounds) >= 5
    assert list(map(list, on_one.links)) == list(map(list, on_two.links))
