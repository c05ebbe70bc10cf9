"""Exact timelines of the controller."""

import numpy as np
import pytest

from mmsim.errors import InputError
from mmsim.radio.states import State
from tests.simulation.cases import EAST, NORTH, WEST, compass, facing, group, plan_of, run

BETWEEN_EAST_AND_NORTH = group(facing_deg=40, beamwidth_deg=120)


def loop(folder, links, events, control, people=(BETWEEN_EAST_AND_NORTH,), duration_s=20, **options):
    sites = options.pop("access_points", None)
    scenario = compass(
        *people, access_points=sites, events=events, control=control, simulation={"duration_s": duration_s}
    )
    return run(folder, scenario, plan_of(scenario, *links), **options)


def links_in(plan):
    return [user.access_points for user in plan.users]


@pytest.mark.parametrize("block_steps", [7, 1000])
def test_redeploy_answers_a_failure_after_the_delay(tmp_path, block_steps):
    control = {"replan": "redeploy", "delay_s": 1.5}
    log = loop(tmp_path, [[EAST]], [{"at_s": 8, "fail": "ap1"}], control, block_steps=block_steps)
    assert log.happenings() == [(80, "fail", "ap1"), (80, "replan", "failure")]
    assert [(step, links_in(plan), cause) for step, plan, cause in log.plans[1:]] == [
        (95, [["ap2"]], "failure")
    ]
    assert log.coverage == [(0, 0, State.CLEAR), (80, 0, State.AP_DOWN), (95, 0, State.CLEAR)]
    assert log.links[1:] == [(80, 0, EAST, State.AP_DOWN), (95, 0, EAST, State.UNASSIGNED), (95, 0, NORTH, 0)]


def test_without_delay_no_step_is_lost_and_one_plan_answers_one_instant(tmp_path):
    events = [{"at_s": 8, "fail": "ap1"}, {"at_s": 8, "fail": "ap2"}]
    log = loop(tmp_path, [[EAST]], events, {"replan": "redeploy", "delay_s": 0}, [group(beamwidth_deg=200)])
    assert log.happenings("replan") == [(80, "replan", "failure")]
    assert links_in(log.plans[-1].plan) == [["ap4"]]
    assert log.coverage == [(0, 0, State.CLEAR)]


def test_reassign_takes_the_best_effort_and_goes_on_until_the_repair(tmp_path):
    events = [{"at_s": 8, "fail": "ap1"}, {"at_s": 15, "repair": "ap1"}]
    log = loop(tmp_path, [[EAST]], events, {"replan": "reassign"})
    assert [(step, plan.status) for step, plan, _ in log.plans[1:]] == [(90, "infeasible"), (160, "feasible")]
    assert "best effort" in log.events[1].detail
    assert log.coverage == [(0, 0, State.CLEAR), (80, 0, State.AP_DOWN), (160, 0, State.CLEAR)]


def test_reassign_uses_an_installed_ap_and_leaves_other_users_alone(tmp_path):
    people = [BETWEEN_EAST_AND_NORTH, group("n", facing_deg=90), group("w", facing_deg=180)]
    log = loop(
        tmp_path, [[EAST], [NORTH], [WEST]], [{"at_s": 8, "fail": "ap1"}], {"replan": "reassign"}, people
    )
    assert links_in(log.plans[-1].plan) == [["ap2"], ["ap2"], ["ap3"]]


def test_a_failure_does_not_upset_users_who_merely_had_a_bad_window(tmp_path):
    people = [BETWEEN_EAST_AND_NORTH, group("w", facing_deg=180)]
    options = {"drivers": {"w-1": facing((1, 270), (3, 180))}}
    log = loop(
        tmp_path, [[EAST], [WEST]], [{"at_s": 8, "fail": "ap1"}], {"replan": "redeploy"}, people, **options
    )
    plan = log.plans[-1].plan
    assert (plan.status, [each.id for each in plan.access_points]) == ("feasible", ["ap2", "ap3"])
    assert (plan.users[1].beta, plan.users[1].coverage) == pytest.approx((0.9, 0.75))


def test_reassign_steers_a_beam_to_people_who_arrive(tmp_path):
    people = [
        group("early", positions=[[18, 16]], facing_deg=290),
        group("late", positions=[[18, 4]], facing_deg=70),
    ]
    events = [{"at_s": 1, "leave": "early"}, {"at_s": 1, "arrive": "late"}]
    sites = {"beamwidth_deg": 40, "boresight_deg": 110, "boresight_choices_deg": [110, 250]}
    control = {"replan": "reassign", "period_s": 10, "window_s": 5, "on_arrival": False}
    log = loop(tmp_path, [[EAST], []], events, control, people, access_points=sites)
    assert log.plans[-1].plan.access_points[0].boresight_deg == 250
    assert log.coverage[-1] == (110, 1, State.CLEAR)


def test_newcomers_get_links_after_a_few_seconds_of_observation(tmp_path):
    people = [BETWEEN_EAST_AND_NORTH, group("late", facing_deg=180)]
    log = loop(tmp_path, [[EAST], []], [{"at_s": 7.5, "arrive": "late"}], {"replan": "redeploy"}, people, 60)
    assert log.happenings("replan") == [(130, "replan", "arrival")]
    assert log.coverage[1:] == [(0, 1, State.ABSENT), (75, 1, State.UNASSIGNED), (140, 1, State.CLEAR)]


