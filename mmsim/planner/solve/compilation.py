"""Loads all the solver's kernels before any is needed, and compiles those that the cache lacks.

So there is one wait, which takes nothing from the time limit, and the first plan is as good as the next.
"""

from __future__ import annotations

import logging
import math
import threading
from collections.abc import Callable

import numpy as np
from numba.core import event

from mmsim import compiler_clock
from mmsim.planner.solve.bounds.lagrangian import LagrangianBound
from mmsim.planner.solve.greedy import first_fit
from mmsim.planner.solve.instance import Instance
from mmsim.planner.solve.link_sets import count_fewest_links, new_workspace
from mmsim.planner.solve.local_search.penalties import reassign_all
from mmsim.planner.solve.local_search.restarts import LocalSearch
from mmsim.planner.solve.options import SolveOptions
from mmsim.planner.solve.packed import pack
from mmsim.planner.solve.portfolio import Portfolio
from mmsim.planner.table.coverage_table import CoverageTable, Demand

_loaded = threading.Event()


class _Abandoned(BaseException):
    """Like KeyboardInterrupt, it passes through numba without being taken for a fault in the kernel."""


class _PassListener(event.Listener):
    """Hears of each pass of the compiler, and so of the only moments at which it can be stopped."""

    def __init__(self, should_stop: Callable[[], bool]) -> None:
        self.should_stop, self.thread = should_stop, threading.current_thread()
        self.has_begun = False

    def on_start(self, compiler_pass: event.Event) -> None:
        if threading.current_thread() is not self.thread:
            return
        if self.should_stop():
            raise _Abandoned
        if not self.has_begun:
            self.has_begun = True
            compiler_clock.stop()  # between two kernels too, or a short limit would never see them all
            logging.getLogger("mmsim").warning("Compiling the search, once. The time limit waits for it.")

    def on_end(self, compiler_pass: event.Event) -> None:
        pass


def load_kernels(should_stop: Callable[[], bool]) -> None:
    """Return when every kernel is ready, or soon after ``should_stop`` says so."""
    if _loaded.is_set():
        return
    listener = _PassListener(should_stop)
    try:
        with event.install_listener("numba:run_pass", listener):
            _call_every_kernel()
        _loaded.set()
    except _Abandoned:
        pass
    finally:
        if listener.has_begun:
            compiler_clock.resume()


def _call_every_kernel() -> None:
    demand = Demand(np.arange(2), np.eye(2, dtype=bool), np.full((1, 2), 0.5), 0.5)
    table = CoverageTable((demand,), np.arange(2), np.ones(2, int), np.ones(2), np.zeros(2, bool))
    instance = Instance.of(table, SolveOptions())
    portfolio, packed = Portfolio(instance, SolveOptions(), first_fit(instance), 0.0), pack(instance)
    count_fewest_links(packed, new_workspace(packed), 0, 1, 100)
    search = LocalSearch(portfolio, packed, is_infeasible=False)
    reassign_all(packed, search.workspace, search.state, np.zeros(0, np.int64))
    search.run(1e-9, math.inf)
    LagrangianBound(portfolio, packed).prove(1e-9, least_gain=0)
