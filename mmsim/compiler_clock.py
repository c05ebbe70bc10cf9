"""A clock that stands still while kernels are compiled, so that compiling uses up no time limit."""

import threading
import time

_lock = threading.Lock()
_compilations = 0  # under way; a kernel's callees are compiled within its own compilation
_stopped_at_s = 0.0
_skipped_s = 0.0


def now_s() -> float:
    """Like ``time.monotonic``, less all the time that this process has spent compiling."""
    with _lock:
        return (_stopped_at_s if _compilations else time.monotonic()) - _skipped_s


def stop() -> None:
    global _compilations, _stopped_at_s
    with _lock:
        if not _compilations:
            _stopped_at_s = time.monotonic()
        _compilations += 1


def resume() -> None:
    global _compilations, _skipped_s
    with _lock:
        _compilations -= 1
        if not _compilations:
            _skipped_s += time.monotonic() - _stopped_at_s
