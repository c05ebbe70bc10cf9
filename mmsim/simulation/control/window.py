"""The recent past, as a controller has observed it."""

from __future__ import annotations

from collections import deque

from mmsim.scenario.terminals import Users
from mmsim.simulation.block import Block, join

_SAMPLES_PER_WINDOW = 600


class Window:
    """Keeps evenly spaced samples of everyone's pose over the last ``steps`` steps."""

    def __init__(self, steps: int, users: Users) -> None:
        self.steps, self._users = steps, users
        self._every = max(1, steps // _SAMPLES_PER_WINDOW)
        self._parts: deque[Block] = deque()
        self._end = 0

    def take_in(self, block: Block) -> None:
        self._end = block.end
        if samples := block.sampled(self._every):
            self._parts.append(samples)
        while self._parts and self._parts[0].end * self._every <= self._end - self.steps:
            self._parts.popleft()

    def since(self, step: int) -> Block:
        """The samples from a step on, as far as they are kept, and at least the last one."""
        first = -(-max(step, self._end - self.steps) // self._every)
        first = min(first, self._parts[-1].end - 1)
        return join([part.from_step(first) for part in self._parts if part.end > first], self._users)
