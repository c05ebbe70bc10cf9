"""What it takes to repeat a run: its scenario as TOML, and the commands."""

from __future__ import annotations

import shlex
from collections.abc import Iterator
from typing import Any

import numpy as np
import tomlkit

from mmsim.analysis.selection import Selection


def scenario_toml(settings: dict[str, Any]) -> str:
    """The resolved scenario. TOML has no null, and a key that is left out means the same."""
    return tomlkit.dumps(_without_nulls(settings))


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


def _without_nulls(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nulls(each) for key, each in value.items() if each is not None}
    if isinstance(value, list):
        return [_without_nulls(each) for each in value]
    return value
