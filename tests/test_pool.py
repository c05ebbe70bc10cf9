"""With real worker processes. Tasks wait for files, never for a time."""

import os
import threading
import time

import psutil
import pytest

from mmsim import pool as pool_module
from mmsim.pool import Pool


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(pool_module, "WORTH_WORKERS_S", 0)


def shared_task(folder, answer):
    """Of each stage's calls, the first in this process waits until a worker has made one."""
    caller = os.getpid()

    def task(argument, report_share):
        stage, number = argument
        report_share(0.5)
        if os.getpid() != caller:
            (folder / str(stage)).touch()
        while not (folder / str(stage)).exists():
            time.sleep(0.005)
        return answer(number), os.getpid()

    return task


def test_values_come_in_order_from_workers_that_last_until_the_pool_is_closed(tmp_path, eager):
    class Square:  # as in a notebook, where no worker can import it
        def __init__(self, number):
            self.area = number**2

    processes = set()
    with Pool(shared_task(tmp_path, Square), 2) as pool:
        for stage, count in enumerate([10_000, 0, 7]):
            shares = []
            values = pool.run([(stage, number) for number in range(count)], shares.append)
            assert [square.area for square, _ in values] == [number**2 for number in range(count)]
            assert all(isinstance(square, Square) for square, _ in values)
            assert shares == sorted(shares) and shares[-1:] == ([1.0] if count else [])
            processes |= {process for _, process in values}
    (worker,) = processes - {os.getpid()}
    assert not psutil.pid_exists(worker)


def test_nothing_starts_after_the_stop_and_the_next_run_is_whole():
    done = []
    with Pool(lambda number, report_share: done.append(number) or -number, 1) as pool:
        assert pool.run(range(9), should_stop=lambda: len(done) == 3) == [0, -1, -2]
        assert pool.run(range(9), should_stop=lambda: True) == []
        assert pool.run([7, 8]) == [-7, -8]
    assert done == [0, 1, 2, 7, 8]


def test_a_stop_returns_all_that_any_process_started(tmp_path, eager):
    def answer(number):
        (tmp_path / f"started-{number}").touch()
        return number

    with Pool(shared_task(tmp_path, answer), 2) as pool:
        arguments = [(0, number) for number in range(10_000)]
        values = pool.run(arguments, should_stop=(tmp_path / "started-1").exists)
    started = len(list(tmp_path.glob("started-*")))
    assert 2 <= started < 10_000
    assert [number for number, _ in values] == list(range(started))


def test_a_small_job_starts_no_process(monkeypatch):
    monkeypatch.setattr(pool_module.time, "monotonic", lambda: 0.0)
    shares = []
    with Pool(lambda number, report_share: threading.active_count(), 8) as pool:
        assert pool.run(range(4), shares.append) == [threading.active_count()] * 4
    assert shares == [0.25, 0.5, 0.75, 1.0]


def test_a_long_series_of_short_runs_gets_workers(monkeypatch):
    clock_s, started_at_s = [0.0], []
    monkeypatch.setattr(pool_module.time, "monotonic", lambda: clock_s[0])
    monkeypatch.setattr(Pool, "_start_worker", lambda pool: started_at_s.append(clock_s[0]))

    def task(number, report_share):
        clock_s[0] += 0.25

    with Pool(task, 2) as pool:
        for _ in range(8):
            pool.run(range(4))
    assert 2 < started_at_s[0] < 5


def test_a_job_that_cannot_be_sent_runs_here(eager):
    lock = threading.Lock()
    with Pool(lambda number, report_share: (number, lock.locked()), 2) as pool:
        with pytest.warns(UserWarning, match="running on one core") as caught:
            assert pool.run(range(3)) == [(0, False), (1, False), (2, False)]
        assert len(caught) == 1


def test_a_death_or_an_error_fails_only_its_own_call():
    def task(does, report_share):
        if does == "die":
            os._exit(9)
        return threading.Lock() if does == "return a lock" else 1 / does

    with Pool(task, 2) as pool:
        futures = [pool.submit(does) for does in (1, "die", 2, 0, "return a lock", 4)]
        errors = [future.exception() and type(future.exception()) for future in futures]
    assert errors == [None, ChildProcessError, None, ZeroDivisionError, TypeError, None]
    assert [futures[position].result() for position in (0, 2, 5)] == [1, 0.5, 0.25]


def test_a_worker_that_cannot_start_says_why():
    class Unloadable:
        def __reduce__(self):
            return int, ("no task",)

    with Pool(Unloadable(), 1) as pool, pytest.raises(ValueError, match="no task"):
        pool.submit(0).result()


def test_the_pipe_that_a_worker_waits_on_is_not_its_standard_input():
    """On Windows, that would hang the import of NumPy or SciPy."""
    with Pool(lambda _, report_share: os.path.samestat(os.fstat(0), os.stat(os.devnull)), 1) as pool:  # noqa: PTH116
        assert pool.submit(None).result()
