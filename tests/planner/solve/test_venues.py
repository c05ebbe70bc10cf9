"""Tables too large to enumerate: bounds, limits, repeatability and replanning."""

import itertools
import subprocess
import sys
import threading
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.optimize import linprog

from mmsim.planner.solve import solve as methods
from mmsim.planner.solve.bounds.branch_and_cut import BranchAndCut
from mmsim.planner.solve.bounds.cover_cuts import capacity_cuts
from mmsim.planner.solve.bounds.lagrangian import LagrangianBound
from mmsim.planner.solve.exact.assignment import assign
from mmsim.planner.solve.exact.enumeration import Enumeration
from mmsim.planner.solve.greedy import first_fit
from mmsim.planner.solve.instance import Instance
from mmsim.planner.solve.link_sets import count_fewest_links, new_workspace
from mmsim.planner.solve.options import SolveOptions
from mmsim.planner.solve.packed import pack
from mmsim.planner.solve.portfolio import Portfolio
from mmsim.planner.solve.solve import solve
from mmsim.planner.table.coverage_table import CoverageTable, Demand


def prepared(table):
    options = SolveOptions(work_limit=5)
    instance = Instance.of(table, options)
    packed = pack(instance)
    count_fewest_links(packed, new_workspace(packed), 0, len(packed.user), 10**7)
    return Portfolio(instance, options, first_fit(instance), 0.0), packed


def sufficient_sets(demand, goal):
    for size in range(len(demand.options) + 1):
        for links in itertools.combinations(demand.options.tolist(), size):
            if demand.coverage(np.array(links)) >= goal:
                yield links


def as_lists(solution):
    return solution.open_options.tolist(), [links.tolist() for links in solution.links]


@pytest.mark.parametrize("shape", [{"cells": 20}, {"cells": 400}, {"cells": 70, "distributions": 5}])
def test_fewest_links_equal_brute_force(shape, random_table):
    table = random_table(1, users=12, sites=11, **shape)
    evenly = [
        replace(d, probability=np.full_like(d.probability, 1 / shape["cells"]), target=0.97)
        for d in table.demands
    ]
    portfolio, packed = prepared(replace(table, demands=(*table.demands, *evenly)))
    users = zip(portfolio.instance.table.demands, portfolio.instance.goal, strict=True)
    assert packed.user["fewest"].tolist() == [len(next(sufficient_sets(*user))) for user in users]


def test_the_lagrangian_bound_rises_to_the_linear_programme_over_all_link_sets(hall):
    table = hall(0, users=14, side=4, capacity=4, beta=0.6, reach=1.5)
    portfolio, packed = prepared(table)
    users, sites = len(table.demands), len(table.cost)
    columns = [
        (u, s) for u in range(users) for s in sufficient_sets(table.demands[u], portfolio.instance.goal[u])
    ]
    link, mix = np.zeros((users, sites, sites + len(columns))), np.zeros((users, sites + len(columns)))
    for column, (user, links) in enumerate(columns, sites):
        link[user, list(links), column] = mix[user, column] = 1
    x = np.eye(sites, sites + len(columns))
    rows = np.vstack([(link - x).reshape(users * sites, -1), link.sum(axis=0) - 4 * x])
    relaxed = linprog(x.sum(axis=0), rows, np.zeros(len(rows)), mix, np.ones(users), bounds=(0, 1)).fun
    lagrangian = LagrangianBound(portfolio, packed)
    portfolio.incumbent = replace(
        portfolio.incumbent, complete=False, served=0
    )  # or the portfolio might end first
    lagrangian.prove(5, least_gain=0)
    assert 0.995 * relaxed <= lagrangian.bounds[-1] <= relaxed + 1e-6


@pytest.mark.parametrize("costs", [False, True])
def test_branch_and_cut_proves_the_optimum_when_capacity_is_ample(costs, random_table):
    for seed in range(6):
        table = random_table(seed, users=25, sites=12, costs=costs, distributions=1 + seed % 2)
        table = replace(table, capacity=np.full(12, 25))
        portfolio, packed = prepared(table)
        BranchAndCut(portfolio, packed.user["fewest"]).prove(5)
        assert portfolio.bound == pytest.approx(solve(table, SolveOptions()).lower_bound, abs=2e-3)


