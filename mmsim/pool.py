"""Calls one task on many arguments, in this process and in worker processes.

No library keeps what mmsim promises. ``concurrent.futures`` starts a worker by running the user's script
again or by forking its threads. With loky, a busy worker survives a killed parent. In both, one dead worker
fails the calls of all the others, and a call cannot report its progress.
"""

from __future__ import annotations

import contextlib
import math
import pickle
import queue
import threading
import time
import traceback
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, Self, TypeVar

import cloudpickle

from mmsim.processes import Parent, Worker

Argument = TypeVar("Argument")
Value = TypeVar("Value")
Progress = Callable[[float], None]

# About what a worker takes to start, twice over.
WORTH_WORKERS_S = 3.0
# A message waits some milliseconds for the interpreter's lock, so short calls go out this much at a time.
_BATCH_S = 0.1
_REPORT_EVERY_S = 0.1


@dataclass(eq=False)
class _Call:
    argument: Any
    future: Future[Any] = field(default_factory=Future)
    share_done: float = 0.0


class Pool(Generic[Argument, Value]):
    """Calls ``task(argument, report_share)`` in at most ``workers`` processes, which last until it is closed.

    Workers get a copy of the task as it is when the first of them starts, and ``environment`` on top of
    this process's. A call whose worker dies raises :class:`ChildProcessError`, and the worker is replaced.
    """

    def __init__(
        self,
        task: Callable[[Argument, Progress], Value],
        workers: int,
        environment: Mapping[str, str] | None = None,
    ) -> None:
        self._task, self._most_processes, self._environment = task, workers, environment
        self._packed_task: bytes | None = None
        self._threads: list[threading.Thread] = []  # each talks to one worker
        self._worked_s = 0.0  # in earlier runs
        self._batch_size = 1
        self._changed = threading.Condition()  # guards what follows
        self._waiting: deque[_Call] = deque()
        self._started: set[_Call] = set()
        self._should_stop: Callable[[], bool] | None = None
        self._workers: set[Worker] = set()
        self._closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def run(
        self,
        arguments: Iterable[Argument],
        progress: Progress | None = None,
        should_stop: Callable[[], bool] | None = None,
    ) -> list[Value]:
        """The values, in the order of ``arguments``. ``progress`` is told the share done, in this thread.

        This process starts at once, and workers join it when there is enough work to repay their start.
        ``should_stop`` is asked, from any thread, before work is handed out. Once it is true nothing more
        is, and the values of the first arguments come back. Short calls go out 0.1 s of work at a time.
        """
        calls = [_Call(argument) for argument in arguments]
        tally = _RunProgress(calls)

        def report() -> None:
            with self._changed:
                started_share = sum(call.share_done for call in self._started)
            tally.update(started_share)
            if progress is not None:
                progress(tally.share_done)
            # Earlier runs count, or a long series of short ones would never get workers.
            if not self._threads and self._worked_s + tally.left_s() >= WORTH_WORKERS_S:
                self._start_workers_if_possible(min(self._most_processes - 1, len(self._waiting)))

        try:
            with self._changed:
                self._should_stop = should_stop
                self._waiting.extend(calls)
                self._changed.notify_all()
            while batch := self._take(1):
                self._call_here(batch[0], report)
            while tally.pending:
                tally.wait(_REPORT_EVERY_S)
                report()
        finally:
            with self._changed:
                self._cancel_waiting()
                self._should_stop, self._batch_size = None, 1
            self._worked_s += tally.worked_s()
        return [call.future.result() for call in calls if not call.future.cancelled()]

    def submit(self, argument: Argument) -> Future[Value]:
        """Leave one call to the workers alone, so that this process survives whatever the call does."""
        if len(self._threads) < self._most_processes:
            self._start_worker()
        call = _Call(argument)
        with self._changed:
            self._waiting.append(call)
            self._changed.notify()
        return call.future

    def close(self) -> None:
        """Abandon whatever is under way, and wait until every worker has gone."""
        with self._changed:
            self._closed = True
            self._cancel_waiting()
            for worker in self._workers:
                worker.kill()
            self._changed.notify_all()
        for thread in self._threads:
            thread.join()

    def _take(self, most: int) -> list[_Call]:
        """Calls are taken in order, so those that have started are always the first."""
        with self._changed:
            if self._waiting and self._should_stop is not None and self._should_stop():
                self._cancel_waiting()
            fair_share = math.ceil(len(self._waiting) / self._most_processes)
            batch = [self._waiting.popleft() for _ in range(min(most, fair_share))]
            self._started.update(batch)
            return batch

    def _cancel_waiting(self) -> None:
        while self._waiting:
            self._waiting.popleft().future.cancel()

    def _finish(self, call: _Call, value: Any = None, error: BaseException | None = None) -> None:
        with self._changed:
            self._started.discard(call)
        if error is None:
            call.future.set_result(value)
        else:
            call.future.set_exception(error)

    def _call_here(self, call: _Call, report: Callable[[], None]) -> None:
        def report_share(share: float) -> None:
            call.share_done = share
            report()

        started_s = time.perf_counter()
        try:
            value = self._task(call.argument, report_share)
        except BaseException as error:
            self._finish(call, error=error)
            raise
        self._batch_size = math.ceil(_BATCH_S / max(time.perf_counter() - started_s, 1e-4))
        self._finish(call, value)
        report()

    def _start_workers_if_possible(self, count: int) -> None:
        try:
            for _ in range(count):
                self._start_worker()
        except (pickle.PicklingError, TypeError) as error:
            warnings.warn(f"running on one core, as the run cannot be sent to others: {error}", stacklevel=1)
            self._most_processes = 1

    def _start_worker(self) -> None:
        self._packed_task = self._packed_task or cloudpickle.dumps(self._task)
        thread = threading.Thread(target=self._keep_a_worker_busy, daemon=True)
        thread.start()
        self._threads.append(thread)

    def _keep_a_worker_busy(self) -> None:
        """A worker is given calls only once it is ready, so that none waits for it to start."""
        while not self._closed:
            batch: list[_Call] = []
            try:
                with self._ready_worker() as worker:
                    while batch := self._wait_for_batch():
                        self._call_in(worker, batch)
                        batch = []
            except Exception as error:
                # If the worker failed to start, the next call carries the news.
                for call in batch or self._wait_for_next_call():
                    self._finish(call, error=error)

    @contextlib.contextmanager
    def _ready_worker(self) -> Iterator[Worker]:
        with contextlib.closing(Worker(serve, self._environment)) as worker:
            try:
                with self._changed:
                    self._workers.add(worker)
                    if self._closed:
                        worker.kill()
                worker.send(self._packed_task)
                kind, content = worker.receive()
                if kind == "failed":
                    raise content
                yield worker
            finally:
                with self._changed:
                    self._workers.discard(worker)

    def _wait_for_batch(self) -> list[_Call]:
        """Empty once the pool is closed."""
        with self._changed:
            while not (batch := self._take(self._batch_size)) and not self._closed:
                self._changed.wait()
            return batch

    def _wait_for_next_call(self) -> list[_Call]:
        """Without asking ``should_stop``, which may be what has failed."""
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._closed)
            return [self._waiting.popleft()] if self._waiting else []

    def _call_in(self, worker: Worker, batch: list[_Call]) -> None:
        worker.send([call.argument for call in batch])
        kind, content = worker.receive()
        while kind == "progress":
            position, share = content
            batch[position].share_done = share
            kind, content = worker.receive()
        for position, call in enumerate(batch):
            if kind == "failed":
                self._finish(call, error=content)
            else:
                self._finish(call, content[position])


