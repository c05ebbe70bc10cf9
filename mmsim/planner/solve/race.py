"""Methods run in threads and post their plans and bounds here, while the caller watches the clock.

The caller's thread only waits, so the time limit and Ctrl-C hold even while a compiler or HiGHS is busy.
"""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait

from mmsim.planner.solve.options import Progress, SolveOptions
from mmsim.planner.solve.problem import Draft, Problem
from mmsim.planner.table import StopReason

_POLL_S = 0.05
_GRACE_S = 0.3


class Race:
    def __init__(self, problem: Problem, options: SolveOptions, best: Draft, deadline_s: float) -> None:
        self.problem, self.options, self.best = problem, options, best
        self.bound = 0.0  # on the cost of a complete draft; infinite when there is none
        self.most_served = int(problem.servable.sum())  # no draft serves more
        self.work_limit = math.inf if options.work_limit is None else options.work_limit
        self._deadline_s = deadline_s if options.work_limit is None else math.inf
        self.is_searching = False
        self._halted = False
        self._lock = threading.RLock()
        self._held: list[Draft] = []
        self._pool = ThreadPoolExecutor(2, thread_name_prefix="mmsim-solve")
        self._futures: list[Future[None]] = []

    def offer(self, draft: Draft) -> None:
        with self._lock:
            if draft.rank < self.best.rank:
                self.best = draft

    def hold(self, draft: Draft) -> None:
        """Offer a draft only once the search has ended, so that timing never decides between two."""
        with self._lock:
            if self.is_searching:
                self._held.append(draft)
            else:
                self.offer(draft)

    def end_search(self) -> None:
        with self._lock:
            self.is_searching = False
            while self._held:
                self.offer(self._held.pop(0))

    def prove(self, bound: float) -> None:
        with self._lock:
            self.bound = max(self.bound, self.problem.round_up(bound))

    @property
    def is_solved(self) -> bool:
        best = self.best
        if best.complete:
            return self.problem.is_proven(best.cost, self.bound)
        return self.bound == math.inf and best.served >= self.most_served

    @property
    def is_over(self) -> bool:
        return self._halted or self.is_solved

    @property
    def time_left_s(self) -> float:
        return max(self._deadline_s - time.monotonic(), 0.0)

    def start(self, method: Callable[[], None]) -> None:
        """Run a method beside the others."""
        with self._lock:
            if not self.is_over:
                self._futures.append(self._pool.submit(method))

    def run(self, method: Callable[[Race], None], progress: Progress | None) -> StopReason:
        """Run a method, and those that it starts, until they end, plan and bound meet, or time is up."""
        interrupted = False
        try:
            self.start(lambda: method(self))
            while not self.is_solved and self.time_left_s > 0 and self._is_running():
                self._report(progress)
                wait(list(self._futures), min(_POLL_S, self.time_left_s))
        except KeyboardInterrupt:
            interrupted = True
        finally:
            with self._lock:
                self._halted = True
                self._pool.shutdown(wait=False)
        for future in wait(self._futures, _GRACE_S).done:
            future.result()
        self.end_search()
        if interrupted:
            return "interrupted"
        if self.is_solved:
            return "solved"
        return "time_limit" if self.time_left_s == 0 else "work_limit"

    def _is_running(self) -> bool:
        with self._lock:
            ended = [future for future in self._futures if future.done()]
            return len(ended) < len(self._futures) and not any(future.exception() for future in ended)

    def _report(self, progress: Progress | None) -> None:
        if progress is not None:
            progress(len(self.best.open_options), self.bound if self.bound < math.inf else 0.0)
