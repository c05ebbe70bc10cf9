"""Random streams keyed by identity, so that no result depends on order, block size or worker count."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Streams:
    """A node in a tree of independent streams, as in ``Streams(seed).child("crowd", replication)``."""

    seed: int
    path: tuple[str, ...] = ()

    def child(self, *names: str | int) -> Streams:
        return Streams(self.seed, (*self.path, *map(str, names)))

    def generator(self) -> np.random.Generator:
        """A fresh generator at the start of this node's stream."""
        # PCG64 is named because default_rng may change its bit generator.
        return np.random.Generator(np.random.PCG64(int.from_bytes(self._digest(), "little")))

    def states(self, names: Iterable[str | int]) -> NDArray[np.uint64]:
        """256 random bits for each named child, shape (n, 4), to seed generators inside kernels."""
        digests = b"".join(self.child(name)._digest() for name in names)
        return np.frombuffer(digests, dtype="<u8").reshape(-1, 4).astype(np.uint64)

    def _digest(self) -> bytes:
        key = "".join(f"{len(part)}:{part}" for part in (str(self.seed), *self.path))
        return hashlib.sha256(key.encode()).digest()
