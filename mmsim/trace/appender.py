"""A dataset that grows by whole chunks."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import DTypeLike

from mmsim.trace import layout
from mmsim.trace.room import claim_room

if TYPE_CHECKING:
    import h5py

_CHUNK_BYTES = 2**18


class Appender:
    """Gathers rows in one buffer, so memory stays flat and the file does not depend on how they came."""

    def __init__(
        self, group: h5py.Group, name: str, dtype: DTypeLike, shape: tuple[int, ...] = (), gzip_level: int = 1
    ) -> None:
        self._group, self._name, self._gzip_level = group, name, gzip_level
        row_bytes = np.dtype(dtype).itemsize * math.prod(shape)
        self._buffer = np.empty((max(1, _CHUNK_BYTES // row_bytes), *shape), dtype)
        self._buffered = self._written = 0
        self._dataset: h5py.Dataset | None = None

    def __len__(self) -> int:
        return self._written + self._buffered

    def append(self, *columns: np.ndarray) -> None:
        """Add rows, given as one array for each column of the table, or as one array of plain rows."""
        names = self._buffer.dtype.names
        targets = [self._buffer[name] for name in names] if names else [self._buffer]
        done, total = 0, len(columns[0])
        while done < total:
            count = min(total - done, len(self._buffer) - self._buffered)
            for target, column in zip(targets, columns, strict=True):
                target[self._buffered : self._buffered + count] = column[done : done + count]
            self._buffered += count
            done += count
            if self._buffered == len(self._buffer):
                self._write(more_may_follow=True)

    def pad_to(self, length: int, row: np.ndarray | float) -> None:
        self.append(np.broadcast_to(row, (max(0, length - len(self)), *self._buffer.shape[1:])))

    def close(self) -> None:
        self._write(more_may_follow=False)

    def _write(self, more_may_follow: bool) -> None:
        rows = self._buffer[: self._buffered]
        if self._dataset is None:
            self._dataset = layout.write_array(
                self._group, self._name, rows, growing=more_may_follow, gzip_level=self._gzip_level
            )
        elif len(rows):
            claim_room(self._group, self._buffer.nbytes)
            self._dataset.resize(len(self), axis=0)
            self._dataset[self._written :] = rows
        self._written, self._buffered = len(self), 0
