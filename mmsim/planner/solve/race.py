"""Methods run in threads and post their plans and bounds here, while the caller watches the clock.

The caller's thread only waits, so the time limit and Ctrl-C hold even while a compiler or HiGHS is busy.
"""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait

from mmsim.planner.solve.options import Progress, SolveOptions
from mmsim.planner.solve.problem import Draft, Problem
from mmsim.planner.table import StopReason

_POLL_S = 0.05
_GRACE_S = 0.3


class Race:
    def __init__(self, problem: Problem, options: SolveOptions, best: Draft, started_s: float) -> None:
        self.problem, self.options, self.best = problem, options, best
        self.bound = 0.0  # on the cost of a complete draft; infinite when there is none
        self.most_served = int(problem.servable.sum())  # no draft serves more
        self.work_limit = math.inf if options.work_limit is None else options.work_limit
        self._deadline_s = started_s + options.time_limit_s if options.work_limit is None else math.inf
        self._halted = False
        self._lock = threading.Lock()

    def offer(self, draft: Draft) -> None:
        with self._lock:
            if draft.rank < self.best.rank:
                self.best = draft

    def prove(self, bound: float) -> None:
        with self._lock:
            self.bound = max(self.bound, self.problem.round_up(bound))

    @property
    def is_solved(self) -> bool:
        best = self.best
        if best.complete:
            return best.cost <= self.bound + self.problem.cost_step / 2
        return self.bound == math.inf and best.served >= self.most_served

    @property
    def is_over(self) -> bool:
        return self._halted or self.is_solved

    @property
    def time_left_s(self) -> float:
        return max(self._deadline_s - time.monotonic(), 0.0)

    def run(self, methods: Sequence[Callable[[Race], None]], progress: Progress | None) -> StopReason:
        """Run the methods side by side until they finish, plan and bound meet, or time is up."""
        pool = ThreadPoolExecutor(len(methods), thread_name_prefix="mmsim-solve")
        futures = []
        interrupted = False
        try:
            futures = [pool.submit(method, self) for method in methods if not self.is_solved]
            while not self.is_solved and self.time_left_s > 0:
                self.report(progress)
                done, running = wait(futures, min(_POLL_S, self.time_left_s), FIRST_EXCEPTION)
                if not running or any(future.exception() for future in done):
                    break
        except KeyboardInterrupt:
            interrupted = True
        finally:
            self._halted = True
            pool.shutdown(wait=False)
        for future in wait(futures, _GRACE_S).done:
            future.result()
        if interrupted:
            return "interrupted"
        if self.is_solved:
            return "solved"
        return "time_limit" if self.time_left_s == 0 else "work_limit"

    def report(self, progress: Progress | None) -> None:
        if progress is not None:
            progress(len(self.best.open_options), self.bound if self.bound < math.inf else 0.0)
