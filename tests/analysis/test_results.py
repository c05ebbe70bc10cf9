"""Results against timelines written by hand, and against the simulator where the truth is known."""

import json
import math

import numpy as np
import pytest

from mmsim.analysis.results import analyze
from mmsim.errors import InputError
from mmsim.planner.adopt import adopt
from mmsim.radio.states import State
from mmsim.scenario.load import load_scenario
from mmsim.simulation.simulate import simulate
from mmsim.trace.writer import TraceWriter
from tests.simulation.cases import EAST, compass, group, plan_of
from tests.trace.made_up import header_of, write_rows, write_states


@pytest.fixture
def path(tmp_path):
    return tmp_path / "trace.h5"


def coins(coverages, replications, steps, seed=0):
    """States that are drawn afresh every second."""
    draws = np.random.default_rng(seed).random((replications, len(coverages), steps // 10))
    return (draws >= np.reshape(coverages, (len(coverages), -1))).repeat(10, axis=2).astype(np.uint8)


def judge_coins(path, coverages, replications=10, steps=6000, **header):
    header = header_of(len(coverages), steps, replications, **header)
    return analyze(write_states(path, header, coins(coverages, replications, steps)))


def test_a_timeline_by_hand(path):
    rows = [
        (0, 0, 0),
        (10, 0, State.WALL),
        (14, 0, 0),
        (30, 0, State.BODY),
        (40, 0, 0),
        (60, 0, State.ABSENT),
    ]
    results = analyze(write_rows(path, header_of(3), {"coverage": [*rows, (0, 1, 1), (0, 2, State.ABSENT)]}))
    first, always_out, never_there = results.users

    assert first.coverage == pytest.approx(46 / 60)
    assert (first.outages_per_min, first.mean_outage_s) == pytest.approx((20, 0.7))
    assert first.main_cause == "body"
    assert (always_out.coverage, always_out.outages_per_min, always_out.mean_outage_s) == (0, 0, 10)
    assert (never_there.coverage, never_there.low, never_there.verdict) == (None, None, "inconclusive")
    assert "u-3, who was never present" in results.summary
    assert json.loads(json.dumps(results.model_dump(), allow_nan=False))["plan"]["ap_count"] == 2


@pytest.mark.parametrize("replications", [1, 3, 10])
def test_clear_cases_are_decided_and_a_close_one_is_not(path, replications):
    results = judge_coins(path, [1.0, 0.97, 0.9, 0.7, 0.0], replications)
    assert [user.verdict for user in results.users] == ["met", "met", "inconclusive", "violated", "violated"]
    assert results.verdict == "violated"
    assert "violated for 2 of 5 users" in results.summary and "The worst, u-5" in results.summary
    assert results.advice.startswith("2 users got less than planned")
    assert 0.9 < results.users[0].low < results.users[0].high == 1


def test_a_long_run_with_no_outage_at_all_is_met_and_a_short_one_is_not(path):
    assert judge_coins(path, [1.0], replications=1).verdict == "met"
    short = judge_coins(path, [1.0], replications=1, steps=100)
    assert (short.verdict, short.users[0].low) == ("inconclusive", None)
    assert "cannot support an interval" in short.notes[0]
    assert short.more_s > 10


def test_running_as_much_longer_as_advised_decides_about_half_of_the_cases(path):
    """At the advised length the bound is expected on beta, so it falls on either side by chance."""
    users = judge_coins(path, [0.915] * 200, steps=600).users
    more_s = np.median([user.more_s for user in users if user.more_s and 0.91 < user.coverage < 0.92])
    longer = judge_coins(path, [0.915] * 200, steps=600 + 10 * round(more_s / 10)).users
    assert np.mean([user.verdict == "met" for user in users]) < 0.25
    assert 0.35 < np.mean([user.verdict == "met" for user in longer]) < 0.75


def test_one_unlucky_user_among_many_is_no_violation(path):
    results = judge_coins(path, [0.9] * 500, steps=1000)
    assert any(user.high < user.beta for user in results.users)
    assert results.verdict == "inconclusive"


def test_whole_loops_are_exact_and_the_rest_of_a_loop_does_not_count(path):
    loop = np.zeros((1, 2, 40), np.uint8)
    loop[0, 0, :4] = loop[0, 1, :5] = State.TURNED_AWAY
    header = header_of(period_steps=np.array([40, 40]), recorded=np.array([True, True]))
    results = analyze(write_states(path, header, np.tile(loop, 3)[..., :100]))

    assert [(user.low, user.coverage, user.high) for user in results.users] == [(0.9,) * 3, (0.875,) * 3]
    assert [user.verdict for user in results.users] == ["met", "violated"]
    assert "these recordings alone" in results.notes[0]
    assert analyze(path, end_s=2).users[1].low is None


@pytest.mark.parametrize("replications", [1, 10])
def test_periods_show_the_bad_stretch_that_the_average_hides(path, replications):
    coverages = np.full((4, 1200), 0.99)
    coverages[:2, 600:660] = 0.1  # these two recover after a minute
    coverages[3, 1080:] = 0.4  # and this one never does
    events = [{"at_s": 600, "fail": "ap1"}, {"at_s": 1080, "fail": "ap2"}, {"at_s": 1080, "repair": "ap1"}]
    results = judge_coins(path, coverages, replications, 12_000, beta=0.85, events=events)
    quiet, mended, broken = results.periods

    assert [(each.start_s, each.cause) for each in results.periods] == [
        (0, "start"),
        (600, "ap1 fails"),
        (1080, "ap2 fails, ap1 is repaired"),
    ]
    assert (quiet.verdict, quiet.users_hit, quiet.time_to_recover_s) == ("met", 0, 0)
    assert (mended.users_hit, mended.users_recovered, mended.time_to_recover_s) == (2, 2, 60)
    assert (broken.verdict, broken.users_violated, broken.time_to_recover_s) == ("violated", 1, None)
    assert [user.time_below_beta_s for user in results.users] == [60, 60, 0, 120]
    assert results.users[3].low > 0.85 or replications == 1
    assert (results.verdict, results.users[3].verdict) == ("violated", "violated")
    assert "violated for 1 of 4 users from 1080 to 1200 s" in results.summary


def test_service_and_deployment_by_hand(path):
    header = header_of(1)
    user = header.plan.users[0].model_copy(update={"access_points": ["ap1"]})
    smaller = header.plan.model_copy(update={"users": [user], "access_points": header.plan.access_points[:1]})
    with TraceWriter(path, header) as writer, writer.replication(0) as recorder:
        recorder.coverage([0, 70, 80], 0, [0, 1, 0])
        recorder.serving([0, 10, 12, 20, 50, 70, 80], 0, [0, -2, 1, 0, 1, -1, 1])
        recorder.event(85, "alarm", "u-1")
        recorder.plan(90, smaller, "alarm")
    results = analyze(path)

    expected = {"coverage": 0.9, "availability": 0.88, "handovers": 3, "ping_pongs": 1, "alarms": 1}
    expected |= {"replans": 1, "links_changed": 1, "ap_hours": 19 / 3600}
    assert results.totals.model_dump(include=set(expected)) == pytest.approx(expected)
    assert [(ap.id, ap.load, ap.serving) for ap in results.access_points] == [
        ("ap1", 1, 0.4),
        ("ap2", 0.9, 0.48),
    ]
    assert analyze(path, end_s=8.5).totals.model_dump(include={"alarms", "replans"}) == {
        "alarms": 0,
        "replans": 0,
    }


def test_a_selection_gives_the_figures_of_that_part_alone(path):
    states = coins([0.5, 0.6, 0.7], 3, 1000)
    write_states(path, header_of(3, 1000, 3), states)
    results = analyze(path, start_s=12.3, end_s=45.6, users=["u-3", "u-1"], replications=[0, 2])
    expected = (states[::2, ::2, 123:456] == 0).mean(axis=(0, 2))
    assert [user.coverage for user in results.users] == pytest.approx(expected)
    assert analyze(path, users="u-2").users[0].low == analyze(path, users="u").users[1].low


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"users": ["u-11"]}, "Did you mean 'u-1'"),
        ({"users": []}, "no user is chosen"),
        ({"replications": 1}, "no replication 1"),
        ({"start_s": 10}, "no window"),
        ({"start_s": -1}, "no window"),
        ({"start_s": 5, "end_s": 5.01}, "no window"),
        ({"start_s": math.nan}, "no window"),
        ({"end_s": math.nan}, "no window"),
    ],
)
def test_a_selection_of_nothing_is_refused(path, choice, message):
    write_states(path, header_of(), np.zeros((1, 2, 100), np.uint8))
    with pytest.raises(InputError, match=f"trace.h5: .*{message}"):
        analyze(path, **choice)


