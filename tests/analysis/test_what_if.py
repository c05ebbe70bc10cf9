"""What-ifs against really simulating the other plan, and comparisons against known differences."""

import math

import h5py
import numpy as np
import pytest

from mmsim.analysis.compare import compare
from mmsim.analysis.results import analyze
from mmsim.analysis.what_if import what_if
from mmsim.errors import InputError
from mmsim.planner.plan import write_plan
from mmsim.simulation.simulate import simulate
from tests.simulation.cases import EAST, NORTH, SOUTH, compass, group, plan_of

TURNING = {"model": "wrapped_normal", "sigma_deg": 40}


def room(users=3, seed=1, people=None, tables=None, **simulation):
    members = group(positions=[[10, 10]] * users, orientation=TURNING) if people is None else people
    return compass(
        members, simulation={"duration_s": 60, "replications": 2} | simulation, seed=seed, **(tables or {})
    )


def run(path, scenario, *links):
    simulate(scenario, plan_of(scenario, list(links)), path, workers=1)
    return path


def test_with_every_step_recorded_a_what_if_is_the_simulation(tmp_path):
    walkers = group(count=3, orientation=TURNING, walk="random_waypoint")
    events = [{"at_s": 20, "fail": "ap2"}, {"at_s": 30, "repair": "ap2"}, {"at_s": 50, "leave": "u"}]
    tables = {"events": events, "crowd": {"density_per_m2": 0.2}}
    scenario = room(people=walkers, tables=tables, record_every_s=0.1, handover={"interruption_s": 0.2})
    write_plan(plan_of(scenario, [NORTH, SOUTH]), tmp_path / "plan.json")

    guessed = what_if(run(tmp_path / "east.h5", scenario, EAST), tmp_path / "plan.json")
    simulated = analyze(run(tmp_path / "other.h5", scenario, NORTH, SOUTH))

    assert guessed.users == simulated.users
    assert guessed.periods == simulated.periods
    assert guessed.totals == simulated.totals


def test_sparse_poses_give_the_coverage_and_say_what_they_miss(tmp_path):
    scenario = room(users=30)
    stored = run(tmp_path / "east.h5", scenario, EAST)
    guessed = what_if(stored, plan_of(scenario, [EAST, NORTH]), tmp_path / "guess.h5")
    simulated = analyze(run(tmp_path / "both.h5", scenario, EAST, NORTH))

    error = math.sqrt(0.13 * 0.87 / (30 * 60 * 2))
    assert guessed.totals.coverage == pytest.approx(simulated.totals.coverage, abs=3 * error)
    assert any("kept every 1 s" in note for note in guessed.notes)
    assert analyze(tmp_path / "guess.h5") == guessed
    assert compare([stored, tmp_path / "guess.h5"]).runs[1].paired


def test_a_list_of_aps_is_shared_out_within_its_load_limit(tmp_path):
    stored = run(tmp_path / "trace.h5", room(), NORTH)
    (tmp_path / "aps.csv").write_text("id,x_m,y_m,max_users\nfront,19,10,2\nleft,10,19,3\n")
    results = what_if(stored, tmp_path / "aps.csv")
    assert {ap.id: ap.peak_load for ap in results.access_points} == {"front": 2, "left": 3}
    assert sorted(user.coverage > 0.6 for user in results.users) == [False, True, True]


def test_what_ifs_that_cannot_be_judged_are_refused(tmp_path):
    scenario, plan = room(), plan_of(room(), [NORTH])
    stored = run(tmp_path / "trace.h5", scenario, EAST)
    with pytest.raises(InputError, match="other users"):
        what_if(stored, plan_of(room(users=4), [EAST]))
    with pytest.raises(InputError, match="exists already"):
        what_if(stored, plan, run(tmp_path / "earlier.h5", scenario, EAST))
    with pytest.raises(InputError, match="being read"):
        what_if(stored, plan, stored, force=True)
    with pytest.raises(InputError, match="record_every_s"):
        what_if(run(tmp_path / "blind.h5", room(record_every_s=0), EAST), plan)


def test_shared_motion_is_noticed_and_narrows_the_difference(tmp_path):
    users = 150
    base = run(tmp_path / "base.h5", room(users, replications=10, duration_s=20), EAST)
    others = [
        run(tmp_path / f"{seed}.h5", room(users, seed, replications=10, duration_s=20), EAST, NORTH)
        for seed in (1, 2)
    ]
    comparison = compare([base, *others])
    gain = (math.erf(135 / 40 / math.sqrt(2)) - math.erf(45 / 40 / math.sqrt(2))) / 2

    assert [each.paired for each in comparison.runs] == [None, True, False]
    widths = []
    for each in comparison.runs[1:]:
        assert abs(each.difference - gain) < 2 * (each.high - each.difference) < 0.03
        own = [user for user in comparison.users if user.trace == each.trace]
        held = np.mean([user.low <= gain <= user.high for user in own])
        assert abs(held - 0.95) < 3.5 * math.sqrt(0.05 * 0.95 / users)
        widths.append(np.mean([user.high - user.low for user in own]))
    assert widths[0] < 0.8 * widths[1]


def test_the_same_seed_with_other_motion_is_not_paired(tmp_path):
    spinning = group(positions=[[10, 10]] * 3, orientation="uniform")
    first, second = run(tmp_path / "a.h5", room(), EAST), run(tmp_path / "b.h5", room(people=spinning), EAST)
    assert [each.paired for each in compare([first, second, first]).runs] == [None, False, True]
    assert compare([first, first]).runs[1].difference == 0


def test_comparisons_need_two_traces_with_a_user_in_common(tmp_path):
    first = run(tmp_path / "a.h5", room(), EAST)
    with pytest.raises(InputError, match="at least two"):
        compare([first])
    with pytest.raises(InputError, match="no user in common"):
        compare([first, run(tmp_path / "b.h5", room(people=group("others")), EAST)])


def test_the_what_if_of_a_partial_trace_is_partial_and_replaces_when_forced(tmp_path):
    stored, earlier = run(tmp_path / "trace.h5", room(), EAST), run(tmp_path / "out.h5", room(), EAST)
    with h5py.File(stored, "r+") as file:
        del file["replications/0"]
        file.attrs["partial"] = 1
    results = what_if(stored, plan_of(room(), [NORTH]), earlier, force=True)
    assert (results.partial, [ap.id for ap in results.access_points]) == (True, ["ap2"])
    assert sorted(each.name for each in tmp_path.iterdir()) == ["out.h5", "trace.h5"]
