"""A file that is not a whole trace of a known version is reported, never misread."""

import h5py
import numpy as np
import pytest

from mmsim.analysis.results import analyze
from mmsim.errors import InputError
from mmsim.trace.reader import open_trace
from tests.trace.made_up import contents, header_of, write_noise, write_rows

SEAL_BYTES = 15


@pytest.fixture
def path(tmp_path):
    return write_noise(tmp_path / "trace.h5", header_of())


def read_all(path):
    with open_trace(path) as trace:
        header = trace.header
        return contents(trace, 0), header.settings, header.plan, header.venue.users.id.tolist(), header.steps


def flipped(data, place):
    return data[:place] + bytes([data[place] ^ 1 << place % 8]) + data[place + 1 :]


def test_a_bit_flipped_anywhere_is_reported(path):
    data = path.read_bytes()
    for place in [*range(64), *range(64, len(data), 61), *range(len(data) - 20, len(data))]:
        path.write_bytes(flipped(data, place))
        with pytest.raises(InputError, match=r"trace\.h5: .*(damaged|not a trace)"):
            open_trace(path)


def test_without_its_seal_the_checksums_inside_still_guard_the_data(path):
    truth, data = read_all(path), path.read_bytes()[:-SEAL_BYTES]
    with h5py.File(path) as file:
        names = ["plan", "scenario", "venue/users", "replications/0/coverage", "replications/0/events"]
        chunks = [file[name].id.get_chunk_info(0) for name in [*names, "replications/0/poses/0/heading_deg"]]
    path.write_bytes(data)
    assert read_all(path) == truth
    for chunk in chunks:
        path.write_bytes(flipped(data, chunk.byte_offset + chunk.size // 2))
        with pytest.raises(InputError, match="damaged"):
            read_all(path)


def test_truncation_at_any_length_is_reported(path):
    data = path.read_bytes()
    for length in [
        *range(0, 50),
        *range(50, len(data) - 100, 211),
        len(data) - SEAL_BYTES - 1,
        len(data) - 1,
    ]:
        path.write_bytes(data[:length])
        with pytest.raises(InputError, match=r"truncated|no HDF5|checksum"):
            open_trace(path)


def test_a_trace_annotated_with_h5py_still_opens(path):
    truth = read_all(path)
    with h5py.File(path, "r+") as file:
        file.attrs["remark"] = "for figure 3"
    assert read_all(path) == truth


def test_other_files_are_called_what_they_are(tmp_path):
    (tmp_path / "plan.json").write_text("{}")
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["numbers"] = [1, 2]
    messages = {
        "plan.json": "no HDF5 file",
        "other.h5": "not an mmsim trace",
        "gone.h5": "no such",
        ".": "no such",
    }
    for name, message in messages.items():
        with pytest.raises(InputError, match=message):
            open_trace(tmp_path / name)


def test_a_newer_format_asks_for_an_upgrade(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2
        del file["plan"]
    with pytest.raises(InputError, match=r"version 2 is newer.*Upgrade"):
        open_trace(path)


@pytest.mark.parametrize("kind", ["external link", "soft link", "virtual", "external data"])
def test_nothing_outside_the_file_is_followed(path, tmp_path, kind):
    other, name = tmp_path / "other.h5", "motion/period_steps"
    with h5py.File(other, "w") as file:
        file["numbers"] = np.zeros(2, int)
    with h5py.File(path, "r+") as file:
        del file[name]
        if kind == "external link":
            file[name] = h5py.ExternalLink(other, "numbers")
        elif kind == "soft link":
            file[name] = h5py.SoftLink("/motion/recorded")
        elif kind == "virtual":
            layout = h5py.VirtualLayout((2,), int)
            layout[:] = h5py.VirtualSource(other, "numbers", (2,))
            file.create_virtual_dataset(name, layout)
        else:
            file.create_dataset(name, (2,), int, external=[(other, 0, 16)])
    with pytest.raises(InputError, match=f"/{name}: this is a link, or needs another file"):
        open_trace(path)


@pytest.mark.parametrize("name", ["plan", "venue/users", "replications/0/coverage"])
def test_a_missing_part_is_reported(path, name):
    with h5py.File(path, "r+") as file:
        del file[name]
    with pytest.raises(InputError, match="damaged"):
        analyze(path)


def test_a_missing_replication_is_not_taken_for_an_interrupted_run(tmp_path):
    path = write_noise(tmp_path / "trace.h5", header_of(replications=2))
    with h5py.File(path, "r+") as file:
        del file["replications/1"]
    with pytest.raises(InputError, match="damaged"):
        analyze(path)


@pytest.mark.parametrize(
    "rows",
    [
        [(0, 0, 0), (0, 2, 0)],
        [(0, 0, 0), (0, 1, 99)],
        [(0, 0, 0), (0, 1, 0), (500, 1, 1)],
        [(0, 0, 0), (0, 1, 0), (50, 1, 1), (40, 1, 0)],
        [(0, 0, 0)],
    ],
    ids=["unknown user", "unknown state", "after the end", "backwards", "a user without a state"],
)
def test_rows_that_make_no_sense_are_reported(tmp_path, rows):
    with pytest.raises(InputError, match="damaged"):
        analyze(write_rows(tmp_path / "trace.h5", header_of(), {"coverage": rows}))
