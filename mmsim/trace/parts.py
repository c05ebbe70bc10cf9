"""The folder in which a run keeps its finished replications until they are joined into one trace."""

from __future__ import annotations

import os
import secrets
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

_MARK = ".unfinished-"


@dataclass(frozen=True)
class Parts:
    """``trace.h5.unfinished-<run>/``: a header, and a file for each replication, which appears whole."""

    folder: Path

    @classmethod
    def of_new_run(cls, trace_path: Path) -> Parts:
        return cls(trace_path.with_name(f"{trace_path.name}{_MARK}{secrets.token_hex(6)}"))

    @property
    def header(self) -> Path:
        return self.folder / "header.h5"

    def replication(self, number: int) -> Path:
        return self.folder / f"{number}.h5"

    def size_bytes(self) -> int:
        """Of all its files, even those that are being written."""
        total = 0
        for file in self.folder.glob("*"):
            with suppress(FileNotFoundError):  # it has just been renamed
                total += file.stat().st_size
        return total

    def finished(self) -> dict[int, Path]:
        files = (file for file in self.folder.glob("*.h5") if file.stem.isdecimal())
        return dict(sorted((int(file.stem), file) for file in files))


def parts_beside(trace_path: Path) -> list[Parts]:
    """What the runs aimed at a path have left there, oldest first."""
    try:
        with os.scandir(trace_path.parent) as entries:
            left = [each for each in entries if each.name.startswith(trace_path.name + _MARK)]
        return [Parts(Path(each)) for each in sorted(left, key=lambda each: each.stat().st_mtime_ns)]
    except OSError:
        return []


def unfinished_runs(trace_path: Path) -> list[Path]:
    """The folders of the interrupted runs aimed at a path that hold a finished replication, oldest first."""
    return [parts.folder for parts in parts_beside(trace_path) if parts.finished()]
