"""Which points a plot shows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from mmsim.campaign.points import canonical, swept_keys
from mmsim.campaign.schema import Keys
from mmsim.errors import InputError, suggest


def select(points: Sequence[Keys], against: str, where: Mapping[str, Any]) -> list[int]:
    """The numbers of the points that set ``against`` and agree with ``where``. There is at least one."""
    keys = swept_keys(points)
    for place, key in [("against", against), *(("where", key) for key in where)]:
        if key not in keys:
            cure = suggest(key, keys) if keys else "Add a [sweep] table."
            raise InputError(f"'{key}' is not a swept key", place=place, cure=cure)
    chosen = [number for number, point in enumerate(points) if against in point]
    for key, wanted in where.items():
        present = dict.fromkeys(canonical(points[number][key]) for number in chosen if key in points[number])
        chosen = [number for number in chosen if points[number].get(key) == wanted]
        if not chosen:
            cause = f"no point has {key} = {canonical(wanted)}"
            raise InputError(cause, place="where", cure=suggest("", present) if present else "Leave it out.")
    return chosen
