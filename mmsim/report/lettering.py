"""Users' text in a figure: never read as a formula, and never drawn as empty boxes."""

from __future__ import annotations

import unicodedata
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Text

_ZERO_WIDTH_SPACE = "\u200b"


def plain(text: str, most: int | None = None) -> str:
    """Text that matplotlib draws as it stands, cut in the middle if longer than ``most``."""
    if most is not None and len(text) > most:
        text = f"{text[: most // 2]}…{text[len(text) - (most - 1) // 2 :]}"
    text = "".join(" " if _is_control(letter) else letter for letter in text).replace("$", r"\$")
    # A legend leaves out a label that begins with an underscore.
    return _ZERO_WIDTH_SPACE + text if text.startswith("_") else text


def supply_fonts(ax: Axes) -> None:
    """Find installed fonts for letters that the usual one lacks, or else spell out their codes."""
    from matplotlib.text import Text

    for axis in (ax.xaxis, ax.yaxis):
        labels = [label.get_text() for label in axis.get_ticklabels()]
        if (spelt := [_spelt_out(label) for label in labels]) != labels:
            axis.set_ticklabels(spelt)
    for text in ax.findobj(Text):
        if not text.get_text().isascii():
            text.set_text(_spelt_out(text.get_text()))
            _add_fallbacks(text)


def _is_control(letter: str) -> bool:
    return letter != "\n" and (unicodedata.category(letter) in ("Cc", "Cs") or letter in "\ufffe\uffff")


def _spelt_out(text: str) -> str:
    return "".join(
        letter if letter.isascii() or _family_with(letter) else f"[U+{ord(letter):04X}]" for letter in text
    )


def _add_fallbacks(text: Text) -> None:
    families = (_family_with(letter) for letter in text.get_text() if not letter.isascii())
    text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *filter(None, families)])))


@cache
def _family_with(letter: str) -> str | None:
    return next((family for family in _families() if ord(letter) in _letters_of(family)), None)


@cache
def _families() -> list[str]:
    """Upright fonts of normal weight, matplotlib's own first."""
    from matplotlib.font_manager import fontManager

    names = {font.name for font in fontManager.ttflist if font.style == "normal" and font.weight == 400}
    # Last Resort has a box for every letter, and Computer Modern keeps symbols in the places of letters.
    usable = (name for name in names if not name.replace(" ", "").startswith(("LastResort", "cm", "STIXNon")))
    return sorted(usable, key=lambda name: (name != "DejaVu Sans", "Sans" not in name, name))


@cache
def _letters_of(family: str) -> frozenset[int]:
    from matplotlib.font_manager import FontProperties, findfont, get_font

    try:
        return frozenset(get_font(findfont(FontProperties(family=[family]))).get_charmap())
    except (OSError, RuntimeError):  # a font that is damaged, or has no outlines
        return frozenset()
