"""Runs on worker processes of this machine."""

from __future__ import annotations

import os
import shutil
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from mmsim.campaign.job import Outcome, RunId, perform_batch
from mmsim.processes import Parent, Worker

# The workers fill the cores already.
_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class LocalExecutor:
    """Workers start when there is work for them, and a dead one is replaced."""

    def __init__(self, packed_job: bytes, workers: int, scratch: Path) -> None:
        self._packed_job, self._slots, self._scratch = packed_job, workers, scratch.resolve()
        self._foremen = ThreadPoolExecutor(workers)
        self._workers: dict[int, Worker] = {}  # by the thread that talks to it
        self._hiring = threading.Lock()
        self._closed = False

    def slots(self) -> int:
        return self._slots

    def submit(self, batch: list[RunId]) -> Future[list[Outcome]]:
        return self._foremen.submit(self._perform, batch)

    def close(self) -> None:
        with self._hiring:
            self._closed = True
            for worker in self._workers.values():
                worker.kill()
        self._foremen.shutdown(cancel_futures=True)
        for worker in self._workers.values():
            worker.close()
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _perform(self, batch: list[RunId]) -> list[Outcome]:
        thread = threading.get_ident()
        try:
            worker = self._workers.get(thread) or self._hire(thread)
            worker.send(batch)
            reply = worker.receive()
        except ChildProcessError:
            with self._hiring:
                if dead := self._workers.pop(thread, None):
                    dead.close()
            raise
        if isinstance(reply, Exception):
            raise reply
        return reply

    def _hire(self, thread: int) -> Worker:
        environment = {name: os.environ.get(name, "1") for name in _THREAD_COUNTS}
        # Traces in the making then lie where the next start clears them away, should this one be killed.
        environment["TMPDIR"] = str(self._scratch)
        with self._hiring:
            if self._closed:
                raise ChildProcessError("the campaign has ended")
            self._scratch.mkdir(exist_ok=True)
            worker = self._workers[thread] = Worker(serve, environment)
        worker.send(self._packed_job)
        return worker


def serve(parent: Parent) -> None:
    """The life of a worker."""
    packed_job = parent.receive()
    while True:
        try:
            parent.send(perform_batch(packed_job, parent.receive()))
        except Exception as error:
            parent.send(error)
