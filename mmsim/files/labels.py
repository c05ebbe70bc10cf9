"""What a column's label says: a quantity, and perhaps its unit."""

from __future__ import annotations

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Literal, TypeVar

from pydantic import Field

from mmsim.arrays import Floats

Values = TypeVar("Values", float, Floats)


@dataclass(frozen=True)
class Unit:
    """``per`` of this unit make ``size`` of the base unit. A ratio, so that 2362 cm is exactly 23.62 m."""

    base: str
    size: float = 1
    per: float = 1

    def convert(self, values: Values, to: Unit) -> Values:
        return values if self == to else values * (self.size * to.per) / (self.per * to.size)


PLAIN = Unit("")
_SPELLINGS = {
    Unit("m"): "m metre metres meter meters",
    Unit("m", per=100): "cm centimetre centimetres centimeter centimeters",
    Unit("m", per=1000): "mm millimetre millimetres millimeter millimeters",
    Unit("m", per=10): "dm",
    Unit("m", 1000): "km",
    Unit("m", 254, 10_000): 'in inch inches "',
    Unit("m", 3048, 10_000): "ft foot feet '",
    Unit("m", 9144, 10_000): "yd yard yards",
    Unit("s"): "s sec secs second seconds hh:mm:ss",
    Unit("s", per=1e3): "ms msec millis millisecond milliseconds",
    Unit("s", per=1e6): "us μs usec micros microsecond microseconds",
    Unit("s", per=1e9): "ns nsec nanos nanosecond nanoseconds",
    Unit("s", 60): "min minute minutes",
    Unit("s", 3600): "h hour hours",
    Unit("deg"): "deg degs degree degrees ° o",
    Unit("deg", 180, math.pi): "rad rads radian radians",
    Unit("dB"): "db dbi",
    Unit("dBm"): "dbm",
    Unit("", per=100): "% pct percent",
}
UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}

# The type of a key that gives a unit of length by name, or as metres per unit.
LengthUnit = Literal["m", "cm", "mm", "in", "ft"] | Annotated[float, Field(gt=0)]


def metres_per(unit: str | float) -> float:
    return UNITS[unit].size / UNITS[unit].per if isinstance(unit, str) else unit


@dataclass(frozen=True)
class Label:
    """``Max. elevation (deg)`` has the stem ``maxelevation`` and the unit ``deg``."""

    stem: str
    unit: str = ""  # as written; one in brackets may be unknown
    bracketed: bool = False

    def answers(self, asked: Label) -> bool:
        """Whether this column is the one asked for. ``x_min`` is not x, but ``x (px)`` is, in a bad unit."""
        if self.stem != asked.stem:
            return not self.unit and self.stem == asked.stem + asked.unit and len(asked.stem) > 1
        if self.bracketed or not self.unit:
            return True
        return UNITS[self.unit].base == UNITS.get(asked.unit, PLAIN).base


@lru_cache(maxsize=4096)
def parse_label(text: str) -> Label:
    text = unicodedata.normalize("NFKC", text)
    if bracket := re.fullmatch(r"([^(\[]+)[(\[](.*)[)\]]\W*", text, re.DOTALL):
        unit = bracket[2].strip().casefold().removeprefix("in ").removesuffix(".")
        outside = parse_label(bracket[1])
        if outside.unit and unit not in UNITS:
            return outside
        return Label(outside.stem, unit, bracketed=True)
    words = re.findall(r"[^\W_]+|[°%]", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text).casefold())
    if len(words) < 2 or words[-1] not in UNITS:
        return Label("".join(words))
    *stem, unit = words
    return Label("".join(stem[:-1] if stem[1:] and stem[-1] == "in" else stem), unit)
