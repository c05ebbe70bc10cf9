import numpy as np
import pytest
import shapely
from scipy import stats

from mmsim.errors import InputError
from mmsim.floor.floor import Floor
from mmsim.mobility.motion import Motion
from mmsim.mobility.orientations.fixed import Fixed
from mmsim.mobility.walks.random_waypoint import RandomWaypoint
from mmsim.mobility.walks.route import Route
from mmsim.radio.angles import wrap_deg


def walking(walk):
    return Motion(Fixed(towards="walk"), walk)


def test_random_waypoint_starts_and_stays_in_its_steady_state(people, assert_mean):
    group = people(4000, step_s=0.1, floor=Floor(shapely.box(0, 0, 10, 10)))
    poses = walking(RandomWaypoint(speed_m_s=[0.2, 2.0], pause_s=[1.0, 5.0])).start(group).advance(600)
    speed_m_s = np.hypot(np.diff(poses.x_m), np.diff(poses.y_m)) / 0.1
    # Two uniform points in a square lie 0.5214 sides apart on average, and E[1/v] = ln(10) / 1.8.
    leg_m = 10 * (2 + np.sqrt(2) + 5 * np.arcsinh(1)) / 15
    cycle_s = leg_m * np.log(10) / 1.8 + 3
    assert_mean(speed_m_s[:, [0, 20, -1]], leg_m / cycle_s)
    assert_mean(speed_m_s[:, [0, 20, -1]] == 0, (3 - 0.1) / cycle_s)


def test_among_walls_the_start_and_the_draws_are_the_stationary_distribution(people, walled_floor):
    motion, group = walking(RandomWaypoint(pause_s=2)), people(3000, step_s=20.0, floor=walled_floor)
    run, drawn = motion.start(group).advance(60), motion.sample(group[:1], 20_000)
    for name in ("x_m", "y_m", "heading_deg"):
        for step in (0, -1):
            assert stats.ks_2samp(getattr(run, name)[:, step], getattr(drawn, name)[0]).pvalue > 0.001


def test_walkers_use_the_door_and_never_the_wall(people, walled_floor):
    group = people(4, step_s=0.02, floor=walled_floor)
    poses = walking(RandomWaypoint()).start(group).advance(40_000)
    assert walled_floor.contains(poses.x_m[:, ::10], poses.y_m[:, ::10]).all()
    passes = np.diff(poses.x_m > 8)
    assert passes.sum() > 20
    assert poses.y_m[:, 1:][passes].min() > 7 - 0.03


def test_people_can_face_the_way_they_walk_or_a_point(people):
    group, walk = people(20), RandomWaypoint()
    poses = Motion(Fixed(towards="walk", offset_deg=30), walk).start(group).advance(2000)
    moved_deg = np.degrees(np.arctan2(np.diff(poses.y_m), np.diff(poses.x_m)))
    straight_on = np.diff(poses.heading_deg) == 0
    np.testing.assert_allclose(wrap_deg(poses.heading_deg[:, 1:] - moved_deg)[straight_on], 30, atol=1e-6)
    poses = Motion(Fixed(towards=[7, 2]), walk).sample(group, 50)
    np.testing.assert_allclose(poses.heading_deg, np.degrees(np.arctan2(2 - poses.y_m, 7 - poses.x_m)))


def test_a_route_is_walked_there_and_back_with_pauses(people):
    route = Route(points_m=[[1, 1], [3, 1], [3, 2]], pause_s=1, headway_s=1)
    poses = walking(route).start(people(2, step_s=1.0)).advance(12)
    assert poses.x_m[0].tolist() == [1, 2, 3, 3, 3, 3, 3, 3, 2, 1, 1, 2]
    assert poses.y_m[0].tolist() == [1, 1, 1, 1, 2, 2, 1, 1, 1, 1, 1, 1]
    assert poses.heading_deg[0].tolist() == [0, 0, 0, 90, 90, -90, -90, 180, 180, 180, 0, 0]
    assert poses.x_m[1, 1:].tolist() == poses.x_m[0, :-1].tolist()
    assert poses.present is None


def test_a_closed_route_goes_round(people, assert_mean):
    motion = walking(Route(points_m=[[1, 1], [5, 1], [5, 4], [1, 1]], closed=True, speed_m_s=2))
    assert motion.period_steps(people(1)).tolist() == [600]
    assert_mean(motion.sample(people(1), 5000).heading_deg[0, :, None] == [0, 90], [4 / 12, 3 / 12])


@pytest.mark.parametrize(
    ("points_m", "fault"),
    [
        ([[6, 3], [10, 3]], r"\(6, 3\) to \(10, 3\) crosses a wall"),
        ([[6, 3], [8, 3], [10, 3]], "crosses a wall"),
        ([[1, 7], [7, 7]], "leaves the walkable area"),
        ([[10, 9], [19, 5]], "leaves the walkable area"),
    ],
)
def test_a_route_through_something_is_refused(walled_floor, points_m, fault):
    Route(points_m=[[0, 0], [7, 0], [7, 8], [9, 8], [9, 1]]).check(walled_floor)
    with pytest.raises(InputError, match=fault):
        Route(points_m=points_m).check(walled_floor)


def test_walks_that_make_no_sense_are_refused():
    with pytest.raises(InputError, match="all the points are the same"):
        Route.parse({"points_m": [[1, 1], [1, 1]]})
    with pytest.raises(InputError, match=r"speed_m_s.*runs backwards"):
        RandomWaypoint.parse({"speed_m_s": [2, 1]})
    with pytest.raises(InputError, match="speed_m_s"):
        RandomWaypoint.parse({"speed_m_s": [0, 1]})
