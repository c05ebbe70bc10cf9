"""Each outage is blamed on the link that came nearest to working."""

import pytest

from mmsim.radio.states import State
from tests.simulation.cases import EAST, NORTH, WEST, compass, facing, group, plan_of, run


def causes(log, user=0):
    return [(step, state) for step, who, state in log.coverage if who == user and state != State.CLEAR]


def test_turning_away_is_nearer_to_working_than_a_limit_of_elevation(tmp_path):
    scenario = compass(group(positions=[[16, 10]], facing_deg=270), access_points={"min_elevation_deg": 20})
    assert causes(run(tmp_path, scenario, plan_of(scenario, [WEST, EAST]))) == [(0, State.TURNED_AWAY)]
    assert causes(run(tmp_path, scenario, plan_of(scenario, [WEST]))) == [(0, State.ELEVATION)]


def test_the_link_just_lost_explains_the_outage(tmp_path):
    def back_away(env, person):
        yield env.timeout(3)
        person.move_to(2, 10)

    scenario = compass(access_points={"min_elevation_deg": 10})
    log = run(tmp_path, scenario, plan_of(scenario, [WEST, EAST]), drivers={"u-1": back_away})
    assert causes(log) == [(30, State.ELEVATION)]


def test_a_failed_ap_is_blamed_only_when_the_user_faces_it(tmp_path):
    scenario = compass(events=[{"at_s": 0, "fail": "ap2"}])
    driver = facing((2, 90), (3, 0), (4, 270))
    log = run(tmp_path, scenario, plan_of(scenario, [EAST, NORTH]), drivers={"u-1": driver})
    assert causes(log) == [(20, State.AP_DOWN), (40, State.TURNED_AWAY)]


def test_someone_standing_in_the_way_is_a_body(tmp_path):
    scenario = compass(group(positions=[[10, 10], [10.5, 10]]), crowd={"users_block": True}, events=[])
    log = run(tmp_path, scenario, plan_of(scenario, [NORTH, EAST]))
    assert (causes(log, 0), causes(log, 1)) == ([(0, State.BODY)], [])


def test_a_full_ap_in_sight_is_a_lack_of_capacity_unless_it_is_down(tmp_path):
    def stroll(env, person):
        person.move_to(10, 10.1)
        yield from turns(env, person)

    turns = facing((2, 90), (3, 0), (4, 270), (5, 0), (7, 90))
    scenario = compass(
        group(positions=[[10, 10], [10, 12]]),
        access_points={"max_users": 1},
        events=[{"at_s": 6, "fail": "ap2"}],
    )
    for driver in (turns, stroll):
        log = run(tmp_path, scenario, plan_of(scenario, [EAST], [NORTH]), drivers={"u-1": driver})
        assert causes(log) == [(20, State.NO_CAPACITY), (40, State.TURNED_AWAY), (70, State.TURNED_AWAY)]


@pytest.mark.parametrize("device_offset_m", [0, 0.1])
def test_a_users_own_ap_never_lacks_room_for_it(tmp_path, device_offset_m):
    """A neighbour hides the full AP that the user turns to, and the link just lost is the other one."""
    people = group(positions=[[10, 10], [10, 10.6]], device_offset_m=device_offset_m)
    scenario = compass(people, access_points={"max_users": 1}, crowd={"users_block": True})
    log = run(tmp_path, scenario, plan_of(scenario, [EAST, NORTH], []), drivers={"u-1": facing((2, 90))})
    assert causes(log) == [(20, State.TURNED_AWAY)]


@pytest.mark.parametrize(("max_users", "cause"), [(1, State.NO_CAPACITY), (2, State.UNASSIGNED)])
def test_a_user_without_links_lacks_capacity_only_if_the_aps_in_reach_are_full(tmp_path, max_users, cause):
    sites = {"min_elevation_deg": 20, "max_users": max_users}
    scenario = compass(group(positions=[[16, 10], [17, 10], [2, 10]]), access_points=sites)
    log = run(tmp_path, scenario, plan_of(scenario, [EAST], [], []))
    assert (causes(log, 1), causes(log, 2)) == ([(0, cause)], [(0, State.ELEVATION)])


def test_a_plan_without_any_ap_still_runs(tmp_path):
    scenario = compass()
    assert causes(run(tmp_path, scenario, plan_of(scenario, []))) == [(0, State.UNASSIGNED)]
