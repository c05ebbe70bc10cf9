"""Runs on worker processes of this machine."""

from __future__ import annotations

import os
import shutil
from concurrent.futures import Future
from pathlib import Path

from mmsim.campaign.job import FinishedRun, RunId, perform_batch
from mmsim.pool import Pool

# The workers fill the cores already.
_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class LocalExecutor:
    def __init__(self, packed_job: bytes, workers: int, scratch: Path) -> None:
        self._slots, self._scratch = workers, scratch.resolve()
        environment = {name: os.environ.get(name, "1") for name in _THREAD_COUNTS}
        # Traces in the making then lie where the next start clears them away, should this one be killed.
        environment["TMPDIR"] = str(self._scratch)
        self._pool: Pool[list[RunId], list[FinishedRun]] = Pool(
            lambda batch, report_share: perform_batch(packed_job, batch), workers, environment
        )

    def slots(self) -> int:
        return self._slots

    def submit(self, batch: list[RunId]) -> Future[list[FinishedRun]]:
        self._scratch.mkdir(exist_ok=True)
        return self._pool.submit(batch)

    def close(self) -> None:
        self._pool.close()
        shutil.rmtree(self._scratch, ignore_errors=True)
