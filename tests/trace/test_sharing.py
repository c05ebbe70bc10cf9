"""A trace that is open in h5py, in this process or another."""

import subprocess
import sys
from contextlib import contextmanager

import h5py
import pytest

from mmsim.analysis.results import analyze
from mmsim.errors import InputError
from mmsim.trace.reader import open_trace
from tests.trace.made_up import header_of, write_noise

HOLD = "import h5py, sys; file = h5py.File(*sys.argv[1:]); print(flush=True); sys.stdin.read(); file.close()"


@pytest.fixture
def path(tmp_path):
    return write_noise(tmp_path / "trace.h5", header_of(users=3))


@contextmanager
def open_elsewhere(path, mode):
    command = [sys.executable, "-c", HOLD, path, mode]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline()
        yield


@pytest.mark.parametrize("locking", [None, False, True, "best-effort"])
def test_a_trace_that_h5py_has_open_is_analysed_and_stays_open(path, locking):
    alone = analyze(path).users
    with h5py.File(path, locking=locking) as file:
        users = file["venue/users"]
        assert analyze(path).users == alone
        assert len(users[:]) == 3


def test_a_trace_that_another_process_reads_is_analysed(path):
    with open_elsewhere(path, "r"):
        assert len(analyze(path).users) == 3


def test_h5py_opens_a_trace_that_mmsim_has_open(path):
    with open_trace(path) as trace:
        with h5py.File(path) as file, open_elsewhere(path, "r"):
            assert len(file["venue/users"]) == 3
        assert trace.events(0)[0].kind == "fail"


@pytest.mark.parametrize("opened", [h5py.File, open_elsewhere])
def test_a_trace_that_is_open_for_writing_is_not_called_damaged(path, opened):
    with opened(path, "r+"), pytest.raises(InputError, match=r"open for writing\. Close it|is writing to it"):
        analyze(path)
    assert len(analyze(path).users) == 3


def test_a_lock_of_any_other_program_is_no_obstacle(path):
    fcntl = pytest.importorskip("fcntl")
    with path.open("rb") as stream:
        fcntl.flock(stream, fcntl.LOCK_EX)
        assert len(analyze(path).users) == 3
