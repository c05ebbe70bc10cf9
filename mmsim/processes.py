"""Worker processes that talk to their parent through pipes, and die with it.

They are fresh interpreters. Unlike those of multiprocessing, they never run the user's script again.
Messages travel by cloudpickle, so they may use classes and functions defined in a script or a notebook.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from typing import IO, Any

import cloudpickle

from mmsim.errors import InputError


def check_workers(workers: int | None) -> None:
    if workers is not None and workers < 1:
        raise InputError(f"{workers} workers cannot run anything", cure="Ask for one or more.")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Worker:
    """A process that runs ``serve(parent)``. Talking to a dead one raises :class:`ChildProcessError`."""

    def __init__(self, serve: Callable[[Parent], None], environment: Mapping[str, str] | None = None) -> None:
        program = (
            f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import Parent; parent = Parent(); "
            f"from {serve.__module__} import {serve.__name__} as serve; serve(parent)"
        )
        # In a session of its own, a worker does not hear the terminal's Ctrl-C; its parent ends it.
        self._process = subprocess.Popen(
            [sys.executable, "-c", program, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **(environment or {})},
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def send(self, message: Any) -> None:
        assert self._process.stdin is not None
        try:
            _send(self._process.stdin, message)
        except OSError:
            raise self._death() from None

    def receive(self) -> Any:
        assert self._process.stdout is not None
        try:
            packed = pickle.load(self._process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            raise self._death() from None
        return pickle.loads(packed)

    def kill(self) -> None:
        """Safe from any thread. One that waits in :meth:`receive` wakes up."""
        self._process.kill()

    def close(self) -> None:
        """End the process and release its pipes, once no thread talks to it."""
        self.kill()
        with contextlib.suppress(OSError), self._process:
            pass

    def _death(self) -> ChildProcessError:
        status = self._process.wait()
        how = f"was ended by signal {-status}" if status < 0 else f"ended with status {status}"
        return ChildProcessError(f"a worker process {how}, perhaps for lack of memory")


class Parent:
    """A worker's end of the pipes."""

    def __init__(self) -> None:
        self._replies = os.fdopen(os.dup(1), "wb")
        os.dup2(2, 1)  # what a user's model prints must not end up among the replies
        # On Windows, NumPy and SciPy inspect standard input as they load, and hang while a thread is reading
        # it (github.com/numpy/numpy/issues/24290). They may load at any time, so the pipe is moved away.
        self._pipe = os.fdopen(os.dup(0), "rb")
        nothing = os.open(os.devnull, os.O_RDONLY)
        os.dup2(nothing, 0)
        os.close(nothing)
        self._orders: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def send(self, message: Any) -> None:
        try:
            sys.stdout.flush()
            _send(self._replies, message)
        except OSError:
            os._exit(1)

    def receive(self) -> Any:
        return pickle.loads(self._orders.get())

    def _listen(self) -> None:
        """The pipe closes however the parent dies, and the worker goes with it."""
        try:
            while True:
                self._orders.put(pickle.load(self._pipe))
        finally:
            os._exit(1)


def _send(pipe: IO[bytes], message: Any) -> None:
    # Packed twice, so that a message which cannot be unpacked is not mistaken for a broken pipe.
    pipe.write(pickle.dumps(cloudpickle.dumps(message)))
    pipe.flush()
