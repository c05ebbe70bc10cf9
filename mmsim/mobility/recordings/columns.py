"""Which column of a table plays which role in a recording."""

from __future__ import annotations

from mmsim.errors import InputError, suggest
from mmsim.files.labels import parse_label
from mmsim.files.table import Table
from mmsim.mobility.recordings.keys import ImportKeys

# Each role, with a unit of its kind, and the other names that it goes by.
_ROLES = {
    "t_s": "time timestamp elapsed elapsedtime",
    "frame": "fr frameid framenumber frameindex",
    "person": "id personid persid pid ped pedid pedestrian pedestrianid user userid participant "
    "participantid subject subjectid track trackid agent agentid node nodeid",
    "yaw_deg": "heading azimuth bearing headyaw",
    **{f"{axis}_m": f"t{axis} pos{axis} position{axis} {axis}pos" for axis in "xyz"},
    **{f"q{part}": f"quat{part} quaternion{part} orientation{part}" for part in "wxyz"},
}
_ROLE_OF_STEM = {parse_label(role).stem: role for role in _ROLES}


def expected_names(keys: ImportKeys) -> list[str]:
    """Every name that marks a row as the header."""
    chosen = keys.columns.values() if isinstance(keys.columns, dict) else ()
    usual = [name for role in _ROLES for name in (role, *_aliases(role))]
    return [*usual, *keys.where, *(name for name in chosen if isinstance(name, str))]


def with_roles(table: Table, keys: ImportKeys) -> Table:
    """The table with its columns named for their roles, in the units that header or keys give them."""
    if isinstance(keys.columns, list):
        if len(keys.columns) > len(table.names):
            cause = f"columns has {len(keys.columns)} names and the file {len(table.names)} columns"
            raise InputError(cause, cure="Name them from the first; those at the end may be left out.")
        named = {index: name for index, name in enumerate(keys.columns) if name}
        return _relabelled(table, named, keep_others=False)
    named = {_find(table, column): name for name, column in (keys.columns or {}).items()}
    if len(named) < len(keys.columns or {}):
        raise InputError("columns gives one column two names", cure="Give each column one.")
    return _relabelled(table, named, keep_others=True)


def _aliases(role: str) -> list[str]:
    unit = parse_label(role).unit
    return [f"{alias}_{unit}" if unit else alias for alias in _ROLES[role].split()]


def _find(table: Table, column: int | str) -> int:
    if isinstance(column, int):
        if not 1 <= column <= len(table.names):
            cure = f"Number them from 1 to {len(table.names)}."
            raise InputError(f"there is no column {column}", cure=cure)
        return column - 1
    found = [index for index, name in enumerate(table.names) if name == column] or table.columns_named(column)
    if len(found) != 1:
        cause = f"there is {'more than one' if found else 'no'} column '{column}'"
        raise InputError(cause, cure=f"{table.describe_columns()} A column can also be given by its number.")
    return found[0]


def _relabelled(table: Table, named: dict[int, str], *, keep_others: bool) -> Table:
    names = [""] * len(table.names)
    for index, name in named.items():
        label, unit = parse_label(name), parse_label(table.names[index]).unit
        if label.stem not in _ROLE_OF_STEM:
            cure = f'{suggest(name, _ROLES)} In a list, "" skips a column.'
            raise InputError(f"'{name}' in columns is not a name that mmsim knows", cure=cure)
        names[index] = f"{name} ({unit})" if unit and not label.unit else name
    if keep_others:
        taken = {_ROLE_OF_STEM[parse_label(name).stem] for name in named.values()}
        for role, index in _recognised(table, taken, set(named)).items():
            label, stem = parse_label(table.names[index]), parse_label(role).stem
            # A heading under another name keeps it, as it need not follow the convention for yaw.
            stem = "heading" if role == "yaw_deg" and label.stem != stem else stem
            renamed = f"{stem} ({label.unit})" if label.unit else stem
            names[index] = table.names[index] if label.stem == stem else renamed
    return table.renamed(names)


def _recognised(table: Table, taken_roles: set[str], taken_columns: set[int]) -> dict[str, int]:
    found = {}
    # Beside a w, the letters x, y and z are parts of a quaternion.
    bare_quaternion = all(map(table.has, "wxyz")) and not table.has("qx") and "qx" not in taken_roles
    for role in (role for role in _ROLES if role not in taken_roles):
        own = role[1] if bare_quaternion and role[0] == "q" else role
        for names in ([] if bare_quaternion and role.endswith("_m") else [own], _aliases(role)):
            columns = sorted({index for name in names for index in table.columns_named(name)} - taken_columns)
            if len(columns) > 1:
                stem = parse_label(role).stem
                first, second = (table.names[index] for index in columns[:2])
                cure = f"Choose one by its name or number: columns = {{ {stem} = {columns[0] + 1} }}."
                raise InputError(f"both '{first}' and '{second}' could be the column {stem}", cure=cure)
            if columns:
                found[role] = columns[0]
                break
    return found
