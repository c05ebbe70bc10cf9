"""An algorithm portfolio: methods run in threads, and share the incumbent and the bound.

The caller's thread only waits, so the time limit and Ctrl-C hold even while a compiler or HiGHS is busy.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import TypeVar

from mmsim import compiler_clock
from mmsim.planner.solve.instance import Incumbent, Instance
from mmsim.planner.solve.options import Progress, SolveOptions
from mmsim.planner.table.coverage_table import StopReason

Result = TypeVar("Result")

_CORES = 2
_POLL_S = 0.05
_GRACE_S = 0.3  # for the methods to post what they have, once they are told to stop


class Portfolio:
    def __init__(
        self, instance: Instance, options: SolveOptions, incumbent: Incumbent, deadline_s: float
    ) -> None:
        self.instance, self.options, self.incumbent = instance, options, incumbent
        self.bound = 0.0  # on the cost of a complete plan; infinite when there is none
        self.most_served = int(instance.servable.sum())  # no plan serves more
        self.work_limit = math.inf if options.work_limit is None else options.work_limit
        self._deadline_s = deadline_s if options.work_limit is None else math.inf
        self.is_searching = False
        self._halted = False
        self._lock = threading.RLock()
        self._held: list[Incumbent] = []
        self._pool = ThreadPoolExecutor(_CORES, thread_name_prefix="mmsim-solve")
        self._futures: list[Future[None]] = []

    def offer(self, plan: Incumbent) -> None:
        with self._lock:
            if plan.rank < self.incumbent.rank:
                self.incumbent = plan

    def hold(self, plan: Incumbent) -> None:
        """Offer a plan only once the search has ended, so that timing never decides between two."""
        with self._lock:
            if self.is_searching:
                self._held.append(plan)
            else:
                self.offer(plan)

    def end_search(self) -> None:
        with self._lock:
            self.is_searching = False
            while self._held:
                self.offer(self._held.pop(0))

    def prove(self, bound: float) -> None:
        with self._lock:
            self.bound = max(self.bound, self.instance.round_up(bound))

    @property
    def is_solved(self) -> bool:
        best = self.incumbent
        if best.complete:
            return self.instance.is_proven(best.cost, self.bound)
        return self.bound == math.inf and best.served >= self.most_served

    @property
    def is_over(self) -> bool:
        return self._halted or self.is_solved

    @property
    def time_left_s(self) -> float:
        return max(self._deadline_s - compiler_clock.now_s(), 0.0)

    def start(self, method: Callable[[], None]) -> None:
        """Run a method beside the others."""
        with self._lock:
            if not self.is_over:
                self._futures.append(self._pool.submit(method))

    def run_both(self, first: Callable[[], Result], second: Callable[[], Result]) -> tuple[Result, Result]:
        """For a running method: side by side if it is the only one, and else in turn."""
        with self._lock:
            has_free_core = not self._halted and sum(not future.done() for future in self._futures) < _CORES
            beside = self._pool.submit(second) if has_free_core else None
        return first(), second() if beside is None else beside.result()

    def run(self, method: Callable[[Portfolio], None], progress: Progress | None) -> StopReason:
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
        # Other solvers than HiGHS count no work, and are told to stop somewhat early.
        return "time_limit" if self.time_left_s == 0 or not self.options.uses_highs else "work_limit"

    def _is_running(self) -> bool:
        with self._lock:
            ended = [future for future in self._futures if future.done()]
            return len(ended) < len(self._futures) and not any(future.exception() for future in ended)

    def _report(self, progress: Progress | None) -> None:
        if progress is not None:
            progress(len(self.incumbent.open_options), self.bound if self.bound < math.inf else 0.0)
