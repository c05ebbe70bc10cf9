"""Keeps the folders of the author's computer out of a report, which is made to be passed on."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

# Of POSIX and Windows alike, since a trace may come from either.
_ROOT = r"(?:/|\\\\|[A-Za-z]:[/\\])"
# Up to the file's name, or to the first folder that holds a wildcard.
_FOLDER = re.compile(rf"{_ROOT}(?:[^/\\*?]*[/\\])*")
_PATH_START = r"(?<![^\s'\"(=])"
_FOLDER_IN_TEXT = re.compile(rf"{_PATH_START}{_ROOT}(?=\S)(?:[^/\\:'\"\n]*[/\\])*")


class RelativePaths:
    """Rewrites the absolute paths in some settings, so that they name files beside the scenario.

    Files of one folder keep only their names. Several folders become ``inputs-1/``, ``inputs-2/`` and so on,
    so that files of the same name stay apart.
    """

    def __init__(self, settings: Any) -> None:
        texts = set(_texts_in(settings))
        matches = [match for text in texts if (match := _FOLDER.match(text))]
        folders = sorted({match[0] for match in matches})
        names_clash = any(match.string[match.end() :] in texts for match in matches)
        self._replacements: dict[str, str] = {}
        for number, folder in enumerate(folders, start=1):
            # A swept list or table is shown as JSON, which doubles backslashes.
            for spelling in (folder, json.dumps(folder, ensure_ascii=False)[1:-1]):
                self._replacements[spelling] = f"inputs-{number}/" if len(folders) > 1 or names_clash else ""
        longest_first = sorted(self._replacements, key=len, reverse=True)
        self._pattern = re.compile(f"{_PATH_START}(?:{'|'.join(map(re.escape, longest_first))})")

    def applied_to(self, value: Any) -> Any:
        """A copy of a text, or of lists and tables of them. Other values stay as they are."""
        if isinstance(value, dict):
            return {self.applied_to(key): self.applied_to(each) for key, each in value.items()}
        if isinstance(value, list):
            return [self.applied_to(each) for each in value]
        if isinstance(value, str) and self._replacements:
            return self._pattern.sub(lambda match: self._replacements[match[0]], value)
        return value


def without_folders(message: str) -> str:
    """For a message, which may name any file: each absolute path is cut down to its last part."""
    return _FOLDER_IN_TEXT.sub("", message)


def _texts_in(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | dict):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _texts_in(each)
