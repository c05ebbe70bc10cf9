"""Pages from the templates. Each is one file, which asks the network for nothing."""

from __future__ import annotations

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mmsim.version import __version__

if TYPE_CHECKING:
    from jinja2 import Environment

_MISSING = "–"


def render(template: str, **context: Any) -> str:
    """Fill a template that extends ``base.html``. Every value is escaped."""
    return _environment().get_template(template).render(version=__version__, **context)


def number(value: float | None, decimals: int = 0, sign: str = "") -> str:
    return _MISSING if value is None or value != value else f"{value:{sign},.{decimals}f}"


def percent(share: float | None, sign: str = "") -> str:
    return number(None if share is None else 100 * share, 1, sign)


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


@cache
def _environment() -> Environment:
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=number, percent=percent, counted=counted)
    return environment
