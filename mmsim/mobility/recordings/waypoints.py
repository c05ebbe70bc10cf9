"""Tracks from files of waypoints: ns-2 and BonnMotion movements, and UCY splines."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from mmsim.arrays import Floats
from mmsim.errors import InputError
from mmsim.files.labels import metres_per
from mmsim.mobility.recordings.keys import ImportKeys
from mmsim.mobility.recordings.track import Kind, RawTrack

_NS2_COMMAND = re.compile(
    r'(?:\$ns_?\s+at\s+(\S+)\s+")?\s*\\?\$node_\((\w+)\)\s+(setdest|set\s+[XY]_)\s+([^";]*)'
)
_LARGEST = 1e15  # beyond any time or place, and far from overflow
_JUMP_S = 1e-6  # a recording has one position at a time, so a jump takes this long


@dataclass
class _Ns2Node:
    """An ns-2 node. Its last waypoint may lie in the future, until a new command cuts that leg short."""

    waypoints: list[list[float]] = field(default_factory=lambda: [[0.0, math.nan, math.nan]])

    def halt(self, t_s: float) -> list[float]:
        end = self.waypoints[-1]
        if t_s < end[0]:
            start = self.waypoints[-2]
            share = (t_s - start[0]) / (end[0] - start[0])
            self.waypoints.pop()
            end = [a + share * (b - a) for a, b in zip(start, end, strict=True)]
        if t_s > self.waypoints[-1][0]:
            self.waypoints.append([t_s, *end[1:]])
        return self.waypoints[-1]

    def head_for(self, t_s: float, x_m: float, y_m: float, speed_m_s: float) -> None:
        here = self.halt(t_s)
        if speed_m_s > 0 and (arrival_s := t_s + math.dist(here[1:], (x_m, y_m)) / speed_m_s) > t_s:
            self.waypoints.append([arrival_s, x_m, y_m])

    def put(self, t_s: float, axis: int, value_m: float) -> None:
        if t_s > _JUMP_S and self.waypoints[-1][0] != t_s:
            self.halt(max(t_s - _JUMP_S, *(point[0] for point in self.waypoints[-2:] if point[0] <= t_s)))
        self.halt(t_s)[axis] = value_m


def ns2_tracks(text: str, keys: ImportKeys) -> list[RawTrack]:
    """``set X_``, ``set Y_`` and ``setdest`` commands. As in ns-2, time orders them, not the file."""
    commands = list(_ns2_commands(text))
    nodes = {name: _Ns2Node() for _, _, name, _, _ in commands}
    for t_s, line, name, verb, numbers in sorted(commands, key=lambda each: (each[0], each[3] == "setdest")):
        if verb != "setdest":
            nodes[name].put(t_s, 1 + "XY".index(verb[-2]), numbers[0])
        elif any(map(math.isnan, nodes[name].waypoints[-1])):
            cure = f"Add the lines '$node_({name}) set X_ ...' and '$node_({name}) set Y_ ...'."
            raise InputError(f"node {name} moves before it has a position", place=f"line {line}", cure=cure)
        else:
            nodes[name].head_for(t_s, *numbers)
    return _present_throughout({name: (np.array(node.waypoints), "") for name, node in nodes.items()}, keys)


def _ns2_commands(text: str) -> Iterator[tuple[float, int, str, str, list[float]]]:
    for number, line in _lines(text):
        if "$node_(" not in line or re.search(r"\bset\s+Z_", line):
            continue
        command = _NS2_COMMAND.match(line)
        t_s, *numbers = _numbers(f"{command[1] or 0} {command[4]}", number) if command else [0.0]
        if not command or len(numbers) != (3 if command[3] == "setdest" else 1) or t_s < 0:
            cure = 'Write $node_(0) set X_ 1.5, or $ns_ at TIME "$node_(0) setdest X Y SPEED".'
            raise InputError(f"'{line[:60]}' is not an ns-2 movement", place=f"line {number}", cure=cure)
        yield t_s, number, command[2], command[3], numbers


def bonnmotion_tracks(text: str, keys: ImportKeys) -> list[RawTrack]:
    """A line for each node, of ``t x y`` or ``t x y z`` waypoints."""
    lines = {number: np.array(_numbers(line, number)) for number, line in _lines(text)}
    size = {"bonnmotion": 3, "bonnmotion_3d": 4}.get(keys.format) or _waypoint_size(list(lines.values()))
    nodes = {}
    for node, (number, values) in enumerate(lines.items()):
        if len(values) % size:
            cause = f"{len(values)} numbers do not make waypoints of {size}"
            raise InputError(cause, place=f"line {number}", cure="Check whether the line is cut short.")
        nodes[str(node)] = values.reshape(-1, size)[:, :3], f"line {number}"
    return _present_throughout(nodes, keys)


def _waypoint_size(lines: list[Floats]) -> int:
    def fits(size: int) -> bool:
        return all(len(values) % size == 0 and (np.diff(values[::size]) >= 0).all() for values in lines)

    if lines and fits(3) and fits(4):
        cure = 'Set format = "bonnmotion" or "bonnmotion_3d".'
        raise InputError("the waypoints could be t x y, or t x y z", cure=cure)
    return 4 if fits(4) else 3


def _present_throughout(nodes: dict[str, tuple[Floats, str]], keys: ImportKeys) -> list[RawTrack]:
    """Simulated nodes never come or go: each waits at its ends, from time 0 until the last one stops."""
    end_s = max((waypoints[-1, 0] for waypoints, _ in nodes.values()), default=0)

    def track(name: str, waypoints: Floats, place: str) -> RawTrack:
        held = np.vstack([waypoints[0], waypoints, waypoints[-1]])
        held[0, 0], held[-1, 0] = min(0, held[0, 0]), end_s
        return RawTrack(
            name, held[:, 0].round(9), held[:, 1:] * metres_per(keys.length_unit or "m"), lambda _: place
        )

    return [track(name, *node) for name, node in nodes.items()]


def spline_tracks(text: str, kind: Kind, keys: ImportKeys) -> list[RawTrack]:
    """A count of people, then for each a count of ``x y frame gaze`` points. A gaze of 0 is along +y."""
    keys.require("frame_rate_hz", "sense" if kind == "headings" else "length_unit")
    lines = ((number, _numbers(line.split(" - ")[0], number)) for number, line in _lines(text))

    def take(count: int) -> tuple[int, list[float]]:
        number, values = next(lines, (0, []))
        if len(values) != count:
            place = f"line {number}" if number else "at its end"
            cure = "Check whether the file is cut short, and whether it is a UCY .vsp file."
            raise InputError(f"{count} number{'s' * (count > 1)} should stand here", place=place, cure=cure)
        return number, values

    def track(person: int) -> RawTrack:
        points = [take(4) for _ in range(int(take(1)[1][0]))]
        x, y, frame, gaze_deg = np.array([values for _, values in points]).reshape(-1, 4).T
        yaw_deg = 90 + (-gaze_deg if keys.sense == "clockwise" else gaze_deg)
        values = (
            yaw_deg[:, None]
            if kind == "headings"
            else np.column_stack([x, y]) * metres_per(keys.length_unit or "m")
        )
        return RawTrack(str(person), frame / keys.frame_rate_hz, values, lambda at: f"line {points[at][0]}")

    return [track(person + 1) for person in range(int(take(1)[1][0]))]


def _lines(text: str) -> Iterator[tuple[int, str]]:
    stripped = enumerate(map(str.strip, text.split("\n")), 1)
    return ((number, line) for number, line in stripped if line and not line.startswith("#"))


def _numbers(line: str, number: int) -> list[float]:
    values = []
    for word in line.split():
        try:
            values.append(float(word))
        except ValueError:
            values.append(math.nan)
        if not abs(values[-1]) < _LARGEST:
            cure = "Write a plain number, such as 12.5."
            raise InputError(f"'{word[:40]}' is not a number", place=f"line {number}", cure=cure)
    return values
