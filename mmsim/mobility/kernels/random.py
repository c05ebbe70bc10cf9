"""A random generator small enough to live in registers, one to a person.

The bits come from xoshiro256++ (Blackman and Vigna) and the normals from the ziggurat (Marsaglia and Tsang).
A state is a tuple of four words: each function returns its value and the next state.
"""

from __future__ import annotations

import math

import numpy as np
from numba import uint64

from mmsim.arrays import Floats
from mmsim.kernels import kernel
from mmsim.mobility.people import GeneratorStates

State = tuple[np.uint64, np.uint64, np.uint64, np.uint64]

_LAYERS = 1024
_TAIL_START = 4.038849846109504  # where that many layers of equal area close at the peak


def _layer_edges() -> Floats:
    height = math.exp(-0.5 * _TAIL_START**2)
    area = _TAIL_START * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL_START / math.sqrt(2))
    edges = [area / height, _TAIL_START]
    while len(edges) < _LAYERS:
        edges.append(math.sqrt(-2 * math.log(area / edges[-1] + math.exp(-0.5 * edges[-1] ** 2))))
    return np.array([*edges, 0.0])


_EDGES = _layer_edges()
_HEIGHTS = np.exp(-0.5 * _EDGES**2)
_SCALES = _EDGES * 2.0**-52


@kernel
def load(states: GeneratorStates, row: int) -> State:
    return states[row, 0], states[row, 1], states[row, 2], states[row, 3]


@kernel
def store(states: GeneratorStates, row: int, state: State) -> None:
    states[row, 0], states[row, 1], states[row, 2], states[row, 3] = state


@kernel(forceinline=True)
def _bits(state: State) -> tuple[np.uint64, State]:
    a, b, c, d = state
    total = a + d
    bits = ((total << uint64(23)) | (total >> uint64(41))) + a
    c, d = c ^ a, d ^ b
    return bits, (a ^ d, b ^ c, c ^ (b << uint64(17)), (d << uint64(45)) | (d >> uint64(19)))


@kernel
def uniform(state: State) -> tuple[float, State]:
    """A number in [0, 1)."""
    bits, state = _bits(state)
    return np.int64(bits >> uint64(11)) * 2.0**-53, state


@kernel(forceinline=True)
def normal(state: State) -> tuple[float, State]:
    bits, state = _bits(state)
    value, layer = _ziggurat_point(bits)
    if abs(value) < _EDGES[layer + uint64(1)]:
        return value, state
    return _outside_the_core(value, layer, state)


@kernel(forceinline=True)
def _ziggurat_point(bits: np.uint64) -> tuple[float, np.uint64]:
    layer = bits & uint64(_LAYERS - 1)
    return (np.int64(bits) >> 11) * _SCALES[layer], layer


@kernel(error_model="numpy")
def _outside_the_core(value: float, layer: np.uint64, state: State) -> tuple[float, State]:
    """Settle the four draws in a thousand that fall in a layer's wedge or in the tail."""
    while layer or abs(value) < _TAIL_START:
        share, state = uniform(state)
        height = _HEIGHTS[layer] + share * (_HEIGHTS[layer + uint64(1)] - _HEIGHTS[layer])
        if height < math.exp(-0.5 * value * value):
            return value, state
        bits, state = _bits(state)
        value, layer = _ziggurat_point(bits)
    while True:
        first, state = uniform(state)
        second, state = uniform(state)
        excess = -math.log(1 - first) / _TAIL_START
        if -2 * math.log(1 - second) > excess * excess:
            return math.copysign(_TAIL_START + excess, value), state


@kernel
def normals(states: GeneratorStates) -> Floats:
    """One standard normal from each generator."""
    values = np.empty(len(states))
    for row in range(len(states)):
        values[row], state = normal(load(states, row))
        store(states, row, state)
    return values
