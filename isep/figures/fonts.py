"""Find fonts for the letters that a figure's own fonts lack, such as those of a name in Japanese."""

import warnings
from collections.abc import Iterable
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, fontManager
from matplotlib.text import Text

from isep.errors import FigureWarning

_PLACEHOLDERS = "Last Resort"  # matplotlib's font of boxes, which claims to have every letter
_MOST_NAMED_LETTERS = 12


def complete(figure: Figure) -> None:
    """Add fallback fonts to each text of a figure whose own fonts lack some of its letters.

    Warn if no installed font has such a letter.
    """
    unknown: dict[str, None] = {}
    for text in figure.findobj(Text):
        if text.get_text().isascii():
            continue
        families = list(text.get_fontfamily())
        if lacking := _missing_letters(text.get_text(), families):
            further = list(dict.fromkeys(filter(None, map(_family_with, lacking))))
            text.set_fontfamily([*families, *further])
            unknown |= dict.fromkeys(_missing_letters(lacking, further))
    if unknown:
        warnings.warn(
            f"no installed font has some letters, so they are drawn as boxes: "
            f"{''.join(list(unknown)[:_MOST_NAMED_LETTERS])}. Install a font that has them, such as one of "
            "the Noto fonts, and draw the figure again",
            FigureWarning,
            stacklevel=4,
        )


def check_installed(families: Iterable[str]) -> None:
    """Warn if none of a style's font families is installed, as matplotlib then takes its own font."""
    if not any(map(_letters_of, families)):
        message = f"the style's font is not installed, so another is used: {', '.join(families)}"
        warnings.warn(message, FigureWarning, stacklevel=4)


def _missing_letters(text: Iterable[str], families: list[str]) -> list[str]:
    """List the letters of a text that none of these font families has."""
    known = list(map(_letters_of, families))
    return [each for each in text if each != "\n" and not any(ord(each) in letters for letters in known)]


def _letters_of(family: str) -> frozenset[int]:
    """Return the code points in a family's regular font, or an empty set if the family is not installed."""
    try:
        file = fontManager.findfont(FontProperties(family=[family]), fallback_to_default=False)
    except ValueError:
        return frozenset()
    return _letters_in(file)


@cache
def _letters_in(file: str) -> frozenset[int]:
    """Return the code points in a font file, or an empty set if the font is unreadable or not scalable."""
    try:
        font = font_manager.get_font(file)
    except (OSError, RuntimeError):
        return frozenset()
    return frozenset(font.get_charmap() if font.scalable else ())


@cache
def _family_with(letter: str) -> str | None:
    """Name the first installed font family that has this letter. Return None if none has it."""
    return next((family for family in _installed_families() if ord(letter) in _letters_of(family)), None)


@cache
def _installed_families() -> list[str]:
    """List the installed font families, with matplotlib's own default first.

    matplotlib remembers the fonts that it found when it first ran, so newer ones are added here.
    """
    for file in sorted(set(font_manager.findSystemFonts()) - {each.fname for each in fontManager.ttflist}):
        with suppress(OSError, RuntimeError, ValueError):  # such as a font of coloured bitmaps
            fontManager.addfont(file)
    names = sorted(name for name in fontManager.get_font_names() if not name.startswith(_PLACEHOLDERS))
    return list(dict.fromkeys(["DejaVu Sans", *names]))