@pytest.mark.parametrize("features", [{}, {"costs": True, "installed": True}, {"steering": True, "sites": 4}])
def test_branch_and_cut_with_assignment_equals_brute_force(features, random_table, brute_force):
    costs = []
    for seed in range(12):
        table = random_table(seed, **features)
        portfolio, packed = prepared(table)
        BranchAndCut(portfolio, packed.user["fewest"], partial(assign, portfolio.instance)).prove(5)
        costs.append(brute_force(table).cost)
        assert portfolio.bound <= costs[-1] + 1e-6
        if costs[-1] < np.inf:
            assert portfolio.incumbent.cost == pytest.approx(costs[-1])
            assert portfolio.bound == pytest.approx(costs[-1], abs=2e-3)
    assert np.isfinite(costs).sum() >= 4


def test_an_assignment_is_found_exactly_when_brute_force_finds_one(random_table, brute_force):
    answers = []
    for seed in range(30):
        table = random_table(seed)
        result = assign(Instance.of(table, SolveOptions()), np.ones(5, bool))
        answers.append(brute_force(table).cost < np.inf)
        assert result.is_impossible != answers[-1]
        assert (result.plan is not None and result.plan.complete) == answers[-1]
    assert 3 <= sum(answers) <= 27


def test_rank_cuts_close_the_gap_of_a_triangle():
    # Each user needs one of two sites. Half of all three would do, but a plan needs two.
    demands = [
        Demand(np.array(pair), np.ones((2, 1), bool), np.ones((1, 1)), 1.0)
        for pair in ([0, 1], [1, 2], [0, 2])
    ]
    portfolio, packed = prepared(
        CoverageTable(demands, np.arange(3), np.full(3, 3), np.ones(3), np.zeros(3, bool))
    )
    portfolio.incumbent = replace(portfolio.incumbent, complete=False, served=0)  # or it would end first
    lagrangian = LagrangianBound(portfolio, packed)
    lagrangian.prove(5, least_gain=0)
    assert lagrangian.bounds[-1] == pytest.approx(1.5, abs=0.01)
    lagrangian.prove_with_rank_cuts(5)
    lagrangian.prove(5, least_gain=0)
    assert 1.99 <= lagrangian.bounds[-1] <= 2 + 1e-6


def test_rank_cuts_cut_off_no_set_of_sites_that_covers_everyone(hall):
    every_set = np.array(list(itertools.product([0, 1], repeat=16)))
    cuts = gains = 0
    for seed in range(5):
        table = hall(seed, users=25, side=4, capacity=25, beta=0.55, reach=2.0)
        table = replace(table, cost=np.random.default_rng(seed).choice([1, 1.25], 16))
        portfolio, packed = prepared(table)
        portfolio.incumbent = replace(portfolio.incumbent, complete=False, served=0)
        plans = every_set
        for demand, goal in zip(table.demands, portfolio.instance.goal, strict=True):
            plans = plans[(plans[:, demand.options] @ demand.clear > 0) @ demand.probability[0] >= goal]
        lagrangian = LagrangianBound(portfolio, packed)
        lagrangian.prove(5, least_gain=1e-4)
        without = lagrangian.bounds[-1]
        lagrangian.prove_with_rank_cuts(5)
        assert (lagrangian.cuts @ plans.T >= 2).all()
        assert portfolio.bound <= (plans @ table.cost).min() + 1e-9
        cuts += lagrangian.cuts.shape[0]
        gains += lagrangian.bounds[-1] > without + 0.02
    assert cuts >= 10
    assert gains >= 2


def test_a_capacity_cut_cuts_off_its_sites_and_no_plan(random_table):
    cuts = 0
    for seed in range(1, 50):
        table = random_table(seed, users=6, sites=8)
        instance = Instance.of(table, SolveOptions())
        rng = np.random.default_rng(seed)
        for is_open in rng.random((6, 8)) < 0.6:
            opened = np.flatnonzero(is_open)
            if any(d.coverage(opened) < goal for d, goal in zip(table.demands, instance.goal, strict=True)):
                continue
            for row in capacity_cuts(instance, is_open):
                # With the row's weights for costs, the cheapest plan is the one that passes it least.
                priced = replace(table, cost=np.bincount(row.options, row.weights, 8).astype(float))
                cheapest = Enumeration(Instance.of(priced, SolveOptions()), 0).solve(least_load=False)
                assert not cheapest.complete or cheapest.cost >= row.least - 1e-9
                assert not is_open[row.options].any()
                cuts += 1
    assert cuts >= 10


@pytest.mark.parametrize("capacity", [2, 4, 12])
def test_auto_proves_what_the_programme_proves(capacity, hall):
    table = hall(capacity, users=12, side=4, capacity=capacity, beta=0.7, reach=1.7)
    auto, exact = (solve(table, SolveOptions(method=method, work_limit=100)) for method in ("auto", "exact"))
    assert auto.status in ("optimal", "infeasible")
    assert (auto.status, auto.lower_bound, auto.stop_reason) == (exact.status, exact.lower_bound, "solved")


