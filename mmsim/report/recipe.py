"""What it takes to repeat a run: its scenario as TOML, and the commands."""

from __future__ import annotations

import json
import shlex
from collections.abc import Iterator
from typing import Any

import numpy as np

from mmsim.analysis.selection import Selection


def scenario_toml(settings: dict[str, Any]) -> str:
    """The resolved scenario. TOML has no null, and a key that is left out means the same."""
    lines = list(_pairs({key: value for key, value in settings.items() if not _tables(key, value)}))
    for key, value in settings.items():
        for heading, table in _tables(key, value):
            lines += ["", heading, *_pairs(table)]
    return "\n".join(lines) + "\n"


def commands(selection: Selection) -> list[str]:
    """The first simulates the same plan again. The second, if any, judges the same part of it."""
    options = list(_options(selection))
    analysis = [shlex.join(["mmsim", "analyze", "again", *options])] if options else []
    return ["mmsim validate scenario.toml --plan plan.json -o again", *analysis]


def _options(selection: Selection) -> Iterator[str]:
    if selection.start:
        yield f"--start-s={selection.seconds(selection.start):.12g}"
    if selection.stop < selection.header.steps:
        yield f"--end-s={selection.seconds(selection.stop):.12g}"
    if len(selection.replications) < selection.header.replications:
        yield from (f"--replication={number}" for number in selection.replications)
    if not selection.is_chosen.all():
        yield from (f"--user={name}" for name in _names(selection))


def _names(selection: Selection) -> list[str]:
    """The groups that are chosen whole, then the other chosen users."""
    users, group_of = selection.users, selection.header.venue.users.group
    is_whole = ~np.isin(users.group, group_of[~selection.is_chosen])
    return [*dict.fromkeys(users.group[is_whole].tolist()), *users.id[~is_whole].tolist()]


def _tables(key: str, value: Any) -> list[tuple[str, dict[str, Any]]]:
    if isinstance(value, dict):
        return [(f"[{_key(key)}]", value)]
    if isinstance(value, list) and all(isinstance(each, dict) for each in value):
        return [(f"[[{_key(key)}]]", each) for each in value]
    return []


def _pairs(table: dict[str, Any]) -> Iterator[str]:
    return (f"{_key(key)} = {_value(value)}" for key, value in table.items() if value is not None)


def _key(key: str) -> str:
    return key if key.isascii() and key.isidentifier() else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(_pairs(value)) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_value, value)) + "]"
    if isinstance(value, float):
        return repr(value)
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
