"""Public recordings load unedited, with the keys that docs/recordings.md lists."""

import numpy as np
import pytest

from mmsim.files.inputs import Inputs
from mmsim.mobility.recordings.source import RecordingSource

UNITY = {"up": "y", "handedness": "left", "forward": "z"}
OPENXR = {"up": "y", "handedness": "right", "forward": "-z"}


@pytest.fixture
def load(public_data):
    def load(kind, files, **keys):
        return getattr(RecordingSource.parse({"files": files, **keys}), kind)(Inputs(public_data))

    return load


def turn_deg(a, b):
    return np.abs((a - b + 180) % 360 - 180)


def median_speed_m_s(paths):
    steps = [np.hypot(np.diff(path.x_m), np.diff(path.y_m)) / np.diff(path.t_s) for path in paths]
    return np.median(np.concatenate(steps))


def test_nasrabadi_quaternions_agree_with_the_view_vectors_beside_them(load, public_data):
    viewers = load("headings", "nasrabadi/*.csv", columns=["t_s", "qx", "qy", "qz", "qw"], **UNITY)
    assert len(viewers) == 20
    for viewer in viewers:
        rows = np.loadtxt(public_data / "nasrabadi" / f"{viewer.person}.csv", delimiter=",")
        rows = rows[np.unique(rows[:, 0], return_index=True)[1]]
        assert turn_deg(viewer.yaw_deg, -np.degrees(np.arctan2(rows[:, 5], rows[:, 7]))).max() < 0.5


def test_the_plain_recording_needs_no_keys(load):
    viewers = load("headings", "lecture_hall/heads.csv")
    assert [viewer.person for viewer in viewers] == [f"p{k:02}" for k in range(1, 21)]


def test_the_two_multiviewpoint_files_give_the_same_headings(load):
    folder = "multiviewpoint/user1"
    keys = {"time_unit": "s", "columns": {"yaw_rad": "pitch"}, "sense": "clockwise"}
    [euler] = load("headings", f"{folder}_euler.txt", **keys)
    [turned] = load(
        "headings", f"{folder}_quaternion.txt", time_unit="s", up="z", handedness="left", forward="x"
    )
    count = len(turned.t_s)
    assert count > 3000
    assert np.array_equal(turned.t_s, euler.t_s[:count])
    # An Euler angle of a tilted head is not quite the azimuth of its gaze, so the files differ a little.
    apart_deg = np.abs(turned.yaw_deg - euler.yaw_deg[:count])
    assert np.median(apart_deg) < 0.1
    assert apart_deg.max() < 2.5


def test_eyenavgs_gives_headings_and_paths_of_one_eye(load):
    keys = {"time_unit": "ms", "where": {"ViewIndex": 0}, **OPENXR}
    viewers = load("headings", "eyenavgs/user*_london.csv", **keys)
    paths = load("paths", "eyenavgs/user*_london.csv", length_unit=1.9, **keys)
    for viewer in viewers:
        assert 30 < viewer.t_s[-1] < 70
        assert np.median(np.diff(viewer.t_s)) == pytest.approx(1 / 72, rel=0.1)
    assert (paths[0].x_m[0], paths[0].y_m[0]) == pytest.approx((-0.871 * 1.9, -0.748 * 1.9))


def test_tum_cameras(load):
    keys = {"time_unit": "s", "up": "z", "handedness": "right", "forward": "z"}
    cameras = {camera.person: camera for camera in load("headings", "tum_rgbd/*.txt", **keys)}
    camera = cameras["freiburg1_xyz-groundtruth"]
    assert camera.t_s[-1] - camera.t_s[0] == pytest.approx(30, abs=0.2)
    assert np.ptp(camera.yaw_deg) < 60  # it is carried along the three axes, hardly turning
    assert 0.05 < median_speed_m_s(load("paths", "tum_rgbd/*.txt", length_unit="m", **keys)) < 0.5


@pytest.mark.parametrize(
    ("files", "keys", "people", "end_s"),
    [
        (
            "ucy/students003.txt",
            {"columns": ["frame", "person", "x_m", "y_m"], "frame_rate_hz": 25},
            434,
            216,
        ),
        ("juelich/traj_UNI_CORR_500_01.txt", {"length_unit": "m"}, 148, 1986 / 25),
        (
            "juelich/uo-050-180-180.txt",
            {"columns": ["person", "frame", "x_cm", "y_cm"], "frame_rate_hz": 16},
            61,
            1017 / 16,
        ),
        (
            "thor/exp-1-run-2.csv",
            {"columns": ["t_s", "person", "x_m", "y_m"]},
            79,
            255,
        ),  # 8 more have one row
    ],
)
def test_walkers_walk_at_a_human_pace(load, files, keys, people, end_s):
    paths = load("paths", files, **keys)
    assert len(paths) == people
    assert max(path.t_s[-1] for path in paths) == pytest.approx(end_s, abs=1)
    assert 0.4 < median_speed_m_s(paths) < 1.8


def test_the_two_bonnmotion_files_give_the_same_paths(load):
    native = load("paths", "bonnmotion/rwp_10.movements.gz")
    exported = load("paths", "bonnmotion/rwp_10.ns_movements", shift_m=[-10, -10])
    t_s = np.linspace(0, 600, 6001)
    assert len(native) == 10
    for a, b in zip(native, exported, strict=True):
        assert (a.person, a.t_s[0], a.t_s[-1]) == (b.person, b.t_s[0], b.t_s[-1])
        places_m = [np.interp(t_s, path.t_s, path.x_m + 1j * path.y_m) for path in (a, b)]
        assert np.abs(places_m[0] - places_m[1]).max() < 1e-6
