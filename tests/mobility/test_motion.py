import itertools
import subprocess
import sys
from dataclasses import fields

import numpy as np
import pytest

from mmsim.errors import InputError
from mmsim.files.inputs import Inputs
from mmsim.mobility.motion import Motion, Orientation, Walk
from mmsim.mobility.orientation import OrientationModel
from mmsim.mobility.orientations.fixed import Fixed
from mmsim.mobility.orientations.von_mises import VonMises
from mmsim.mobility.tilt import Tilt
from mmsim.mobility.walks.random_waypoint import RandomWaypoint
from mmsim.radio.angles import within_arc
from mmsim.settings import Settings


class Keys(Settings):
    orientation: Orientation
    walk: Walk | None = None
    tilt: Tilt | None = None


class Spin(OrientationModel):
    def turn(self, rng, step_s):
        start_deg = rng.uniform(0, 360)
        for first in itertools.count(0, 7):
            yield start_deg + 90 * step_s * np.arange(first, first + 7)

    def draw(self, rng, count):
        return rng.uniform(0, 360, count)


RECORDED = {"model": "replay", "files": "recorded.csv"}
CASES = {
    "fixed": {"orientation": "fixed"},
    "uniform": {"orientation": "uniform"},
    "von_mises": {"orientation": {"model": "von_mises", "kappa": 90, "width_spread": 1}},
    "wrapped_normal": {"orientation": {"model": "wrapped_normal", "sigma_deg": 2}, "tilt": {"sigma_deg": 5}},
    "dwell": {"orientation": {"model": "dwell", "centre_spread_deg": 9}, "walk": "random_waypoint"},
    "replay": {"orientation": RECORDED, "walk": RECORDED},
    "own": {"orientation": Spin(towards="walk"), "walk": {"model": "route", "points_m": [[1, 1], [3, 2]]}},
}


@pytest.fixture(params=CASES)
def motion(request, tmp_path):
    rows = ["a,0,1,1,0", "a,0.77,2,1,50", "a,3,2,4,-20", "b,1.01,5,5,90", "b,4.2,6,7,10"]
    (tmp_path / "recorded.csv").write_text("\n".join(["person,t_s,x_m,y_m,yaw_deg", *rows]))
    return Motion(**dict(Keys.parse(CASES[request.param], inputs=Inputs(tmp_path))))


def stacked(poses):
    columns = [getattr(poses, field.name) for field in fields(poses)]
    return np.array([column for column in columns if column is not None], dtype=float)


def test_blocks_do_not_matter(people, motion):
    group = people(37, step_s=0.05, replication=1)
    mover = motion.start(group, at_step=11)
    cut = np.concatenate([stacked(mover.advance(steps)) for steps in (1, 0, 63, 64, 65, 2, 305)], axis=2)
    np.testing.assert_array_equal(cut, stacked(motion.start(group, at_step=11).advance(500)))


def test_a_person_does_not_depend_on_who_else_is_there(people, motion):
    group, some = people(37, step_s=0.05, replication=1), np.array([35, 2, 19])
    for poses in (lambda who: motion.start(who).advance(200), lambda who: motion.sample(who, 20)):
        np.testing.assert_array_equal(stacked(poses(group))[:, some], stacked(poses(group[some])))


def test_an_empty_group_has_empty_poses(people, motion):
    assert motion.start(people(0)).advance(5).heading_deg.shape == (0, 5)
    assert motion.sample(people(0), 5).heading_deg.shape == (0, 5)


def test_people_and_replications_are_independent(people):
    motion = Motion(VonMises(kappa=2), tilt=Tilt(sigma_deg=5))
    first, second = (motion.start(people(2000, replication=k)).advance(100) for k in (0, 1))
    series = [first.heading_deg, np.roll(first.heading_deg, 1, axis=0), second.heading_deg, first.tilt_deg]
    correlations = np.corrcoef([each[:, -1] - each[:, 0] for each in series])
    assert np.abs(correlations - np.eye(4)).max() < 4 / np.sqrt(2000)


def test_a_fixed_person_faces_a_point(people):
    motion = Motion(Fixed(towards=[4, 0], offset_deg=10))
    assert motion.start(people(1, facing_deg=33)).advance(2).heading_deg.tolist() == [[-80, -80]]
    assert motion.heading_cdf(people(1), np.array([[0, 280, 280.1, 360]])).tolist() == [[0, 0, 1, 1]]
    assert motion.period_steps(people(1)).tolist() == [1]


