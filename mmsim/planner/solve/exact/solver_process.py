"""A process in which PuLP runs a solver other than HiGHS. It ends with its parent, and so does the solver.

Many solvers are programs that PuLP starts, and these outlive a Python that is ended alone. So this process
leads a group of its own, which is ended as a whole.
"""

from __future__ import annotations

import inspect
import math
import os
import pickle
import re
import signal
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pulp

Job = tuple[dict[str, Any], str, float]  # the model, PuLP's name of the solver, and its time limit in seconds

RESULT_NAME = "result.pickle"  # the values by name, and the proven bound
_JOB_NAME, _ERRORS_NAME, _LOG_NAME = "job.pickle", "errors.txt", "solver.log"
_CBC_BOUND = re.compile(r"^Lower bound:\s+(-?\d+\.\d{3})$", re.MULTILINE)
_CBC_ROUNDING = 1e-3
_DEFAULT_RELATIVE_GAP = 1e-4  # at which solvers commonly stop, unless told otherwise


def new_solver(name: str, **wishes: object) -> pulp.LpSolver:
    """The solver, with those of these settings that it takes."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # PuLP 4 drops the CBC that comes with it
        accepted = inspect.signature(type(pulp.getSolver(name, msg=False))).parameters
        return pulp.getSolver(name, msg=False, **{key: wishes[key] for key in wishes if key in accepted})


@contextmanager
def running(job: Job, folder: Path) -> Iterator[subprocess.Popen[bytes]]:
    """Start the job, with all its files in this folder."""
    (folder / _JOB_NAME).write_bytes(pickle.dumps(job))
    environment = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)), "TMPDIR": str(folder)}
    with (
        (folder / _ERRORS_NAME).open("wb") as errors,
        subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(folder)],
            env={**os.environ, **environment, "TMP": str(folder)},
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=errors,
            start_new_session=True,
        ) as process,
    ):
        try:
            yield process
        finally:
            if process.poll() is None:
                _end_group(process.pid)


def last_words(folder: Path) -> str:
    return (folder / _ERRORS_NAME).read_text(errors="replace").strip().rpartition("\n")[2]


def _end_group(leader: int) -> None:
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(leader)], capture_output=True, check=False)
    else:
        with suppress(ProcessLookupError):
            os.killpg(leader, signal.SIGKILL)


def _end_with_parent() -> None:
    os.read(0, 1)  # nothing is sent, but the pipe closes however the parent dies
    _end_group(os.getpid())


def _solve(folder: Path) -> None:
    description, name, time_limit_s = pickle.loads((folder / _JOB_NAME).read_bytes())
    variables, model = pulp.LpProblem.fromDict(description)
    log = folder / _LOG_NAME
    limit_s = max(math.floor(time_limit_s), 1)  # some take only whole seconds
    solver = new_solver(name, timeLimit=limit_s, gapRel=0, logPath=str(log))
    started_s = time.monotonic()
    model.solve(solver)
    # Several of PuLP's interfaces report a solver that ran out of time as having finished.
    has_finished = time.monotonic() - started_s < limit_s
    has_plan = model.sol_status in (pulp.LpSolutionOptimal, pulp.LpSolutionIntegerFeasible)
    values = {key: variable.value() or 0.0 for key, variable in variables.items()} if has_plan else {}
    bound = -math.inf
    if has_finished and model.status == pulp.LpStatusInfeasible:
        bound = math.inf
    elif has_finished and model.sol_status == pulp.LpSolutionOptimal:
        bound = sum(weight * values[variable.name] for variable, weight in model.objective.items())
        if "gapRel" not in solver.optionsDict:
            bound -= _DEFAULT_RELATIVE_GAP * abs(bound)
    elif log.exists() and (logged := _CBC_BOUND.search(log.read_text(errors="replace"))):
        bound = float(logged[1]) - _CBC_ROUNDING
    (folder / RESULT_NAME).write_bytes(pickle.dumps((values, bound)))


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _solve(Path(sys.argv[1]))
