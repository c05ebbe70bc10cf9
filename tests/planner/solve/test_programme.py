"""The integer programme in other hands: solvers besides HiGHS, and the files that it is written to."""

import math
import os
import subprocess
import sys
import time
from pathlib import Path

import highspy
import psutil
import pulp
import pytest

import mmsim
from mmsim.planner.solve import solve as methods
from mmsim.planner.solve.exact import integer_programme
from mmsim.planner.solve.exact.solvers import SolverResult
from mmsim.planner.solve.options import SolveOptions
from mmsim.planner.solve.solve import solve, write_programme

SCENARIO = """
venue = { width_m = 12, depth_m = 9 }
access_points = { grid = [4, 3], height_m = 3 }
[[users]]
positions = [[3, 3], [6, 4], [9, 5]]
height_m = 1.2
usage = "head"
beta = 0.8
facing_deg = 90
orientation = { model = "von_mises", kappa = 2 }
"""
EVERYTHING = {"costs": True, "installed": True, "steering": True, "sites": 4, "distributions": 3}


@pytest.fixture
def room(tmp_path):
    (tmp_path / "room.toml").write_text(SCENARIO)
    return tmp_path / "room.toml"


def optimum_of(file):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)  # as the solver does: HiGHS refuses a second count in one thread
    assert highs.readModel(str(file)) != highspy.HighsStatus.kError
    highs.run()
    is_infeasible = highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible
    return math.inf if is_infeasible else highs.getInfo().objective_function_value


@pytest.mark.parametrize(("method", "name"), [("paper", "model.lp"), ("exact", "model.mps")])
def test_a_written_programme_has_the_optimum_of_brute_force(
    method, name, random_table, brute_force, tmp_path
):
    tables = [random_table(seed, **EVERYTHING) for seed in range(8)]
    for table in tables:
        write_programme(table, SolveOptions(method=method), tmp_path / name)
        assert optimum_of(tmp_path / name) == pytest.approx(brute_force(table).cost)
    assert 2 <= sum(brute_force(table).cost < math.inf for table in tables) < len(tables)


@pytest.mark.parametrize("name", ["model.lp", "model.MPS"])
def test_the_command_writes_the_programme_with_the_papers_names(name, room, mmsim_cli):
    plan = mmsim_cli("plan", room, "--set", "planner.method=paper", "-o", name, "--json").json
    text = (room.parent / name).read_text()
    assert all(word in text for word in ("x_l12", "y_l1_m3", "u_m1_w1", "chance_m2", "capacity_l5"))
    (room.parent / name.lower()).write_text(text)
    assert optimum_of(room.parent / name.lower()) == pytest.approx(plan["ap_count"])


def test_a_programme_too_large_to_write_is_refused(room, mmsim_cli, monkeypatch):
    monkeypatch.setattr(methods, "_WRITTEN_NONZEROS", 100)
    result = mmsim_cli("plan", room, "-o", "model.lp")
    assert (result.status, "coefficients" in result.err) == (2, True)
    assert [file.name for file in room.parent.iterdir()] == ["room.toml"]


@pytest.mark.parametrize(("method", "is_feasible"), [("paper", True), ("exact", False)])
def test_cbc_equals_brute_force(method, is_feasible, random_table, brute_force):
    tables = (random_table(seed, **EVERYTHING) for seed in range(100))
    table = next(t for t in tables if (brute_force(t).cost < math.inf) == is_feasible and t.cost.min() > 0)
    solution, truth = solve(table, SolveOptions(method, "CBC", time_limit_s=600)), brute_force(table)
    pairs = zip(table.demands, solution.links, strict=True)
    assert sum(demand.coverage(links) >= demand.target - 1e-9 for demand, links in pairs) == truth.served
    assert solution.stop_reason == "solved"
    assert solution.lower_bound == pytest.approx(truth.cost if is_feasible else 0, abs=1e-3)


def test_a_solver_that_stops_short_of_a_proof_ran_out_of_time(hall, monkeypatch):
    monkeypatch.setattr(integer_programme, "run_other_solver", lambda model, portfolio: SolverResult())
    solution = solve(hall(0, users=10, side=4, capacity=10), SolveOptions("paper", "CBC", time_limit_s=600))
    assert (solution.status, solution.stop_reason) == ("feasible", "time_limit")


def test_the_chosen_solver_plans_even_a_room_that_could_be_enumerated(room, monkeypatch):
    enumerated = mmsim.plan(room)
    monkeypatch.delattr(methods.Enumeration, "solve")
    monkeypatch.delattr(highspy.Highs, "__init__")
    keys = {"planner.method": "exact", "planner.solver": "cbc", "planner.time_limit_s": 600}
    plan = mmsim.plan(mmsim.load_scenario(room, keys))
    assert (plan.status, plan.ap_count) == ("optimal", enumerated.ap_count)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (["method=paper", "solver=abacus"], "planner.solver: PuLP has no solver 'abacus'. Choose from: CBC"),
        (["method=paper", "solver=GLPK"], "planner.solver: the solver 'GLPK' is not installed"),
        (["solver=CBC"], "the method auto does not use the solver 'CBC'"),
        (["method=exact", "solver=CBC", "work_limit=1"], "the solver 'CBC' cannot count its work"),
    ],
)
def test_a_solver_that_cannot_act_is_refused_by_name(keys, words, room, mmsim_cli, monkeypatch):
    for interface in (pulp.GLPK_CMD, pulp.PYGLPK):
        monkeypatch.setattr(interface, "available", lambda self: False)
    result = mmsim_cli("plan", room, *(f"--set=planner.{key}" for key in keys))
    assert result.status == 2
    assert words in result.err


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("signal_number", [2, 9])
def test_the_solver_ends_with_the_command(signal_number, tmp_path):
    room = Path(__file__).parents[3] / "benchmarks/venues/room"  # which CBC needs minutes for
    keys = ["planner.method=paper", "planner.solver=CBC", "planner.time_limit_s=3000"]
    command = psutil.Popen(
        [sys.executable, "-m", "mmsim", "plan", room, *(f"--set={key}" for key in keys)],
        env={**os.environ, "TMPDIR": str(tmp_path)},
        stdout=subprocess.DEVNULL,
    )
    while not any("cbc" in child.name() for child in command.children(recursive=True)):
        assert command.poll() is None
        time.sleep(0.02)
    children = command.children(recursive=True)
    command.send_signal(signal_number)
    command.wait()
    deadline_s = time.monotonic() + 600  # only a solver that goes on takes so long
    while any(map(is_alive, children)):
        assert time.monotonic() < deadline_s
        time.sleep(0.02)


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
