"""Claiming disk space before HDF5 writes to it.

The HDF5 library does not survive a failed write: it may abort the process. So zeros are written ahead
of it, and a full disk shows itself there, as an ordinary OSError.
"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import h5py

# For the groups, attributes and indexes that are made between two claims.
_SPARE_BYTES = 2**15
_ZEROS = bytes(2**16)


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
