"""Writing and reading ``plan.json``."""

from __future__ import annotations

import json
from os import PathLike
from pathlib import Path

from mmsim.errors import InputError, refuse_newer_format
from mmsim.files.inputs import InputFile
from mmsim.files.outputs import replacing
from mmsim.files.text import decode
from mmsim.planner.plan import PLAN_FORMAT_VERSION, Plan


def write_plan(plan: Plan, path: str | PathLike[str]) -> None:
    with replacing(Path(path)) as temporary:
        temporary.write_text(plan.model_dump_json(indent=2) + "\n", encoding="utf-8", newline="\n")


def read_plan(path: str | PathLike[str]) -> Plan:
    return parse_plan(InputFile.read(path))


def parse_plan(file: InputFile) -> Plan:
    """The plan in a ``plan.json``, or in the JSON results of a run."""
    keys = _parse_json(file)
    if isinstance(keys, dict) and isinstance(keys.get("plan"), dict):
        keys = keys["plan"]
    if not isinstance(keys, dict) or not {"format_version", "access_points"} & keys.keys():
        raise InputError("this is not a plan", file=file.name, cure="Name a plan.json that mmsim wrote.")
    refuse_newer_format(
        keys.get("format_version"), PLAN_FORMAT_VERSION, file=file.name, place="format_version"
    )
    return Plan.parse(keys, file=file.name)


def _parse_json(file: InputFile) -> object:
    text = decode(file)
    cure = "Mend it, or make the plan again."
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}"
        raise InputError(f"not valid JSON ({error.msg})", file=file.name, place=place, cure=cure) from None
    except (RecursionError, ValueError):
        raise InputError("too deeply nested, or a number too long", file=file.name, cure=cure) from None