def test_a_large_hall_gets_a_small_proven_gap_and_steady_progress(hall, monkeypatch):
    seen, reported, search = [], threading.Event(), methods._search_and_prove

    def report(*now):
        seen.append(now)
        reported.set()

    def search_once_the_first_fit_is_reported(portfolio):
        reported.wait()
        search(portfolio)

    monkeypatch.setattr(methods, "_search_and_prove", search_once_the_first_fit_is_reported)
    solution = solve(hall(0, users=400, side=10, capacity=30), SolveOptions(work_limit=0.6), report)
    counts, bounds = zip(*seen, strict=True)
    assert solution.lower_bound >= 0.9 * len(solution.open_options)
    assert list(bounds) == sorted(bounds)
    assert counts[0] > counts[-1] == len(solution.open_options)


def test_a_work_limit_gives_the_same_plan_whatever_the_clock_and_the_bound_do(hall, monkeypatch):
    table = hall(1, users=150, side=8, capacity=16)
    first = solve(table, SolveOptions(work_limit=0.15, time_limit_s=1e-9))
    other_seed = solve(table, SolveOptions(work_limit=0.15, seed=1))
    monkeypatch.setattr(methods, "_prove", lambda portfolio, packed: None)
    assert as_lists(solve(table, SolveOptions(work_limit=0.15))) == as_lists(first) != as_lists(other_seed)


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_a_plan_cut_short_is_never_called_optimal(method, hall):
    solution = solve(hall(0, users=100, side=8, capacity=30), SolveOptions(method=method, time_limit_s=1e-9))
    assert (solution.status, solution.stop_reason) == ("feasible", "time_limit")


@pytest.mark.parametrize(("method", "users", "side"), [("auto", 600, 14), ("paper", 60, 7)])
def test_ctrl_c_returns_the_best_plan_so_far_and_stops_the_threads(method, users, side, hall):
    presses = itertools.count()

    def press_ctrl_c_once_under_way(ap_count, bound):
        if bound > 0 and next(presses) == 0:
            raise KeyboardInterrupt

    table = hall(0, users=users, side=side, capacity=40)
    solution = solve(table, SolveOptions(method=method, work_limit=1e6), press_ctrl_c_once_under_way)
    assert (solution.status, solution.stop_reason) == ("feasible", "interrupted")
    for thread in threading.enumerate():
        if thread.name.startswith("mmsim-solve"):
            thread.join(600)  # only a thread that never stops takes so long
            assert not thread.is_alive()


def test_too_little_capacity_is_proven_infeasible_and_all_of_it_is_used(hall):
    table = hall(0, users=200, side=6, capacity=10)
    solution = solve(table, SolveOptions(work_limit=0.3))
    served = sum(
        d.coverage(links) >= d.target for d, links in zip(table.demands, solution.links, strict=True)
    )
    assert solution.status == "infeasible"
    assert served >= 0.95 * 360 / 3  # each user needs three of the 360 places
    assert sum(map(len, solution.links)) == 360


def test_a_replan_keeps_a_plan_that_still_holds_and_mends_one_that_does_not(hall):
    table = hall(2, users=120, side=8, capacity=24)
    start = solve(table, SolveOptions(work_limit=0.1))
    assert as_lists(solve(table, SolveOptions(start=start, work_limit=0.1))) == as_lists(start)

    failed = start.open_options[len(start.open_options) // 2]
    demands = [
        replace(d, options=d.options[d.options != failed], clear=d.clear[d.options != failed])
        for d in table.demands
    ]
    mended = solve(replace(table, demands=tuple(demands)), SolveOptions(start=start, work_limit=0.1))
    kept = sum(len(np.intersect1d(old, new)) for old, new in zip(start.links, mended.links, strict=True))
    assert mended.status in ("optimal", "feasible")
    assert len(np.setxor1d(start.open_options, mended.open_options)) <= 4
    assert kept >= 0.8 * sum(map(len, start.links))


def test_a_tiny_table_loads_neither_numba_nor_highs():
    script = """
import sys
import numpy as np
from mmsim.planner.solve.options import SolveOptions
from mmsim.planner.solve.solve import solve
from mmsim.planner.table.coverage_table import CoverageTable, Demand
demand = Demand(np.arange(9), np.eye(9, dtype=bool), np.full((1, 9), 1 / 9), 0.3)
table = CoverageTable((demand,) * 10, np.arange(9), np.full(9, 4), np.ones(9), np.zeros(9, bool))
print(solve(table, SolveOptions()).lower_bound, {"numba", "highspy", "scipy"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "8.0 set()"
