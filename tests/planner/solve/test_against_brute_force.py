import math
from dataclasses import replace

import numpy as np
import pytest

from mmsim.errors import InputError
from mmsim.planner.solve.exact import enumeration
from mmsim.planner.solve.options import SolveOptions
from mmsim.planner.solve.solve import solve
from mmsim.planner.table.coverage_table import CoverageTable, Demand

FEATURES = {
    "plain": {},
    "costs": {"costs": True},
    "installed": {"installed": True, "costs": True},
    "steering": {"steering": True, "sites": 4, "installed": True},
    "distributions": {"distributions": 3},
    "samples": {"cells": 66, "users": 3, "sites": 4},
}


def cost_of(table, solution):
    return table.cost[table.option_site[solution.open_options]].sum()


def coverage_of(table, solution):
    return np.array([demand.coverage(own) for demand, own in zip(table.demands, solution.links, strict=True)])


def targets_of(table):
    return np.array([demand.target for demand in table.demands])


@pytest.mark.parametrize("max_aps", [None, 3])
@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("method", ["auto", "paper", "exact", "search"])
def test_cost_and_users_served_equal_brute_force(
    method, feature, max_aps, random_table, brute_force, monkeypatch
):
    if method == "exact":  # the tightened programme takes over when enumeration gives up
        monkeypatch.setattr(enumeration, "_STEPS_TO_DECIDE", -1)
    for seed in range(10 if method == "auto" else 3):
        table = random_table(seed, **FEATURES[feature])
        if table.installed.sum() > (max_aps or math.inf):
            continue
        truth = brute_force(table, max_aps)
        solution = solve(table, SolveOptions(method=method, max_aps=max_aps, work_limit=0.03))
        coverage = coverage_of(table, solution)
        assert (coverage >= targets_of(table) - 1e-9).sum() == truth.served
        assert solution.lower_bound <= truth.cost + 1e-6
        if truth.cost < math.inf:
            assert cost_of(table, solution) == pytest.approx(truth.cost)
            assert (coverage >= np.minimum(targets_of(table), truth.most) - 1e-9).all()
        proven, unproven = ("optimal", "feasible") if truth.feasible else ("infeasible", "unknown")
        assert solution.status == proven or (method == "search" and solution.status == unproven)


def test_no_equally_cheap_plan_leaves_the_weakest_user_more(random_table, brute_force):
    checked = 0
    for seed in range(25):
        table = random_table(seed)
        solution = solve(table, SolveOptions())
        if solution.status == "optimal":
            margin = (coverage_of(table, solution) - targets_of(table)).min()
            rival = brute_force(table, margin=margin + 1e-6)
            assert not rival.feasible or rival.cost > cost_of(table, solution)
            checked += 1
    assert checked >= 10


def test_least_load_uses_the_fewest_links_of_any_cheapest_plan(random_table, brute_force):
    tables = [table for table in map(random_table, range(25)) if brute_force(table).feasible]
    solutions = [solve(table, SolveOptions(spare_capacity="least_load")) for table in tables]
    assert len(tables) >= 10
    assert [sum(map(len, s.links)) for s in solutions] == [brute_force(table).links for table in tables]


def table_of(rows, capacity, installed=False):
    """Each row is a target and, for each site, the equally likely cells that it clears, as 0s and 1s."""
    demands = []
    for target, *sites in rows:
        clear = np.array([[cell == "1" for cell in site] for site in sites])
        options = np.flatnonzero(clear.any(axis=1))
        demands.append(
            Demand(options, clear[options], np.full((1, clear.shape[1]), 1 / clear.shape[1]), target)
        )
    is_installed = np.full(len(capacity), installed)
    return CoverageTable(
        tuple(demands), np.arange(len(capacity)), np.array(capacity), 1.0 - is_installed, is_installed
    )


METHODS = pytest.mark.parametrize("method", ["auto", "paper", "search"])


@METHODS
def test_three_thirds_reach_one(method):
    solution = solve(table_of([(1.0, "100", "010", "001")], [1, 1, 1]), SolveOptions(method=method))
    assert (solution.status, solution.lower_bound) == ("optimal", 3)


@METHODS
def test_a_user_who_cannot_be_served_does_not_starve_one_who_can(method):
    table = table_of([(0.9, "1100", "0010"), (0.5, "1100", "0000")], [1, 1])
    solution = solve(table, SolveOptions(method=method, work_limit=0.03))
    assert solution.status == "infeasible"
    assert [links.tolist() for links in solution.links] == [[1], [0]]


@METHODS
def test_the_spare_link_goes_to_the_weakest_user(method):
    table = table_of([(0.2, "1100", "0001"), (0.5, "1100", "0001")], [2, 1], installed=True)
    assert [links.tolist() for links in solve(table, SolveOptions(method=method)).links] == [[0], [0, 1]]


@METHODS
@pytest.mark.parametrize("users", [0, 2])
@pytest.mark.parametrize("sites", [0, 20])
def test_nothing_to_link(method, users, sites):
    demand = Demand(np.zeros(0, int), np.zeros((0, 1), bool), np.ones((1, 1)), 0.5)
    table = CoverageTable(
        (demand,) * users, np.arange(sites), np.ones(sites, int), np.ones(sites), np.zeros(sites, bool)
    )
    solution = solve(table, SolveOptions(method=method))
    assert (solution.status, len(solution.open_options)) == ("infeasible" if users else "optimal", 0)


def test_ties_between_sites_depend_on_the_seed_and_not_on_their_order():
    table = table_of([(1.0, "1", "1", "1")], [1, 1, 1])
    assert {solve(table, SolveOptions(seed=seed)).open_options[0] for seed in range(20)} == {0, 1, 2}


def test_a_budget_below_the_installed_aps_is_refused():
    with pytest.raises(InputError, match="2 APs are installed"):
        solve(table_of([(0.5, "10", "01")], [1, 1], installed=True), SolveOptions(max_aps=1))


@pytest.mark.parametrize("method", ["auto", "search"])
def test_a_replan_adds_no_more_than_brute_force_must(method, random_table, brute_force):
    seeds = [seed for seed in range(12) if brute_force(random_table(seed)).feasible]
    assert len(seeds) >= 4
    for seed in seeds:
        start, table = solve(random_table(seed + 99), SolveOptions()), random_table(seed)
        added_cost = np.where(np.isin(table.option_site, start.open_options), 0.0, 1.0)
        paid_for = replace(table, cost=added_cost)
        solution = solve(table, SolveOptions(method=method, start=start, work_limit=0.03))
        assert cost_of(paid_for, solution) == brute_force(paid_for).cost
