"""Keeps an executor busy with runs, and finds the run to blame when a worker dies."""

from __future__ import annotations

import itertools
import queue
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from typing import Protocol

from mmsim.campaign.job import FinishedRun, Job, RunId

# Long enough to hide the cost of sending a batch, and short enough that a crash loses little.
_BATCH_S = 0.25
_LARGEST_BATCH = 256
_TICK_S = 0.25


class Executor(Protocol):
    def slots(self) -> int:
        """How many batches it can work on at once, just now."""

    def submit(self, batch: list[RunId]) -> Future[list[FinishedRun]]:
        """The future raises :class:`ChildProcessError` if the worker dies."""

    def close(self) -> None:
        """Abandon whatever is under way."""


def perform_runs(executor: Executor, job: Job, runs: Iterable[RunId]) -> Iterator[list[FinishedRun]]:
    """One outcome for each run, in no set order, handed over a few times a second.

    A worker may die of a neighbour's memory or by someone's hand. So its runs are tried again at the end,
    each with the executor to itself, and only a run that then kills its worker counts as failed.
    """
    pace, deaths = _BatchSizer(), list[tuple[list[RunId], str]]()
    yield from _perform(executor, pace.batches(runs), pace, deaths, alone=False)
    suspects, deaths = [[run] for batch, _ in deaths for run in batch], []
    for outcomes in _perform(executor, iter(suspects), pace, deaths, alone=True):
        yield outcomes + [job.failure(batch[0], reason) for batch, reason in deaths]
        deaths.clear()


class _BatchSizer:
    """Sizes batches by how long each point's runs have taken. One point may be far slower than the next."""

    def __init__(self) -> None:
        self._sizes: dict[int, int] = {}

    def batches(self, runs: Iterable[RunId]) -> Iterator[list[RunId]]:
        for point, rest in itertools.groupby(runs, key=lambda run: run.point):
            while batch := list(itertools.islice(rest, self._sizes.get(point, 1))):
                yield batch

    def note(self, outcomes: list[FinishedRun]) -> None:
        run_s = max(sum(outcome.took_s for outcome in outcomes) / len(outcomes), 1e-6)
        most = min(_LARGEST_BATCH, 4 * len(outcomes))
        self._sizes[outcomes[0].run.point] = max(1, min(int(_BATCH_S / run_s), most))


def _perform(
    executor: Executor,
    batches: Iterator[list[RunId]],
    pace: _BatchSizer,
    deaths: list[tuple[list[RunId], str]],
    *,
    alone: bool,
) -> Iterator[list[FinishedRun]]:
    flying: dict[Future[list[FinishedRun]], list[RunId]] = {}
    landed: queue.SimpleQueue[Future[list[FinishedRun]]] = queue.SimpleQueue()
    outcomes: list[FinishedRun] = []
    tick_s = time.monotonic() + _TICK_S
    while True:
        # Two batches a slot: no worker waits while results are being stored.
        room = (1 if alone else 2 * executor.slots()) - len(flying)
        for batch in itertools.islice(batches, max(room, 0)):
            future = executor.submit(batch)
            flying[future] = batch
            future.add_done_callback(landed.put)
        if not flying:
            yield outcomes
            return
        if time.monotonic() >= tick_s:
            yield outcomes
            outcomes, tick_s = [], time.monotonic() + _TICK_S
        try:
            future = landed.get(timeout=max(tick_s - time.monotonic(), 0))
            batch = flying.pop(future)
            outcomes += future.result()
            pace.note(future.result())
        except queue.Empty:
            continue
        except ChildProcessError as death:
            deaths.append((batch, str(death)))
