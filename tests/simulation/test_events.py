"""Exact timelines of events, handovers and random failures."""

from itertools import groupby

import numpy as np
import pytest

from mmsim.errors import InputError
from mmsim.radio.states import State
from mmsim.trace.layout import IN_HANDOVER, NONE_IN_SIGHT
from mmsim.trace.reader import open_trace
from tests.simulation.cases import EAST, NORTH, compass, facing, group, plan_of, run

CLEAR, DOWN, AWAY, ABSENT = State.CLEAR, State.AP_DOWN, State.TURNED_AWAY, State.ABSENT


def at(time_s, **keys):
    return {"at_s": time_s, **keys}


TIMELINES = {
    "at time 0": ([at(0, fail="ap1")], [(0, DOWN)]),
    "inside a block": ([at(2.3, fail="ap1"), at(2.9, repair="ap1")], [(0, CLEAR), (23, DOWN), (29, CLEAR)]),
    "out of order": ([at(6, repair="ap1"), at(4, fail="ap1")], [(0, CLEAR), (40, DOWN), (60, CLEAR)]),
    "at the last step": ([at(9.9, fail="ap1")], [(0, CLEAR), (99, DOWN)]),
    "at and after the end": ([at(10, fail="ap1"), at(1e308, leave="u")], [(0, CLEAR)]),
    "undone at once": ([at(5, fail="ap1"), at(5, repair="ap1")], [(0, CLEAR)]),
    "in the file's order": ([at(5, repair="ap1"), at(5, fail="ap1")], [(0, CLEAR), (50, DOWN)]),
    "of an unused site": ([at(5, fail="ap3")], [(0, CLEAR)]),
    "turning": (
        [
            at(3, group="u", facing_deg=90),
            at(7, group="u", orientation={"model": "fixed", "towards": [20, 9]}),
        ],
        [(0, CLEAR), (30, AWAY), (70, CLEAR)],
    ),
    "arriving": ([at(2, arrive="u"), at(8, leave="u")], [(0, ABSENT), (20, CLEAR), (80, ABSENT)]),
    "arriving at 0": ([at(0, arrive="u")], [(0, CLEAR)]),
    "arriving too late": ([at(20, arrive="u")], [(0, ABSENT)]),
    "returning to a failure": (
        [at(2, leave="u"), at(3, fail="ap1"), at(4, arrive="u")],
        [(0, CLEAR), (20, ABSENT), (40, DOWN)],
    ),
}


@pytest.mark.parametrize("block_steps", [1, 20, 1000])
@pytest.mark.parametrize("name", TIMELINES)
def test_timeline(tmp_path, name, block_steps):
    events, expected = TIMELINES[name]
    scenario = compass(events=events)
    log = run(tmp_path, scenario, plan_of(scenario, [EAST]), block_steps=block_steps)
    assert log.coverage == [(step, 0, state) for step, state in expected]
    assert log.links == [(step, 0, EAST, state) for step, state in expected]
    serving = [(step, 0, EAST if state == CLEAR else NONE_IN_SIGHT) for step, state in expected]
    assert log.serving == [next(rows) for _, rows in groupby(serving, key=lambda row: row[2])]


def test_the_trace_holds_every_event_that_happened(tmp_path):
    events = [at(0, fail="ap3"), at(1, leave="u"), at(1, group="u", facing_deg=5), at(2, repair="ap3")]
    scenario = compass(events=[*events, at(10, arrive="u")])
    log = run(tmp_path, scenario, plan_of(scenario, [EAST]))
    expected = [(0, "fail", "ap3"), (10, "leave", "u"), (10, "turn", "u"), (20, "repair", "ap3")]
    assert log.happenings() == expected


def test_a_crowd_blocks_links_only_between_its_coming_and_going(tmp_path):
    scenario = compass(events=[at(3, crowd_density_per_m2=4), at(8, crowd_density_per_m2=0)])
    log = run(tmp_path, scenario, plan_of(scenario, [EAST]))
    blocked = [step for step, _, state in log.coverage if state == State.BODY]
    assert blocked
    assert min(blocked) >= 30
    assert log.coverage[-1][0] <= 80
    assert log.coverage[-1][2] == CLEAR


