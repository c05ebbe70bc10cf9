"""A trace that cannot fit its disk is refused early, and one that fits is not."""

import shutil
from types import SimpleNamespace

import h5py
import pytest

import mmsim
from mmsim.errors import InputError
from mmsim.planner import planning
from mmsim.simulation import trace_size
from mmsim.simulation.simulate import simulate
from mmsim.simulation.trace_size import least_trace_bytes
from tests.simulation.cases import EAST, compass, group, plan_of

TURNING = group(count=40, orientation="uniform")
LONG = {"duration_s": 100, "replications": 2, "record_every_s": 0.1}
CROWDS = [{"at_s": 20.05, "crowd_density_per_m2": 0.0}, {"at_s": 70, "crowd_density_per_m2": 0.5}]


@pytest.fixture
def leave_free(monkeypatch):
    def leave(free_bytes, total_bytes=10**12):
        disk = SimpleNamespace(total=total_bytes, free=free_bytes)
        monkeypatch.setattr(shutil, "disk_usage", lambda path: disk)

    return leave


def stored_trace(scenario, path):
    simulate(scenario, plan_of(scenario, [EAST]), path, workers=1)
    return path


def pose_bytes(path):
    sizes = []

    def note(name, member):
        if name.endswith(("heading_deg", "tilt_deg", "x_m", "y_m")):
            sizes.append(member.nbytes)

    with h5py.File(path) as file:
        file.visititems(note)
    return sum(sizes)


@pytest.mark.parametrize(
    ("users", "keys"),
    [
        (TURNING, {"simulation": LONG}),
        (TURNING, {"simulation": LONG | {"record_every_s": 0.7}}),
        (group(), {"simulation": {"duration_s": 1, "replications": 30, "record_every_s": 0}}),
        (TURNING | {"walk": {"model": "random_waypoint"}, "tilt": {"sigma_deg": 5}}, {"simulation": LONG}),
        (group(), {"simulation": LONG, "crowd": {"density_per_m2": 0.01}, "events": CROWDS}),
    ],
    ids=["seated", "uneven", "no poses", "walking", "crowd"],
)
def test_the_estimate_counts_the_poses_and_never_exceeds_the_trace(tmp_path, users, keys):
    scenario = compass(users, **keys)
    path = stored_trace(scenario, tmp_path / "trace.h5")
    overhead_bytes = least_trace_bytes(scenario) - pose_bytes(path)
    assert overhead_bytes == 2000 * scenario.settings.simulation.replications
    assert least_trace_bytes(scenario) <= path.stat().st_size


def test_run_and_validate_need_room_for_two_copies_and_say_so_before_planning(
    tmp_path, leave_free, monkeypatch
):
    scenario = compass(TURNING, simulation=LONG)  # 2 x 1,000 x 40 headings of 4 bytes
    plan = plan_of(scenario, [EAST])
    leave_free(2 * stored_trace(scenario, tmp_path / "trace.h5").stat().st_size)
    mmsim.validate(scenario, plan, tmp_path / "fits", report=False, workers=1)

    leave_free(600_000)
    monkeypatch.setattr(planning, "make_plan", None)
    message = r"trace\.h5: at least 648\.0 kB .* 324\.0 kB .* 600\.0 kB free\. .*record_every_s"
    with pytest.raises(InputError, match=message):
        mmsim.run(scenario, tmp_path / "new/folder")
    with pytest.raises(InputError, match=message):
        mmsim.validate(scenario, plan, tmp_path / "other/folder")

    leave_free(0, total_bytes=0)
    mmsim.validate(scenario, plan, tmp_path / "size unknown", report=False, workers=1)


def test_a_what_if_needs_room_for_the_motion_again(tmp_path, leave_free):
    scenario = compass(TURNING, simulation=LONG)
    source, plan = stored_trace(scenario, tmp_path / "trace.h5"), plan_of(scenario, [EAST])
    mmsim.what_if(source, plan, tmp_path / "other.h5")
    leave_free(2 * pose_bytes(tmp_path / "other.h5"))
    mmsim.what_if(source, plan)
    leave_free(2 * pose_bytes(tmp_path / "other.h5") - 1)
    with pytest.raises(InputError, match=r"at least 640\.0 kB"):
        mmsim.what_if(source, plan)


def test_a_run_whose_changes_outgrow_the_disk_stops_early(tmp_path, leave_free, monkeypatch):
    monkeypatch.setattr(trace_size, "_POLL_EVERY_S", 0)
    monkeypatch.setattr(trace_size, "_LEAST_WRITTEN_BYTES", 150_000)
    scenario = compass(TURNING, simulation={"duration_s": 1000, "replications": 10, "record_every_s": 0})
    size_bytes = stored_trace(scenario, tmp_path / "trace.h5").stat().st_size
    leave_free(2 * size_bytes)
    stored_trace(scenario, tmp_path / "fits.h5")

    leave_free(size_bytes // 4)
    shares = []
    with pytest.raises(InputError, match="are needed for a trace"):
        simulate(scenario, plan_of(scenario, [EAST]), tmp_path / "big.h5", workers=1, progress=shares.append)
    assert shares[-1] <= 0.5