class _RunProgress:
    """How far one run has come, and how fast. Only the thread that called ``run`` uses it."""

    def __init__(self, calls: list[_Call]) -> None:
        self.pending, self.share_done = len(calls), 0.0
        self._count, self._succeeded = len(calls), 0
        self._first_update: tuple[float, float] | None = None  # its time and share
        self._ended: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        for call in calls:
            call.future.add_done_callback(self._ended.put)

    def wait(self, timeout_s: float) -> None:
        """For a call to end. Raises its error, if it has one."""
        try:
            future = self._ended.get(timeout=timeout_s)
        except queue.Empty:
            return
        self.pending -= 1
        if not future.cancelled():
            future.result()
            self._succeeded += 1

    def update(self, started_share: float) -> None:
        while not self._ended.empty():
            self.wait(0)
        # A call that ends just now may be counted twice, or not at all.
        share = min((self._succeeded + started_share) / self._count, 1.0)
        self.share_done = max(self.share_done, share)
        self._first_update = self._first_update or (time.monotonic(), self.share_done)

    def worked_s(self) -> float:
        """Since the first update, which leaves out the time spent loading compiled code."""
        return time.monotonic() - self._first_update[0] if self._first_update else 0.0

    def left_s(self) -> float:
        gained = self.share_done - self._first_update[1] if self._first_update else 0.0
        return self.worked_s() * (1 - self.share_done) / gained if gained else 0.0


def serve(parent: Parent) -> None:
    """The life of a worker."""
    next_report_s = 0.0

    def report_share(position: int, share: float) -> None:
        nonlocal next_report_s
        if time.monotonic() >= next_report_s:
            parent.send(("progress", (position, share)))
            next_report_s = time.monotonic() + _REPORT_EVERY_S

    try:
        task = pickle.loads(parent.receive())
    except Exception as error:
        parent.send(("failed", _portable(error)))
        return
    parent.send(("ready", None))
    while True:
        try:
            batch = enumerate(parent.receive())
            values = [task(argument, partial(report_share, position)) for position, argument in batch]
            parent.send(("finished", values))
        except Exception as error:
            parent.send(("failed", _portable(error)))


def _portable(error: BaseException) -> BaseException:
    """The error with its traceback as a note, or a stand-in if it would not survive being sent."""
    note = "In a worker process:\n" + "".join(traceback.format_exception(error))
    try:
        pickle.loads(cloudpickle.dumps(error))
    except Exception:
        error = RuntimeError(f"{type(error).__name__}: {error}")
    error.add_note(note)
    return error
