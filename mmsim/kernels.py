"""The one way in which a function becomes a compiled kernel. Importing this module loads numba.

numba renews a cached function only when that function's own file changes, although the machine code also
holds the kernels and constants that it takes from other files. It does name the cache's files after the
function, so each kernel's name is given a digest of all the sources that it can draw on.
"""

from __future__ import annotations

import ast
import hashlib
import inspect
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from mmsim import compiler_clock


def kernel(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """Like ``numba.njit``, and cached wherever numba finds a folder that it can write to."""
    if function is None:
        return partial(kernel, **options)
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    digest = _digest(function.__module__)
    # numba's cache does not tell code with bounds checks from code without.
    function.__qualname__ += f"_{digest}_checked" if checks_bounds() else f"_{digest}"
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no such folder, so each process compiles for itself
        return numba.njit(**options)(function)
    _delete_stale_files(compiled.stats.cache_path, Path(inspect.getfile(function)).stem, digest)
    return compiled


def checks_bounds() -> bool:
    """Whether ``NUMBA_BOUNDSCHECK`` asks that every index be checked."""
    return bool(numba.config.BOUNDSCHECK)  # type: ignore[attr-defined]


@cache
def _digest(module: str) -> str:
    """Of the module's source, and of all in its package that it imports, directly or not."""
    sources, pending = {}, [module]
    while pending:
        if (name := pending.pop()) not in sources:
            sources[name], imported = _source_and_imports(name)
            pending += imported
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()[:12]


@cache
def _source_and_imports(module: str) -> tuple[str, list[str]]:
    source, names = inspect.getsource(sys.modules[module]), []
    for statement in ast.parse(source).body:
        if isinstance(statement, ast.Import):
            names += [alias.name for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom):
            members = [f"{statement.module}.{alias.name}" for alias in statement.names]
            names += [member if member in sys.modules else str(statement.module) for member in members]
    package = module.partition(".")[0]
    return source, [name for name in names if name.partition(".")[0] == package]


@cache
def _delete_stale_files(folder: str, file_stem: str, digest: str) -> None:
    for file in Path(folder).glob(f"{file_stem}.*.nb[ic]"):
        if digest not in file.name:
            with suppress(OSError):
                file.unlink()


class _ClockStopper(event.Listener):
    def on_start(self, compilation: event.Event) -> None:
        compiler_clock.stop()

    def on_end(self, compilation: event.Event) -> None:
        compiler_clock.resume()


event.register("numba:compile", _ClockStopper())