def test_facing_the_walk_needs_a_walk():
    with pytest.raises(InputError, match="do not walk"):
        Motion(Fixed(towards="walk"))


def test_turning_to_a_new_model_leaves_the_walk_alone(people):
    motion, group = Motion(VonMises(kappa=2), RandomWaypoint()), people(5)
    mover = motion.start(group)
    mover.advance(40)
    mover.turn_to(VonMises(kappa=500), np.full(5, 200.0))
    after = mover.advance(60)
    assert within_arc(after.heading_deg, 200, 15).all()
    np.testing.assert_array_equal(after.x_m, motion.start(group).advance(100).x_m[:, 40:])


def test_tilt_has_its_mean_spread_and_rate(people, assert_mean):
    motion = Motion(Fixed(), tilt=Tilt(mean_deg=30, sigma_deg=8, time_s=0.4))
    tilt_deg = motion.start(people(1000)).advance(200).tilt_deg
    for angles_deg in (tilt_deg[:, 0], tilt_deg[:, -1], motion.sample(people(1), 5000).tilt_deg[0]):
        assert_mean(np.column_stack([angles_deg, (angles_deg - 30) ** 2]), [30, 64])
    assert_mean(((np.diff(tilt_deg) / 0.01) ** 2).mean(axis=1), 20**2, bias=0.03 * 20**2)
    assert not Motion(Fixed(), tilt=Tilt(mean_deg=30)).is_random


def test_a_model_of_ones_own_turns_about_the_centre(people):
    class Sway(OrientationModel):
        def turn(self, rng, step_s):
            yield from itertools.cycle([-10, 10])

        def cumulative(self, angle_deg):
            return (angle_deg > -10) / 2 + (angle_deg > 10) / 2

    group = people(1, facing_deg=5)
    assert Motion(Sway()).start(group).advance(3).heading_deg.tolist() == [[-5, 15, -5]]
    assert Motion(Sway()).heading_cdf(group, np.array([[10, 20, 360]])).tolist() == [[0, 0.5, 1]]
    assert Motion(Spin()).heading_cdf(group, np.array([[10]])) is None


@pytest.mark.parametrize(
    ("methods", "fault"),
    [
        ({}, "has no turn"),
        ({"turn": lambda *_: 3.0}, "not a generator"),
        ({"turn": lambda *_: iter([1.0, 2.0])}, "ran out"),
        ({"turn": lambda *_: itertools.repeat(np.nan)}, "gave nan in turn"),
        ({"turn": lambda *_: itertools.repeat([])}, r"gave \[\] in turn"),
        ({"turn": lambda *_: itertools.repeat("left")}, "gave 'left' in turn"),
        ({"turn": Spin.turn}, "has no draw"),
        ({"turn": Spin.turn, "draw": lambda *_: [1.0]}, "drew 1 angles, not 5"),
        ({"turn": Spin.turn, "draw": Spin.draw, "cumulative": lambda _, angle: angle}, "no shares"),
    ],
)
def test_what_a_model_of_ones_own_gives_is_checked(people, methods, fault):
    motion = Motion(type("Mine", (OrientationModel,), {"__module__": __name__, **methods})())
    with pytest.raises(InputError, match=f"Mine.*{fault}"):
        motion.start(people(1)).advance(5)
        motion.sample(people(1), 5)
        motion.heading_cdf(people(1), np.array([[90.0]]))


def test_planning_with_plain_models_loads_neither_numba_nor_scipy():
    script = """
import sys, numpy as np
from mmsim.mobility.motion import Motion, OrientationModel
from mmsim.mobility.people import People
from mmsim.streams import Streams
one = np.zeros(1)
seat = People(np.array(["u"]), np.arange(1), one, one, one, None, 0.01, Streams(1))
models = {"fixed": {}, "uniform": {}, "von_mises": {"kappa": 2}, "wrapped_normal": {"sigma_deg": 9}}
for name, keys in models.items():
    motion = Motion(OrientationModel.members[name](**keys))
    motion.heading_cdf(seat, one[None]), motion.sample(seat, 3)
sys.exit("numba" in sys.modules or "scipy" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