def test_a_failure_at_time_0_waits_for_something_to_go_on(tmp_path):
    log = loop(tmp_path, [[EAST]], [{"at_s": 0, "fail": "ap1"}], {"replan": "redeploy"})
    assert log.coverage == [(0, 0, State.AP_DOWN), (60, 0, State.CLEAR)]


def test_a_failure_during_the_delay_is_answered_next(tmp_path):
    events = [{"at_s": 8, "fail": "ap1"}, {"at_s": 9, "fail": "ap2"}]

    def in_order(situation):
        return {"u-1": [next(name for name in ("ap1", "ap2", "ap4") if name not in situation.down)]}

    log = loop(tmp_path, [[EAST]], events, {"delay_s": 2}, policy=in_order)
    assert [(step, links_in(plan)) for step, plan, _ in log.plans[1:]] == [(100, [["ap2"]]), (120, [["ap4"]])]


def test_a_plan_due_after_the_end_never_takes_effect(tmp_path):
    log = loop(tmp_path, [[EAST]], [{"at_s": 19, "fail": "ap1"}], {"replan": "redeploy"})
    assert (len(log.happenings("replan")), len(log.plans)) == (1, 1)


def test_an_alarm_brings_a_plan_from_what_was_seen_since_the_turn(tmp_path):
    events = [{"at_s": 500, "group": "u", "facing_deg": 180}]
    windows = []

    def redeploy(situation):
        windows.append((situation.cause, situation.alarmed, set(situation.heading_deg.ravel())))
        return situation.redeploy()

    log = loop(tmp_path, [[EAST]], events, {}, duration_s=700, policy=redeploy)
    ((alarm_step, _, user),) = log.happenings("alarm")
    assert (user, 5000 < alarm_step < 5300) == ("u-1", True)
    assert log.happenings("replan") == [(alarm_step, "replan", "alarm"), (6200, "replan", "review")]
    assert windows == [("alarm", ["u-1"], {180}), ("review", [], {180})]
    assert log.coverage[1:] == [(5000, 0, State.TURNED_AWAY), (alarm_step + 10, 0, State.CLEAR)]


def test_alarms_are_recorded_though_nothing_replans(tmp_path):
    events = [{"at_s": 100, "group": "u", "facing_deg": 180}]
    log = loop(tmp_path, [[EAST]], events, {}, duration_s=200)
    assert {kind for _, kind, _ in log.happenings()} == {"turn", "alarm"}
    assert not loop(tmp_path, [[EAST]], events, {"alarms": False}, duration_s=200).happenings("alarm")


def test_a_policy_sees_the_window_and_not_the_future(tmp_path):
    events = [{"at_s": 8, "group": "u", "facing_deg": 180}, {"at_s": 9, "leave": "u"}]
    seen = []
    loop(tmp_path, [[EAST]], events, {"period_s": 5, "window_s": 3}, duration_s=11, policy=seen.append)
    assert [(each.time_s, each.cause) for each in seen] == [(5, "period"), (10, "period")]
    assert seen[0].heading_deg.tolist() == [[40] * 30]
    np.testing.assert_array_equal(seen[1].heading_deg, [[40] * 10 + [180] * 10 + [np.nan] * 10])
    assert (seen[0].x_m == 10).all()
    assert [each.coverage[0] for each in seen] == pytest.approx([1, 8 / 9])


def test_a_policys_links_are_given_their_coverage_over_the_window(tmp_path):
    events = [{"at_s": 6, "group": "u", "facing_deg": 180}]
    log = loop(tmp_path, [[EAST]], events, {"period_s": 10}, policy=lambda situation: {"u-1": ["ap3"]})
    plan = log.plans[1].plan
    assert plan.users[0].coverage == pytest.approx(0.4)
    assert [(each.id, each.load) for each in plan.access_points] == [("ap1", 0), ("ap3", 1)]


@pytest.mark.parametrize(
    ("decision", "message"),
    [
        ({"u-3": ["ap1"]}, "unknown user 'u-3'"),
        ({"u-1": ["ap9"]}, "unknown AP 'ap9'"),
        ({"u-1": "ap2"}, "Give a list"),
        ({"u-1": ["ap2", "ap2"]}, "each once"),
        ({"u-1": ["ap2"]}, "gives 'ap2' 2 users"),
        ({"u-1": ["ap4"]}, "forbidden site 'ap4'"),
        (True, "returned True"),
    ],
)
def test_a_faulty_decision_is_explained(tmp_path, decision, message):
    options = {"access_points": {"max_users": 1, "forbidden": ["ap4"]}, "policy": lambda situation: decision}
    with pytest.raises(InputError, match=message):
        loop(tmp_path, [[EAST], [NORTH]], [], {"period_s": 5}, [group(count=2)], **options)


def test_a_controlled_run_repeats_exactly_on_the_same_motion_as_a_static_one(tmp_path):
    people = [group(count=6, beamwidth_deg=160, beta=0.7, orientation={"model": "von_mises", "kappa": 4})]
    events = [{"at_s": 20, "group": "u", "facing_deg": 180}, {"at_s": 25, "crowd_density_per_m2": 0.2}]
    control = {"replan": "redeploy", "period_s": 30, "window_s": 20}
    first = loop(tmp_path, [[EAST]], events, control, people, 70)
    assert len(first.plans) > 1
    assert loop(tmp_path, [[EAST]], events, control, people, 70, block_steps=3) == first
    assert loop(tmp_path, [[EAST]], events, {}, people, 70).headings == first.headings
