"""Planning without the compiler, waiting for it, and the bounds checks of the kernels."""

import os
import pickle
import subprocess
import sys
import threading
from types import SimpleNamespace

import numba
import numpy as np
import pytest

from mmsim import compiler_clock
from mmsim.kernels import checks_bounds
from mmsim.planner.solve import compilation
from mmsim.planner.solve.instance import Instance
from mmsim.planner.solve.link_sets import count_fewest_links, new_workspace
from mmsim.planner.solve.options import SolveOptions
from mmsim.planner.solve.packed import pack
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


def test_a_room_is_proven_optimal_without_numba(hall):
    table = hall(0, users=40, side=5, capacity=16)
    script = """
plan = solve(table, SolveOptions(work_limit=30))
print(plan.status, plan.lower_bound, "numba" in sys.modules)
"""
    status, bound, has_numba = output_of(script, table)
    assert (status, has_numba) == ("optimal", "False")
    assert float(bound) == len(solve(table, SolveOptions(method="search", work_limit=0.3)).open_options)


def test_an_hour_of_compiling_takes_nothing_from_the_time_limit(hall, monkeypatch, caplog):
    table = hall(0, users=80, side=6, capacity=40)
    warm = solve(table, SolveOptions(work_limit=5))
    wall = SimpleNamespace(now_s=0.0, monotonic=lambda: wall.now_s)

    def compile_for_an_hour():
        numba.njit(lambda: 1)()
        wall.now_s += 3600

    monkeypatch.setattr(compiler_clock, "time", wall)
    monkeypatch.setattr(compiler_clock, "_skipped_s", 0.0)
    monkeypatch.setattr(compilation, "_loaded", threading.Event())
    monkeypatch.setattr(compilation, "_call_every_kernel", compile_for_an_hour)
    cold = solve(table, SolveOptions(time_limit_s=1))
    assert (wall.now_s, cold.status, warm.status) == (3600, "optimal", "optimal")
    assert list(map(list, cold.links)) == list(map(list, warm.links))
    assert caplog.text.count("Compiling the search") == 1


def test_ctrl_c_ends_the_compiler_and_keeps_the_first_fit(hall, tmp_path):
    script = """
import logging, threading
is_compiling = threading.Event()
logging.getLogger("mmsim").addFilter(lambda record: is_compiling.set())
def press_ctrl_c(ap_count, bound):
    if is_compiling.is_set():
        is_compiling.clear()
        raise KeyboardInterrupt
plan = solve(table, SolveOptions(work_limit=1), press_ctrl_c)
print(plan.status, plan.stop_reason)
"""
    table = hall(0, users=100, side=8, capacity=30)
    assert output_of(script, table, NUMBA_CACHE_DIR=str(tmp_path)) == ["feasible", "interrupted"]
    assert not list(tmp_path.rglob("moves.search*"))


def test_loading_the_kernels_leaves_nothing_to_compile_later(hall):
    script = """
from numba.core.registry import CPUDispatcher
from mmsim.planner.solve.compilation import load_kernels
def loaded():
    modules = [module for name, module in sys.modules.items() if name.startswith("mmsim.planner.solve")]
    members = [member for module in modules for member in vars(module).values()]
    kernels = {member for member in members if isinstance(member, CPUDispatcher)}
    return sum(len(kernel.signatures) for kernel in kernels)
load_kernels(lambda: False)
before = loaded()
solve(table, SolveOptions(work_limit=0.2))
print(before > 0, loaded() - before)
"""
    assert output_of(script, hall(1, users=150, side=8, capacity=16)) == ["True", "0"]


@pytest.mark.skipif(not checks_bounds(), reason="NUMBA_BOUNDSCHECK is off")
@pytest.mark.parametrize("user", [-1, 4])
def test_the_tests_run_the_kernels_with_every_index_checked(user, random_table):
    packed = pack(Instance.of(random_table(0, users=4), SolveOptions()))
    with pytest.raises(IndexError):
        count_fewest_links(packed, new_workspace(packed), user, user + 1, 100)
    assert not np.any(packed.user["fewest"])
