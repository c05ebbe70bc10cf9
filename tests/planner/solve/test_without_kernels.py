"""Planning before, or without, the compiled kernels."""

import itertools
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

from mmsim.planner.solve import opening
from mmsim.planner.solve.assignment import first_fit
from mmsim.planner.solve.catalogue import list_sets
from mmsim.planner.solve.options import SolveOptions
from mmsim.planner.solve.problem import Problem
from mmsim.planner.solve.solve import solve


def output_of(script, table, **environment):
    prelude = """
import pickle, sys
from mmsim.planner.solve.options import SolveOptions
from mmsim.planner.solve.solve import solve
table = pickle.load(sys.stdin.buffer)
"""
    command = [sys.executable, "-c", prelude + script]
    output = subprocess.check_output(command, input=pickle.dumps(table), env={**os.environ, **environment})
    return output.decode().split()


@pytest.mark.parametrize("laws", [1, 3])
def test_listed_sets_are_the_smallest_minimal_ones(laws, random_table):
    problem = Problem.of(random_table(2, users=20, sites=9, cells=25, laws=laws), SolveOptions())
    for demand, goal in zip(problem.table.demands, problem.goal, strict=True):
        every = (s for size in range(10) for s in itertools.combinations(demand.options.tolist(), size))
        enough = [set(s) for s in every if demand.coverage(np.array(s)) >= goal]
        fewest = len(enough[0])
        minimal = [s for s in enough if len(s) <= fewest + 1 and not any(other < s for other in enough)]
        whole, cut_short = (
            list_sets(demand, goal, breadth, np.random.default_rng(0)) for breadth in (999, 2)
        )
        assert sorted(s for block in whole.sets for s in block.tolist()) == sorted(map(sorted, minimal))
        assert cut_short.fewest <= whole.fewest == fewest


def test_a_room_is_proven_optimal_without_numba(hall):
    table = hall(0, users=40, side=5, capacity=16)
    script = (
        "plan = solve(table, SolveOptions()); print(plan.status, plan.lower_bound, 'numba' in sys.modules)"
    )
    status, bound, has_numba = output_of(script, table)
    assert (status, has_numba) == ("optimal", "False")
    assert float(bound) == len(solve(table, SolveOptions(method="search", work_limit=0.3)).open_options)


def test_a_hall_is_planned_and_proven_while_the_compiler_is_busy(hall, monkeypatch):
    table = hall(0, users=80, side=6, capacity=40)
    compiled = solve(table, SolveOptions(work_limit=1))
    monkeypatch.setattr(opening, "is_compiling", lambda: True)
    bridged = solve(table, SolveOptions(time_limit_s=120))
    assert bridged.status == compiled.status == "optimal"
    assert bridged.lower_bound == compiled.lower_bound < first_fit(Problem.of(table, SolveOptions())).cost


def test_a_work_limit_gives_the_same_plan_however_long_the_compiler_takes(hall, monkeypatch):
    table = hall(1, users=150, side=8, capacity=16)
    warm = solve(table, SolveOptions(work_limit=0.05))
    polls = itertools.count()
    monkeypatch.setattr(opening, "is_compiling", lambda: next(polls) < 8)
    cold = solve(table, SolveOptions(work_limit=0.05))
    assert list(map(list, cold.links)) == list(map(list, warm.links))


def test_an_empty_cache_is_left_to_another_process(hall, tmp_path):
    script = """
from mmsim.planner.solve import kernel_cache
try:
    print(kernel_cache.is_compiling(), solve(table, SolveOptions(time_limit_s=0.3)).stop_reason)
finally:
    kernel_cache._compiler().kill()
from mmsim.planner.solve.link_sets import count_fewest_links
print(len(count_fewest_links.signatures))
"""
    table = hall(0, users=400, side=10, capacity=30)
    assert output_of(script, table, NUMBA_CACHE_DIR=str(tmp_path)) == ["True", "time_limit", "0"]


def test_the_compiling_process_calls_every_kernel_that_a_plan_needs(hall):
    script = """
from mmsim.planner.solve import kernel_cache, link_sets, market, moves, relaxation
def loaded():
    members = [each for module in (link_sets, market, moves, relaxation) for each in vars(module).values()]
    return sum(len(getattr(member, "signatures", ())) for member in members)
kernel_cache._call_every_kernel()
before = loaded()
solve(table, SolveOptions(work_limit=0.2))
print(before > 0, loaded() - before)
"""
    assert output_of(script, hall(1, users=150, side=8, capacity=16)) == ["True", "0"]
