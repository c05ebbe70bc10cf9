"""Walks made of straight legs, for the crowd and for the random waypoint model. Time is counted in steps."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mmsim.arrays import Floats
from mmsim.kernels import kernel
from mmsim.mobility.ground import Ground
from mmsim.mobility.kernels.random import State, load, store, uniform
from mmsim.mobility.people import GeneratorStates

# From (x, y) at `begins`, by (dx, dy) a step until `arrives`, then standing until `ends`.
WAYPOINT_LEG = np.dtype([(name, float) for name in ("x", "y", "dx", "dy", "begins", "arrives", "ends")])
# Present if `mark` is low enough. At `ends` it meets a wall, whose inward normal has the angle `rebound`.
CROWD_LEG = np.dtype([(name, float) for name in ("x", "y", "dx", "dy", "begins", "ends", "rebound", "mark")])
Legs = NDArray[np.void]

# The crowd turns this far short of a wall, so that rounding never carries anyone through it.
_SHORT_OF_WALL_M = 1e-6


class Pace(NamedTuple):
    """The ranges from which a random waypoint walker draws."""

    slowest_m: float  # per step
    fastest_m: float
    shortest_pause: float  # in steps
    longest_pause: float


@kernel(error_model="numpy")
def place_crowd(ground: Ground, stride_m: float, step: int, states: GeneratorStates, legs: Legs) -> None:
    for row in range(len(legs)):
        leg = legs[row]
        leg.x, leg.y, state = _random_point(ground, load(states, row))
        turn, state = uniform(state)
        store(states, row, _set_off(ground.edges, leg, 2 * math.pi * turn, stride_m, float(step), state))


@kernel(nogil=True, error_model="numpy")
def advance_crowd(
    edges: Floats,
    stride_m: float,
    presence: float,
    first: int,
    states: GeneratorStates,
    legs: Legs,
    x: Floats,
    y: Floats,
) -> None:
    for row in range(len(legs)):
        leg = legs[row]
        for column in range(x.shape[1]):
            now = first + column
            while now >= leg.ends:
                store(states, row, _leave_wall(edges, leg, stride_m, load(states, row)))
            elapsed = now - leg.begins if leg.mark < presence else math.nan
            x[row, column], y[row, column] = leg.x + elapsed * leg.dx, leg.y + elapsed * leg.dy


@kernel(error_model="numpy")
def _set_off(edges: Floats, leg: Any, course: float, stride_m: float, now: float, state: State) -> State:
    """Begin a leg that ends at the next wall."""
    east, north = math.cos(course), math.sin(course)
    distance_m, wall = _first_wall(edges, leg.x, leg.y, east, north)
    leg.dx, leg.dy, leg.begins = stride_m * east, stride_m * north, now
    leg.ends = now + max(distance_m - _SHORT_OF_WALL_M, 0.0) / stride_m if stride_m else math.inf
    side = math.copysign(1.0, edges[2, wall] * north - edges[3, wall] * east)
    leg.rebound = math.atan2(-side * edges[2, wall], side * edges[3, wall])
    leg.mark, state = uniform(state)
    return state


@kernel(error_model="numpy")
def _leave_wall(edges: Floats, leg: Any, stride_m: float, state: State) -> State:
    leg.x += (leg.ends - leg.begins) * leg.dx
    leg.y += (leg.ends - leg.begins) * leg.dy
    share, state = uniform(state)
    return _set_off(edges, leg, leg.rebound + math.asin(2 * share - 1), stride_m, leg.ends, state)


@kernel(error_model="numpy")
def place_walkers(ground: Ground, pace: Pace, span_m: float, states: GeneratorStates, legs: Legs) -> None:
    """Put walkers in the steady state at step 0: within a leg chosen in proportion to its duration."""
    ratio = pace.fastest_m / pace.slowest_m
    steps_per_m = (math.log(ratio) / (ratio - 1) if ratio > 1 else 1.0) / pace.slowest_m
    mean_pause = (pace.shortest_pause + pace.longest_pause) / 2
    for row in range(len(legs)):
        leg, state = legs[row], load(states, row)
        while True:
            leg.x, leg.y, state = _random_point(ground, state)
            x, y, state = _random_point(ground, state)
            walking = steps_per_m * math.sqrt((x - leg.x) ** 2 + (y - leg.y) ** 2)
            share, state = uniform(state)
            moment = share * (steps_per_m * span_m + mean_pause)
            if moment < walking + mean_pause and _in_sight(ground.edges, leg.x, leg.y, x, y):
                break
        # Of the speed and the pause, the one that the walker is found in is biased towards taking long.
        speed, state = uniform(state)
        pause, state = uniform(state)
        share, state = uniform(state)
        if moment < walking:
            pause = pace.shortest_pause + pause * (pace.longest_pause - pace.shortest_pause)
            _head_for(leg, x, y, pace.slowest_m * ratio**speed, pause, 0.0)
            elapsed = share * leg.arrives
        else:
            pause = math.sqrt(pace.shortest_pause**2 * (1 - pause) + pace.longest_pause**2 * pause)
            _head_for(leg, x, y, pace.slowest_m, pause, 0.0)
            elapsed = leg.arrives + share * pause
        leg.begins, leg.arrives, leg.ends = -elapsed, leg.arrives - elapsed, leg.ends - elapsed
        store(states, row, state)


@kernel(nogil=True, error_model="numpy")
def advance_walkers(
    ground: Ground, pace: Pace, first: int, states: GeneratorStates, legs: Legs, out: Floats
) -> None:
    """Fill x_m, y_m and course_deg, the three planes of ``out``."""
    for row in range(len(legs)):
        leg = legs[row]
        course_deg = math.degrees(math.atan2(leg.dy, leg.dx))
        for column in range(out.shape[2]):
            now = first + column
            while now >= leg.ends:
                store(states, row, _next_waypoint(ground, pace, leg, load(states, row)))
                course_deg = math.degrees(math.atan2(leg.dy, leg.dx))
            walked = min(now, leg.arrives) - leg.begins
            out[0, row, column], out[1, row, column] = leg.x + walked * leg.dx, leg.y + walked * leg.dy
            out[2, row, column] = course_deg


@kernel(error_model="numpy")
def _next_waypoint(ground: Ground, pace: Pace, leg: Any, state: State) -> State:
    leg.x += (leg.arrives - leg.begins) * leg.dx
    leg.y += (leg.arrives - leg.begins) * leg.dy
    while True:
        x, y, state = _random_point(ground, state)
        if _in_sight(ground.edges, leg.x, leg.y, x, y):
            break
    speed, state = uniform(state)
    pause, state = uniform(state)
    stride_m = pace.slowest_m + speed * (pace.fastest_m - pace.slowest_m)
    _head_for(
        leg,
        x,
        y,
        stride_m,
        pace.shortest_pause + pause * (pace.longest_pause - pace.shortest_pause),
        leg.ends,
    )
    return state


@kernel(error_model="numpy")
def _head_for(leg: Any, x: float, y: float, stride_m: float, pause: float, now: float) -> None:
    duration = math.hypot(x - leg.x, y - leg.y) / stride_m
    leg.dx, leg.dy = (x - leg.x) / duration, (y - leg.y) / duration
    leg.begins, leg.arrives, leg.ends = now, now + duration, now + duration + pause


@kernel
def _random_point(ground: Ground, state: State) -> tuple[float, float, State]:
    pick, state = uniform(state)
    along, state = uniform(state)
    across, state = uniform(state)
    if along + across > 1:
        along, across = 1 - along, 1 - across
    low, high = 0, len(ground.triangles) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ground.cumulative_share[middle] < pick else (low, middle)
    corners, rest = ground.triangles, 1 - along - across
    x = rest * corners[low, 0, 0] + along * corners[low, 1, 0] + across * corners[low, 2, 0]
    y = rest * corners[low, 0, 1] + along * corners[low, 1, 1] + across * corners[low, 2, 1]
    return x, y, state


@kernel(error_model="numpy", forceinline=True)
def _crossing(edges: Floats, edge: int, x: float, y: float, dx: float, dy: float) -> float:
    """How many times (dx, dy) leads from (x, y) to an edge. Infinite if the ray misses it."""
    to_x, to_y = edges[0, edge] - x, edges[1, edge] - y
    scale = 1 / (dx * edges[3, edge] - dy * edges[2, edge])
    on_ray = (to_x * edges[3, edge] - to_y * edges[2, edge]) * scale
    on_edge = (to_x * dy - to_y * dx) * scale
    # Edges overlap a little, which closes the corners between them.
    return on_ray if (on_ray >= 0) & (abs(on_edge - 0.5) <= 0.5 + 1e-9) else math.inf


@kernel(error_model="numpy")
def _in_sight(edges: Floats, from_x: float, from_y: float, to_x: float, to_y: float) -> bool:
    for edge in range(edges.shape[1]):
        if _crossing(edges, edge, from_x, from_y, to_x - from_x, to_y - from_y) <= 1:
            return False
    return True


@kernel(error_model="numpy")
def _first_wall(edges: Floats, x: float, y: float, east: float, north: float) -> tuple[float, int]:
    nearest_m, wall = math.inf, 0
    for edge in range(edges.shape[1]):
        distance_m = _crossing(edges, edge, x, y, east, north)
        if distance_m < nearest_m:
            nearest_m, wall = distance_m, edge
    return nearest_m, wall