def test_an_unknown_ap_is_refused_before_anything_is_written(tmp_path):
    with pytest.raises(InputError, match=r"events\[2\].repair: there is no AP 'ap11'. Did you mean 'ap1'"):
        scenario = compass(events=[at(1, fail="ap1"), at(99, repair="ap11")])
        run(tmp_path, scenario, plan_of(scenario, [EAST]))
    assert not list(tmp_path.iterdir())


def test_a_model_that_the_group_cannot_take_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"events\[1\].orientation.towards: these people do not walk"):
        scenario = compass(events=[at(1, group="u", orientation={"model": "fixed", "towards": "walk"})])
        run(tmp_path, scenario, plan_of(scenario, [EAST]))


def test_only_users_who_leave_nothing_to_chance_are_marked_as_repeating(tmp_path):
    groups = [group(name) for name in "abcd"] + [group("e", orientation="uniform")]
    events = [at(1, fail="ap2"), at(2, group="c", orientation="uniform"), at(10, crowd_density_per_m2=1)]
    scenario = compass(*groups, events=events)
    plan = plan_of(scenario, [EAST], [NORTH], [EAST], [EAST], [EAST])
    run(tmp_path, scenario, plan, drivers={"d-1": facing((1, 0))})
    with open_trace(tmp_path / "trace.h5") as trace:
        assert trace.header.period_steps.tolist() == [1, 1, 0, 0, 0]
        assert trace.header.heading_distribution[4] == pytest.approx(1 / 72, rel=1e-3)


@pytest.mark.parametrize(
    ("handover", "expected"),
    [
        ("none", [(20, NORTH), (22, EAST), (50, NORTH)]),
        ({"interruption_s": 0.1}, [(20, -2), (21, NORTH), (22, -2), (23, EAST), (50, -2), (51, NORTH)]),
        ({"hysteresis_s": 0.3, "interruption_s": 0.2}, [(20, -2), (22, EAST), (50, -2), (55, NORTH)]),
    ],
)
def test_hysteresis_rides_out_a_glance_and_delays_a_real_handover(tmp_path, handover, expected):
    scenario = compass(simulation={"handover": handover})
    driver = facing((2, 90), (2.2, 0), (5, 90))
    log = run(tmp_path, scenario, plan_of(scenario, [EAST, NORTH]), drivers={"u-1": driver}, block_steps=3)
    assert IN_HANDOVER == -2
    assert log.coverage == [(0, 0, CLEAR)]
    assert [(step, site) for step, _, site in log.serving] == [(0, EAST), *expected]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"handover": "lte"}, "unknown preset 'lte'"),
        ({"step_s": 20}, "longer than the whole run"),
        ({"duration_s": 1e300}, "limit"),
        ({"failures": {"mean_time_between_s": 1e-9, "mean_time_to_repair_s": 1}}, "less than one step"),
    ],
)
def test_bad_settings_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        compass(simulation=keys)


def test_random_failures_have_their_means_and_do_not_depend_on_the_plan(tmp_path):
    failures = {"mean_time_between_s": 30, "mean_time_to_repair_s": 10}
    scenario = compass(
        simulation={"duration_s": 12_000, "failures": failures, "record_every_s": 0},
        control={"alarms": False},
    )
    log = run(tmp_path, scenario, plan_of(scenario, [EAST]))
    assert {subject for _, _, subject in log.happenings()} == {"ap1"}
    steps, _, states = np.array(log.coverage).T
    for state, mean_s in ((CLEAR, 30), (DOWN, 10)):
        spells_s = np.diff(steps)[states[:-1] == state] / 10
        assert spells_s.mean() == pytest.approx(mean_s, rel=4 / np.sqrt(len(spells_s)))
    assert run(tmp_path, scenario, plan_of(scenario, [EAST, NORTH])).coverage == log.coverage


def test_a_random_repair_does_not_end_a_scheduled_failure(tmp_path):
    failures = {"mean_time_between_s": 1, "mean_time_to_repair_s": 1}
    scenario = compass(simulation={"failures": failures}, events=[at(0, fail="ap1")])
    assert run(tmp_path, scenario, plan_of(scenario, [EAST])).coverage == [(0, 0, DOWN)]
