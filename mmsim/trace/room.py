"""Checking that a trace can fit its disk, and claiming the space before HDF5 writes to it.

The HDF5 library does not survive a failed write: it may abort the process. So zeros are written ahead
of it, and a full disk shows itself there, as an ordinary OSError.
"""

from __future__ import annotations

import math
import shutil
from pathlib import Path
from typing import TYPE_CHECKING

from mmsim.errors import InputError

if TYPE_CHECKING:
    import h5py

# The files of the replications stay until the trace that joins them is whole.
COPIES_WHILE_JOINING = 2

# For the groups, attributes and indexes that are made between two claims.
_SPARE_BYTES = 2**15
_ZEROS = bytes(2**16)


def check_room(path: Path, needed_bytes: float, purpose: str, cure: str, written_bytes: int = 0) -> None:
    """Refuse what cannot fit the disk of ``path``, which need not exist. A part may be written already."""
    try:
        disk = shutil.disk_usage(next(each for each in (path, *path.absolute().parents) if each.exists()))
    except (OSError, StopIteration):
        return  # whatever is wrong with the path shows when it is written to
    room_bytes = disk.free + written_bytes
    # Some network and virtual file systems report no size at all.
    if disk.total and needed_bytes > room_bytes:
        needed, room = _size(needed_bytes), _size(room_bytes)
        cause = f"at least {needed} are needed {purpose}, and the disk has {room} free"
        raise InputError(cause, file=path, cure=cure)


def check_room_for_trace(path: Path, trace_bytes: float, cure: str, written_bytes: int = 0) -> None:
    purpose = f"for a trace of {_size(trace_bytes)} or more and the parts that it is joined from"
    check_room(path, COPIES_WHILE_JOINING * trace_bytes, purpose, cure, written_bytes)


def claim_room(within: h5py.Group, size_bytes: int) -> None:
    """Make sure that a file can grow by this much. Sealing it gives back what was not used."""
    file = within.file
    # Data that gzip cannot shrink grows a little.
    needed = file.id.get_filesize() + size_bytes + size_bytes // 100 + _SPARE_BYTES
    path = Path(file.filename)
    if (missing := needed - path.stat().st_size) > 0:
        with path.open("ab") as stream:
            for _ in range(missing // len(_ZEROS) + 1):
                stream.write(_ZEROS)


def _size(size_bytes: float) -> str:
    units = ("bytes", "kB", "MB", "GB", "TB")
    power = min(int(math.log10(max(size_bytes, 1)) // 3), len(units) - 1)
    return f"{size_bytes / 1000**power:,.{1 if power else 0}f} {units[power]}"
