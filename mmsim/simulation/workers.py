"""Shares numbered tasks between this process and, once that is worth their start-up, worker processes.

The task travels by cloudpickle, so it may use classes and functions defined in a script or a notebook.
"""

from __future__ import annotations

import contextlib
import pickle
import queue
import threading
import time
import traceback
import warnings
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from mmsim.processes import Parent, Worker

Progress = Callable[[float], None]
Task = Callable[[int, Progress], None]

# About what a worker takes to start, twice over.
WORTH_WORKERS_S = 3.0


def run_tasks(task: Task, count: int, workers: int, progress: Progress | None) -> None:
    """Call ``task(number, progress)`` for each number below ``count``, in at most ``workers`` processes."""
    with contextlib.closing(_Crew(task, count, workers, progress)) as crew:
        crew.work()


class _Crew:
    def __init__(self, task: Task, count: int, workers: int, progress: Progress | None) -> None:
        self._task, self._count, self._progress = task, count, progress
        self._vacancies = workers - 1
        self._waiting = deque(range(count))
        self._running: dict[int, float] = {}  # the share done of each
        self._finished = 0
        self._first_report: tuple[float, float] | None = None
        self._messages: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        self._workers: list[tuple[Worker, threading.Thread]] = []

    def work(self) -> None:
        while (number := self._claim()) is not None:
            self._task(number, partial(self._report, number))
            self._take_in("finished", number)
        while self._finished < self._count:
            # Windows does not interrupt a wait that has no timeout.
            with contextlib.suppress(queue.Empty):
                self._take_in(*self._messages.get(timeout=0.2))

    def close(self) -> None:
        self._waiting.clear()
        for worker, _ in self._workers:
            worker.kill()
        for worker, foreman in self._workers:
            foreman.join()
            worker.close()

    def _claim(self) -> int | None:
        try:
            return self._waiting.popleft()
        except IndexError:
            return None

    def _report(self, number: int, share: float) -> None:
        self._take_in("progress", (number, share))

    def _take_in(self, kind: str, content: Any) -> None:
        """Note this message and any from the workers, then report. Only the main thread comes here."""
        while True:
            if kind == "failed":
                raise content
            if kind == "finished":
                self._running.pop(content, None)
                self._finished += 1
            else:
                self._running.update([content])
            if self._messages.empty():
                break
            kind, content = self._messages.get()
        share = (self._finished + sum(self._running.values())) / self._count
        if self._progress is not None:
            self._progress(share)
        if self._vacancies and self._waiting and self._seconds_left(share) >= WORTH_WORKERS_S:
            self._hire()

    def _seconds_left(self, share: float) -> float:
        """At the pace since the first report, which leaves out the time spent loading compiled code."""
        self._first_report = self._first_report or (time.monotonic(), share)
        since_s, first_share = self._first_report
        if share <= first_share:
            return 0.0
        return (time.monotonic() - since_s) * (1 - share) / (share - first_share)

    def _hire(self) -> None:
        import cloudpickle

        wanted, self._vacancies = min(self._vacancies, len(self._waiting)), 0
        try:
            task = cloudpickle.dumps(self._task)
        except (pickle.PicklingError, TypeError) as error:
            warnings.warn(f"running on one core, as the run cannot be sent to others: {error}", stacklevel=1)
            return
        for _ in range(wanted):
            worker = Worker(serve)
            foreman = threading.Thread(target=self._supervise, args=(worker, task), daemon=True)
            foreman.start()
            self._workers.append((worker, foreman))

    def _supervise(self, worker: Worker, task: bytes) -> None:
        """Hand one worker a number whenever it is ready, so that nothing ever waits for its start-up."""
        try:
            worker.send(task)
            while True:
                kind, content = worker.receive()
                if kind != "ready":
                    self._messages.put((kind, content))
                elif (number := self._claim()) is not None:
                    worker.send(number)
                else:
                    return
        except Exception as error:
            self._messages.put(("failed", error))


def serve(parent: Parent) -> None:
    """The life of a worker."""

    def report(number: int, share: float) -> None:
        parent.send(("progress", (number, share)))

    try:
        task = pickle.loads(parent.receive())
        while True:
            parent.send(("ready", None))
            number = parent.receive()
            task(number, partial(report, number))
            parent.send(("finished", number))
    except Exception as error:
        parent.send(("failed", _portable(error)))


def _portable(error: BaseException) -> BaseException:
    """The error with its traceback as a note, or a stand-in if it would not survive the journey."""
    note = "In a worker process:\n" + "".join(traceback.format_exception(error))
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        error = RuntimeError(f"{type(error).__name__}: {error}")
    error.add_note(note)
    return error
