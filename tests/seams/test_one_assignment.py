"""Validating a table of APs and asking what if they stood there are the same question."""

from pathlib import Path

import pytest

import mmsim
from tests.seams.cases import crowded_room, links, room, run, seat, validate


@pytest.fixture
def table():
    Path("aps.csv").write_text("id,x_m,y_m\nap1,10,3\nap2,10,7\n")
    return "aps.csv"


def test_both_serve_everyone_at_beta_before_anyone_gets_more(table):
    validated = validate(crowded_room(0.8), table)
    supposed = mmsim.what_if("validated", table)
    assert supposed.plan == validated.plan
    assert (validated.verdict, supposed.verdict) == ("met", "met")
    assert sorted(user.planned for user in supposed.users) == pytest.approx(
        [0.89, 0.905, 0.934, 0.934], abs=0.002
    )


def test_recorded_people_are_assigned_by_the_same_rule_once_their_files_are_gone(table):
    Path("head.csv").write_text("t_s,yaw_deg\n0,-70\n10,70\n20,-70\n")
    keys = crowded_room(0.6)
    keys["users"][0]["orientation"] = {"model": "replay", "files": "head.csv"}
    validated = validate(keys, table)
    Path("head.csv").unlink()
    supposed = mmsim.what_if("validated", table)
    assert [len(each) for each in links(supposed.plan)] == [1] * 4
    assert (validated.verdict, supposed.plan.status) == ("met", "feasible")
    assert any("assigned from its poses" in note for note in supposed.notes)


def test_given_aps_serve_a_group_that_the_planner_did_not_expect(table):
    keys = room(seat(), seat("late", positions=[[4, 6]], expected=False))
    validated = validate(keys, table)
    assert validated.verdict == "met"
    assert mmsim.what_if("validated", table).plan == validated.plan

    planned = run(keys)
    assert (planned.users[1].verdict, planned.users[1].main_cause) == ("violated", "unassigned")
    assert "expected = false" in planned.advice and "max_users" not in planned.advice
