"""The inner loop of dwelling and turning. Time is counted in steps."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from mmsim.arrays import Floats
from mmsim.kernels import kernel
from mmsim.mobility.kernels.random import State, load, normal, store, uniform
from mmsim.mobility.people import GeneratorStates

# Towards `goal` by `rate` degrees a step until `arrives`, then at rest until `ends`.
GLANCE = np.dtype([(name, float) for name in ("goal", "rate", "arrives", "ends")])
Glances = NDArray[np.void]


class Habits(NamedTuple):
    targets: Floats  # shape (people, targets, 3): direction_deg, sigma_deg and cumulative weight
    rate: float  # degrees a step
    median_pause: float
    pause_tail: float


@kernel(error_model="numpy")
def settle(habits: Habits, states: GeneratorStates, glances: Glances) -> None:
    """Put people in the steady state at step 0: within a glance chosen in proportion to its duration."""
    mean_pause = habits.median_pause * math.exp(habits.pause_tail**2 / 2)
    for row in range(len(glances)):
        glance, state = glances[row], load(states, row)
        while True:
            glance.goal, state = _draw_goal(habits.targets, row, state)
            glance.ends = 0.0
            state = _next_glance(habits, row, glance, state)
            share, state = uniform(state)
            moment = share * (180 / habits.rate + mean_pause)
            if moment < glance.arrives + mean_pause:
                break
        if moment < glance.arrives:
            glance.arrives -= moment
            glance.ends -= moment
        else:
            # A log-normal pause chosen in proportion to its length is log-normal again.
            deviate, state = normal(state)
            share, state = uniform(state)
            glance.arrives = 0.0
            glance.ends = (
                share * habits.median_pause * math.exp(habits.pause_tail * (deviate + habits.pause_tail))
            )
        store(states, row, state)


@kernel(nogil=True, error_model="numpy")
def advance(
    habits: Habits, first: int, states: GeneratorStates, glances: Glances, heading_deg: Floats
) -> None:
    steps = heading_deg.shape[1]
    for row in range(len(glances)):
        glance, column = glances[row], 0
        while column < steps:
            while first + column >= glance.ends:
                store(states, row, _next_glance(habits, row, glance, load(states, row)))
            goal, rate, arrives = glance.goal, glance.rate, glance.arrives
            until = math.ceil(min(glance.ends, first + steps)) - first
            for each in range(column, until):
                heading_deg[uint64(row), uint64(each)] = goal - rate * max(arrives - (first + each), 0.0)
            column = until


@kernel(error_model="numpy")
def _next_glance(habits: Habits, row: int, glance: Any, state: State) -> State:
    goal, state = _draw_goal(habits.targets, row, state)
    turn = goal - glance.goal
    turn -= 360 * np.rint(turn / 360)
    deviate, state = normal(state)
    glance.goal += turn
    glance.rate = math.copysign(habits.rate, turn)
    glance.arrives = glance.ends + abs(turn) / habits.rate
    glance.ends = glance.arrives + habits.median_pause * math.exp(habits.pause_tail * deviate)
    return state


@kernel
def _draw_goal(targets: Floats, row: int, state: State) -> tuple[float, State]:
    pick, state = uniform(state)
    target = 0
    while target < targets.shape[1] - 1 and targets[row, target, 2] <= pick:
        target += 1
    deviate, state = normal(state)
    return targets[row, target, 0] + targets[row, target, 1] * deviate, state
