import numpy as np
import pytest
from scipy import stats

from mmsim.errors import InputError
from mmsim.mobility.motion import Motion
from mmsim.mobility.orientations.dwell import Dwell
from mmsim.mobility.walks.random_waypoint import RandomWaypoint
from mmsim.radio.angles import within_arc

TWO_WAYS = [{"direction_deg": 0, "weight": 3, "sigma_deg": 1}, {"direction_deg": 120, "sigma_deg": 1}]


def dwell(**keys):
    return Motion(Dwell.parse(keys))


def test_the_distribution_of_two_targets_is_what_a_count_of_time_gives(people):
    motion = dwell(targets=TWO_WAYS, turn_speed_deg_s=60, pause_s=1, pause_tail=0)
    # A glance changes target with probability 3/8, by 120 degrees. Other turns average 2 / sqrt(pi).
    glance_s = 1 + (3 / 8 * 120 + 5 / 8 * 2 / np.sqrt(np.pi)) / 60
    between, behind = np.diff(motion.heading_cdf(people(1), np.array([[20.0, 100, 140, 340]])))[0, ::2]
    assert between == pytest.approx(3 / 8 * 80 / 60 / glance_s, abs=1e-4)
    assert behind == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("step_s", [0.05, 5.0])
def test_motion_and_draws_follow_the_exact_distribution_from_the_first_step(people, assert_mean, step_s):
    targets = [
        {"direction_deg": d, "weight": w, "sigma_deg": s}
        for d, w, s in [(0, 3, 20), (170, 1, 40), (-80, 1, 5)]
    ]
    motion, group = dwell(targets=targets, turn_speed_deg_s=40), people(3000, facing_deg=30, step_s=step_s)
    edges_deg = np.arange(30.0, 360, 40)
    expected = motion.heading_cdf(group[:1], edges_deg[None])[0]
    below = motion.start(group).advance(200).heading_deg[..., None] % 360 < edges_deg
    drawn = motion.sample(group[:1], 50_000).heading_deg[0, :, None] % 360 < edges_deg
    for shares in (below[:, 0], below[:, 20], below.mean(axis=1), drawn):
        assert_mean(shares, expected)


def test_turns_have_their_speed_and_pauses_their_log_normal_distribution(people):
    motion = dwell(
        targets=[{"direction_deg": 0, "sigma_deg": 80}], turn_speed_deg_s=100, pause_s=1.5, pause_tail=0.8
    )
    change_deg = np.abs(np.diff(motion.start(people(1)).advance(600_000).heading_deg[0]))
    assert change_deg.max() == pytest.approx(1.0)
    steps = np.diff(np.flatnonzero(change_deg > 0))
    assert stats.kstest(0.01 * steps[steps > 1], stats.lognorm(0.8, scale=1.5).cdf).pvalue > 0.001


def test_the_first_pause_is_the_rest_of_a_long_one(people, assert_mean):
    motion = dwell(turn_speed_deg_s=3600, pause_s=1, pause_tail=0.7)
    heading_deg = motion.start(people(3000, step_s=0.05)).advance(800).heading_deg
    waited_s = 0.05 * np.argmax(np.diff(heading_deg) != 0, axis=1) + 0.025
    assert_mean(waited_s, np.exp(1.5 * 0.7**2) / 2, bias=0.01)  # E[T^2] / 2 E[T]


def test_a_point_of_interest_is_faced_whatever_the_centre(people):
    motion, group = dwell(targets=[{"point_m": [1, 6], "sigma_deg": 1}]), people(5, facing_deg=-50)
    for poses in (motion.start(group).advance(2000), motion.sample(group, 200)):
        assert within_arc(poses.heading_deg, 135, 5).all()
    assert motion.heading_cdf(group, np.zeros((5, 1))) is None


def test_targets_that_cannot_work_are_refused():
    with pytest.raises(InputError, match=r"targets\[2\].*direction_deg or point_m"):
        dwell(targets=[{"direction_deg": 0}, {"weight": 2}])
    with pytest.raises(InputError, match="stay in place"):
        Motion(Dwell.parse({"targets": [{"point_m": [1, 1]}]}), RandomWaypoint())
