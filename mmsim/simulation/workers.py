"""Shares numbered tasks between this process and, once that is worth their start-up, worker processes.

Workers are fresh interpreters that get the task by cloudpickle. Unlike those of multiprocessing, they never
run the user's script again, and they know the classes and functions defined in it or in a notebook.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
import traceback
import warnings
from collections import deque
from collections.abc import Callable
from typing import IO, Any

Progress = Callable[[float], None]
Task = Callable[[int, Progress], None]

# About what a worker takes to start, twice over.
WORTH_WORKERS_S = 3.0

_WORKER_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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
        self._workers: list[tuple[subprocess.Popen[bytes], threading.Thread]] = []

    def work(self) -> None:
        while (number := self._claim()) is not None:
            self._task(number, lambda share: self._take_in("progress", (number, share)))
            self._take_in("finished", number)
        while self._finished < self._count:
            # Windows does not interrupt a wait that has no timeout.
            with contextlib.suppress(queue.Empty):
                self._take_in(*self._messages.get(timeout=0.2))

    def close(self) -> None:
        self._waiting.clear()
        for process, _ in self._workers:
            process.kill()
        for process, foreman in self._workers:
            foreman.join()
            with contextlib.suppress(OSError), process:
                pass  # leaving closes its pipes and reaps it

    def _claim(self) -> int | None:
        try:
            return self._waiting.popleft()
        except IndexError:
            return None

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
            # In a session of its own, a worker does not hear the terminal's Ctrl-C; close() ends it.
            process = subprocess.Popen(
                [sys.executable, "-c", _WORKER_PROGRAM, *sys.path],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
            foreman = threading.Thread(target=self._supervise, args=(process, task), daemon=True)
            foreman.start()
            self._workers.append((process, foreman))

    def _supervise(self, process: subprocess.Popen[bytes], task: bytes) -> None:
        """Hand one worker a number whenever it is ready, so that nothing ever waits for its start-up."""
        assert process.stdin is not None and process.stdout is not None
        try:
            _send(process.stdin, task)
            while True:
                kind, content = pickle.load(process.stdout)
                if kind != "ready":
                    self._messages.put((kind, content))
                elif (number := self._claim()) is not None:
                    _send(process.stdin, number)
                else:
                    return
        except (EOFError, OSError, pickle.UnpicklingError):
            cause = f"a worker process ended with status {process.wait()}, perhaps for lack of memory"
            self._messages.put(("failed", ChildProcessError(cause)))
        except Exception as error:
            self._messages.put(("failed", error))


def serve() -> None:
    """The life of a worker."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a user's model prints must not end up among the replies
    orders: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(orders,), daemon=True).start()
    try:
        task = pickle.loads(orders.get())
        while True:
            _send(replies, ("ready", None))
            _carry_out(task, orders.get(), replies)
    except BaseException as error:
        with contextlib.suppress(OSError):
            _send(replies, ("failed", _portable(error)))
        os._exit(1)


def _carry_out(task: Task, number: int, replies: IO[bytes]) -> None:
    task(number, lambda share: _send(replies, ("progress", (number, share))))
    sys.stdout.flush()
    _send(replies, ("finished", number))


def _listen(orders: queue.SimpleQueue[Any]) -> None:
    """The pipe closes however the parent dies, and the worker goes with it."""
    try:
        while True:
            orders.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(1)


def _portable(error: BaseException) -> BaseException:
    """The error with its traceback as a note, or a stand-in if it would not survive the journey."""
    note = "In a worker process:\n" + "".join(traceback.format_exception(error))
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        error = RuntimeError(f"{type(error).__name__}: {error}")
    error.add_note(note)
    return error


def _send(pipe: IO[bytes], message: Any) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()
