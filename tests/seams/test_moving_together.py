"""What moves together is planned and simulated together."""

import math
from pathlib import Path

import numpy as np
import pytest

import mmsim
from tests.seams.cases import room, run, seat

CORRIDOR = {"venue": {"width_m": 12, "depth_m": 4}, "sites": {"positions": [[6, 4]]}}
THERE_AND_BACK = {"model": "route", "points_m": [[1, 2], [11, 2]]}


def replay(files, **keys):
    return {"model": "replay", "files": files, **keys}


def write_people_who_face_the_ap(name, columns):
    rows = [
        {"person": person, "t_s": start_s + t_s, "x_m": 1 + t_s, "y_m": 2}
        | {"yaw_deg": math.degrees(math.atan2(2, 5 - t_s))}
        for person, start_s in ((1, 0), (2, 5))
        for t_s in range(11)
    ]
    lines = [columns, *([str(row[column]) for column in columns] for row in rows)]
    Path(name).write_text("\n".join(map(",".join, lines)))


@pytest.mark.parametrize("as_groups", [False, True])
def test_people_in_single_file_block_each_other_in_the_plan_too(as_groups):
    def queue(name, count, **walk):
        route = {"model": "route", "points_m": [[2, 2], [28, 2]], "headway_s": 1} | walk
        ahead = {"model": "wrapped_normal", "sigma_deg": 15, "towards": "walk"}
        return seat(name, count=count, usage="pocket", beta=0.6, walk=route, orientation=ahead)

    # The second group walks the same lap a metre further on.
    in_front = queue("front", 1, points_m=[[3, 2], [28, 2], [2, 2]], closed=True)
    groups = [in_front, queue("queue", 2)] if as_groups else [queue("queue", 3)]
    corridor = {"venue": {"width_m": 30, "depth_m": 4}, "sites": {"positions": [[0, 2], [30, 2]]}}
    results = run(room(*groups, **corridor, crowd={"users_block": True}, simulation={"duration_s": 104}))
    # Only the first is clear, but for the second after each turn, once in 26 s.
    expected = pytest.approx([1 - 1 / 26, 0.02, 0.02], abs=0.025)
    assert [user.planned for user in results.users] == expected
    assert [user.coverage for user in results.users] == expected
    assert (results.plan.status, results.agrees_with_plan) == ("infeasible", True)


def test_a_recorded_body_blocks_only_while_it_is_there():
    Path("people.csv").write_text(
        "person,t_s,x_m,y_m\nstays,0,4,5\nstays,10,4,5\nvisits,0,4.5,5\nvisits,2,4.5,5\n"
    )
    people = seat(walk=replay("people.csv"), orientation="fixed", beta=0.7)
    results = run(room(people, crowd={"users_block": True}, simulation={"duration_s": 20}))
    assert [user.planned for user in results.users] == pytest.approx([0.79, 1], abs=0.02)
    assert [user.coverage for user in results.users] == pytest.approx([0.79, 1])


@pytest.mark.parametrize("clock", ["shared", "own"])
@pytest.mark.parametrize("headings", ["people.csv", "heads.csv"])
def test_headings_stay_with_the_walk_that_they_were_recorded_on(clock, headings):
    write_people_who_face_the_ap("people.csv", ["person", "t_s", "x_m", "y_m", "yaw_deg"])
    write_people_who_face_the_ap("heads.csv", ["person", "t_s", "yaw_deg"])
    people = seat(walk=replay("people.csv", clock=clock), orientation=replay(headings), usage="hand")
    results = run(room(people, **CORRIDOR, simulation={"duration_s": 60}))
    assert [(user.planned, user.low, user.high) for user in results.users] == [(1, 1, 1)] * 2


def test_an_unrelated_recording_of_headings_is_played_whole():
    write_people_who_face_the_ap("people.csv", ["person", "t_s", "x_m", "y_m"])
    Path("heads.csv").write_text("person,t_s,yaw_deg\n1,0,0\n1,100,100\n")
    scenario = mmsim.load_scenario(
        room(seat(walk=replay("people.csv"), orientation=replay("heads.csv")), **CORRIDOR)
    )
    (group,) = scenario.groups
    heading_deg = group.motion.start(scenario.people(group, scenario.streams)).advance(1000).heading_deg
    np.testing.assert_allclose(heading_deg[0], np.arange(1000) / 10)


def walker_with_a_looped_head(**tables):
    Path("head.csv").write_text("t_s,yaw_deg\n0,20\n9,20\n10,160\n19,160\n20,20\n")
    people = seat(count=1, beta=0.5, walk=THERE_AND_BACK, orientation=replay("head.csv"))
    return room(people, **CORRIDOR, **tables)


def test_exact_coverage_is_one_number_for_every_seed():
    time_s = np.arange(200) / 10
    x_m, yaw_deg = 11 - abs(time_s - 10), np.interp(time_s, [0, 9, 10, 19, 20], [20, 20, 160, 160, 20])
    truth = np.mean(abs(np.degrees(np.arctan2(2, 6 - x_m)) - yaw_deg) <= 60)
    keys = walker_with_a_looped_head(simulation={"duration_s": 60, "replications": 2})
    for seed in range(1, 4):
        (user,) = run(keys, seed=seed).users
        assert (user.low, user.high) == pytest.approx((truth, truth))
        assert user.planned == pytest.approx(truth, abs=4 * 0.5 / math.sqrt(10_000))


def test_a_part_of_a_loop_is_not_called_exact():
    """With events the rest of the last loop is counted, and where that falls differs between replications."""
    keys = walker_with_a_looped_head(simulation={"duration_s": 50}, events=[{"at_s": 25, "leave": "other"}])
    keys["users"].append(seat("other", positions=[[2, 2]], beta=0))
    walker = run(keys).users[0]
    assert walker.low < walker.coverage < walker.high


def test_one_replication_of_a_standing_crowd_supports_no_interval():
    crowd = {"density_per_m2": 0.3, "speed_m_s": 0}
    (user,) = run(room(crowd=crowd, simulation={"replications": 1}, planner={"scenarios": 500})).users
    assert (user.low, user.verdict) == (None, "inconclusive")