@pytest.mark.parametrize("replications", [1, 10])
def test_intervals_hold_the_closed_form_for_simulated_people(path, replications):
    people = group(positions=[[10, 10]] * 600, orientation={"model": "wrapped_normal", "sigma_deg": 25})
    simulation = {"duration_s": 300 / replications, "step_s": 0.05, "replications": replications}
    scenario = compass(people, simulation=simulation)
    simulate(scenario, plan_of(scenario, [EAST]), path, workers=1)
    truth = math.erf(45 / 25 / math.sqrt(2))
    held = np.mean([user.low <= truth <= user.high for user in analyze(path).users])
    assert abs(held - 0.95) < 3.5 * math.sqrt(0.05 * 0.95 / 600)


def test_the_lecture_hall_is_violated_for_these_recordings(path, public_data):
    folder = public_data / "lecture_hall"
    simulate(*adopt(load_scenario(folder / "scenario.toml"), folder / "installed.csv"), path, workers=1)
    results = analyze(path)
    assert results.verdict == "violated"
    assert all((user.verdict == "met") == (user.coverage >= 0.9) for user in results.users)
    assert "these recordings alone" in results.notes[0]


def test_a_pause_that_fills_the_run_is_bad_luck_but_facing_away_is_a_violation(path):
    pausing = {
        "model": "dwell",
        "pause_s": 4,
        "pause_tail": 1.5,
        "targets": [{"direction_deg": 0, "sigma_deg": 50}],
    }
    truth = math.erf(45 / 50 / math.sqrt(2))
    unlucky = group("at-beta", positions=[[10, 10]] * 1000, orientation=pausing, beta=truth - 0.005)
    away = group(
        "away", positions=[[10, 10]] * 3, orientation={"model": "von_mises", "kappa": 8}, facing_deg=180
    )
    scenario = compass(unlucky, away, simulation={"duration_s": 600, "step_s": 0.5})
    simulate(scenario, plan_of(scenario, [EAST]), path, workers=1)
    users = analyze(path).users

    assert any(user.coverage == 0 for user in users[:1000])
    assert [user.id for user in users if user.verdict == "violated"] == ["away-1", "away-2", "away-3"]
