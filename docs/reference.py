"""Writes the key reference and the JSON Schemas from the code: ``python -m docs.reference``."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mmsim.campaign.schema import CampaignSettings
from mmsim.scenario.schema import ScenarioSettings, SiteKeys, UserKeys

Schema = dict[str, Any]

FOLDER = Path(__file__).parent
MARK = "<!-- The rest of this page is written by docs/reference.py. -->"

_BOUNDS = {"exclusiveMinimum": ">", "minimum": "≥", "exclusiveMaximum": "<", "maximum": "≤"}
_KINDS = {"number": "number", "integer": "whole number", "string": "text", "boolean": "true or false"}
_COLUMNS = {"access_points": SiteKeys.model_fields, "users": UserKeys.model_fields}


def generated() -> dict[Path, str]:
    schema, page = ScenarioSettings.json_schema(), FOLDER / "scenario.md"
    introduction = page.read_text(encoding="utf-8").partition(MARK)[0]
    return {
        page: f"{introduction}{MARK}\n\n" + "\n".join(_sections(schema, schema["$defs"], "", set())),
        FOLDER / "scenario.schema.json": json.dumps(schema, indent=2) + "\n",
        FOLDER / "campaign.schema.json": json.dumps(CampaignSettings.json_schema(), indent=2) + "\n",
    }


def _sections(table: Schema, definitions: Schema, path: str, described: set[str]) -> Iterator[str]:
    """A table's keys, and then the tables within it."""
    yield f"{'##' if '.' not in path else '###'} {f'`{path}`' if path else 'Top level'}\n"
    yield _key_table(table, _COLUMNS.get(path, {}))
    for key, value in table["properties"].items():
        inner, place = list(_alternatives(value)), f"{path}.{key}".lstrip(".")
        names = [each["$ref"].rpartition("/")[2] for each in inner if "$ref" in each]
        for name in (name for name in names if name not in described):
            described.add(name)
            yield from _sections(definitions[name], definitions, place, described)
        models = [each["allOf"][0] for each in inner if "allOf" in each]
        if models and models[0]["title"] not in described:
            described.add(models[0]["title"])
            yield from _family(models, definitions, place, described)


def _family(models: list[Schema], definitions: Schema, path: str, described: set[str]) -> Iterator[str]:
    """Each set of models that shares some keys gets one table of them."""
    holders: dict[str, list[str]] = {}
    for model in models:
        for key, value in model["properties"].items():
            holders.setdefault(json.dumps([key, value]), []).append(model["properties"]["model"]["default"])
    required = {key for model in models for key in model.get("required", ())}
    tables: dict[tuple[str, ...], Schema] = {}
    for text, names in sorted(holders.items(), key=lambda item: -len(item[1])):
        key, value = json.loads(text)
        if key != "model":
            table = tables.setdefault(tuple(names), {"properties": {}, "required": required})
            table["properties"][key] = value
    every = [model["properties"]["model"]["default"] for model in models]
    yield f"### `{path}`\n\n`model` is one of {', '.join(f'`{name}`' for name in every)}.\n"
    nested: list[str] = []
    for names, table in tables.items():
        _, keys, *inner = _sections(table, definitions, path, described)
        yield f"Keys of {'all' if len(names) == len(every) else ', '.join(f'`{name}`' for name in names)}:\n"
        yield keys
        nested += inner
    yield from nested


def _key_table(table: Schema, columns: Schema) -> str:
    rows = ["| Key | Value | Default | Meaning |", "|---|---|---|---|"]
    for key, value in table["properties"].items():
        default = "" if value.get("default") is None else f"`{json.dumps(value['default'])}`"
        default = "required" if key in table.get("required", ()) else default
        meaning = value["description"].replace("|", r"\|")
        rows.append(f"| `{key}`{' †' if key in columns else ''} | {_kind(value)} | {default} | {meaning} |")
    return "\n".join(rows) + "\n"


def _alternatives(value: Schema) -> Iterator[Schema]:
    yield value
    for each in (*value.get("anyOf", ()), *([value["items"]] if "items" in value else ())):
        yield from _alternatives(each)


def _kind(value: Schema) -> str:
    if any("allOf" in each for each in value.get("anyOf", ())):
        return "model"
    if "anyOf" in value:
        return ", or ".join(
            dict.fromkeys(_kind(each) for each in value["anyOf"] if each.get("type") != "null")
        )
    if "enum" in value or "const" in value:
        return ", ".join(f"`{json.dumps(each)}`" for each in value.get("enum") or [value["const"]])
    if value.get("type") == "array":
        return "list"
    bounds = [f"{sign} {value[name]:,.10g}" for name, sign in _BOUNDS.items() if name in value]
    return f"{_KINDS.get(value.get('type', ''), 'table')} {', '.join(bounds)}".strip()


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, encoding="utf-8")
