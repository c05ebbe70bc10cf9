"""Whatever ends a run, finished replications can be read and no earlier trace is touched."""

import multiprocessing
import os
import shutil
import signal
import sys

import pytest

from mmsim.analysis.results import analyze
from mmsim.errors import InputError
from mmsim.trace.parts import unfinished_runs
from mmsim.trace.reader import open_trace
from mmsim.trace.writer import TraceWriter
from tests.trace.made_up import contents, fill_with_noise, header_of, write_noise

needs_fork = pytest.mark.skipif(sys.platform != "linux", reason="forks a writer, to kill it")
pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")


@pytest.fixture(scope="module")
def header():
    return header_of(users=200, steps=1000, replications=4)


@pytest.fixture(scope="module")
def whole(header, tmp_path_factory):
    return write_noise(tmp_path_factory.mktemp("whole") / "trace.h5", header)


@pytest.fixture(scope="module")
def truth(whole):
    with open_trace(whole) as trace:
        return [contents(trace, number) for number in trace.replications]


def interrupt(path, header, after):
    with pytest.raises(KeyboardInterrupt), TraceWriter(path, header) as writer:
        for number in range(after + 1):
            with writer.replication(number) as recorder:
                fill_with_noise(recorder, header, number)
                if number == after:
                    raise KeyboardInterrupt


def write_and_tell(path, header, finished, room_bytes):
    """Exits with 2 after one clear message. ``room_bytes(number)`` caps the size of files from then on."""
    import resource

    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with TraceWriter(path, header) as writer:
            for number in range(header.replications):
                resource.setrlimit(resource.RLIMIT_FSIZE, (room_bytes(number), resource.RLIM_INFINITY))
                with writer.replication(number) as recorder:
                    fill_with_noise(recorder, header, number)
                finished.value = number + 1
    except InputError as error:
        sys.exit(2 if "cannot be written (File too large)" in str(error) else 1)
    except KeyboardInterrupt:
        sys.exit(130)


def start_writer(path, header, room_bytes):
    context = multiprocessing.get_context("fork")
    finished = context.RawValue("i", 0)
    process = context.Process(target=write_and_tell, args=(path, header, finished, room_bytes))
    process.start()
    return process, finished


def assert_nothing_lost(path, finished, truth):
    with open_trace(path) as trace:
        assert len(trace.replications) >= finished
        assert [contents(trace, number) for number in trace.replications] == truth[: len(trace.replications)]
        assert trace.partial == (len(trace.replications) < len(truth))


def write_until_signalled(path, header, finished, calls, last_call, signal_number):
    """Counts the calls of the writer's own functions, and signals itself as the last one begins."""

    def count(frame, event, argument):
        if frame.f_globals["__name__"].startswith(("mmsim.trace", "mmsim.files")):
            calls.value += 1
            if calls.value == last_call:
                os.kill(os.getpid(), signal_number)

    sys.settrace(count)
    write_and_tell(path, header, finished, lambda number: -1)


def signalled_writer(path, header, last_call, signal_number):
    """Its exit code, the replications that it finished and the calls that it made."""
    context = multiprocessing.get_context("fork")
    finished, calls = context.RawValue("i", 0), context.RawValue("i", 0)
    arguments = (path, header, finished, calls, last_call, signal_number)
    process = context.Process(target=write_until_signalled, args=arguments)
    process.start()
    process.join()
    return process.exitcode, finished.value, calls.value


@needs_fork
@pytest.mark.parametrize(("signal_name", "exit_code"), [("SIGKILL", -9), ("SIGINT", 130)])
def test_killed_at_many_moments(tmp_path, header, whole, truth, signal_name, exit_code):
    signal_number, seen = getattr(signal, signal_name), set()
    _, _, all_calls = signalled_writer(tmp_path / "trace.h5", header, None, signal_number)
    for trial in range(12):
        path, has_earlier = tmp_path / str(trial) / "trace.h5", trial % 2
        if has_earlier:
            path.parent.mkdir()
            shutil.copy(whole, path)
        ending, finished, _ = signalled_writer(path, header, all_calls * (trial + 1) // 13, signal_number)
        assert ending == exit_code
        seen.add(finished)

        if has_earlier:
            assert path.read_bytes() == whole.read_bytes()
        if has_earlier and finished:
            (folder,) = unfinished_runs(path)
            assert_nothing_lost(folder, finished, truth)
        elif finished:
            assert_nothing_lost(path, finished, truth)
    assert seen == {0, 1, 2, 3, 4}


@needs_fork
@pytest.mark.parametrize("room_bytes", [0, 3_000, 20_000, 60_000, 150_000])
def test_the_disk_fills_in_the_third_replication(tmp_path, header, truth, room_bytes):
    process, finished = start_writer(tmp_path / "trace.h5", header, lambda n: room_bytes if n >= 2 else -1)
    process.join()
    assert (process.exitcode, finished.value) == (2, 2)
    assert_nothing_lost(tmp_path, 2, truth)


@needs_fork
def test_the_disk_fills_while_the_replications_are_joined(tmp_path, header, whole, truth):
    path = shutil.copy(whole, tmp_path / "trace.h5")
    process, _ = start_writer(path, header, lambda number: whole.stat().st_size // 2)
    process.join()
    assert process.exitcode == 2
    assert path.read_bytes() == whole.read_bytes()
    assert_nothing_lost(unfinished_runs(path)[0], len(truth), truth)


def test_ctrl_c_leaves_one_file_marked_partial(tmp_path, header):
    interrupt(tmp_path / "trace.h5", header, after=2)
    results = analyze(tmp_path)
    assert [each.name for each in tmp_path.iterdir()] == ["trace.h5"]
    assert (results.partial, results.replications) == (True, 2)
    assert "2 of 4 replications" in results.notes[0]


def test_a_run_with_nothing_finished_leaves_nothing(tmp_path, header):
    interrupt(tmp_path / "trace.h5", header, after=0)
    assert list(tmp_path.iterdir()) == []


def test_a_partial_run_stays_beside_an_earlier_trace_until_a_whole_one_replaces_both(tmp_path, header, whole):
    path = shutil.copy(whole, tmp_path / "trace.h5")
    interrupt(path, header, after=1)
    (folder,) = unfinished_runs(path)

    assert path.read_bytes() == whole.read_bytes()
    assert analyze(folder).replications == 1
    assert any(folder.name in note for note in analyze(path).notes)

    write_noise(path, header_of())
    assert [each.name for each in tmp_path.iterdir()] == ["trace.h5"]
    assert len(analyze(path).users) == 2


def test_parts_of_two_runs_are_never_mixed(tmp_path, header, whole):
    path = shutil.copy(whole, tmp_path / "trace.h5")
    interrupt(path, header, after=3)
    (older,) = unfinished_runs(path)
    os.utime(older, (0, 0))
    interrupt(path, header, after=1)
    path.unlink()
    assert analyze(tmp_path).replications == 1

    shutil.copy(older / "2.h5", unfinished_runs(path)[-1])
    with pytest.raises(InputError, match="another run"):
        analyze(tmp_path)
