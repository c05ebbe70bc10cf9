"""Loads the compiled kernels, or has another process compile them.

A compiler cannot be interrupted, and a process cannot end safely while one of its threads compiles. So a
missing cache is filled by a process of its own, which goes on if the planner's ends first.
"""

from __future__ import annotations

import logging
import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from mmsim.errors import InputError
from mmsim.files.outputs import locked
from mmsim.planner.solve.assignment import first_fit
from mmsim.planner.solve.options import SolveOptions
from mmsim.planner.solve.problem import Problem
from mmsim.planner.solve.race import Race
from mmsim.planner.table import CoverageTable, Demand

_LONGEST_WAIT_S = 300  # for another process that is filling the same cache


class _NotCachedError(Exception):
    pass


def is_compiling() -> bool:
    """Whether the kernels must be waited for. The first call loads them, or else starts the compiler."""
    compiler = _compiler()
    return compiler is not None and compiler.poll() is None


@cache
def _compiler() -> subprocess.Popen[bytes] | None:
    if _load_from_cache():
        return None
    from mmsim.planner.solve.moves import search

    logging.getLogger("mmsim").warning("Compiling the search, once; a time limit may end a rougher plan.")
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, search.stats.cache_path],
            env={**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            # Out of the reach of Ctrl-C, on POSIX and on Windows.
            start_new_session=True,
            creationflags=getattr(subprocess, "DETACHED_PROCESS", 0),
        )
    except OSError:
        return None  # the kernels then compile here, when they are called


def _load_from_cache() -> bool:
    from numba.core import event

    thread = threading.get_ident()

    class Refusal(event.Listener):
        def on_start(self, compilation: Any) -> None:
            if threading.get_ident() == thread:
                raise _NotCachedError

        def on_end(self, compilation: Any) -> None:
            pass

    with suppress(_NotCachedError), event.install_listener("numba:compile", Refusal()):
        _call_every_kernel()
        return True
    return False


def _call_every_kernel() -> None:
    from mmsim.planner.solve.lagrangian import Lagrangian
    from mmsim.planner.solve.link_sets import count_fewest_links, new_bench
    from mmsim.planner.solve.packed import pack
    from mmsim.planner.solve.search import Search

    demand = Demand(np.arange(2), np.eye(2, dtype=bool), np.full((1, 2), 0.5), 0.5)
    table = CoverageTable((demand,), np.arange(2), np.ones(2, int), np.ones(2), np.zeros(2, bool))
    problem = Problem.of(table, SolveOptions())
    race, packed = Race(problem, SolveOptions(), first_fit(problem), 0.0), pack(problem)
    count_fewest_links(packed, new_bench(packed), 0, 1, 100)
    search = Search(race, packed, is_hopeless=False)
    search.stretch = 1
    search.run(1e-9, np.inf)
    Lagrangian(race, packed).prove(1e-9, least_gain=0)


def _fill(cache_folder: str) -> None:
    """Processes that start together take turns, so only the first compiles."""
    for _ in range(_LONGEST_WAIT_S):
        with suppress(InputError), locked(cache_folder):
            _call_every_kernel()
            return
        time.sleep(1)


if __name__ == "__main__":
    _fill(sys.argv[1])
