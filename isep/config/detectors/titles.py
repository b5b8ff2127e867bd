"""Refuse a column whose title states another unit than the config gives it."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress

from isep import units
from isep.config.tables.table import Table
from isep.fitting.diagram.rows import KINDS
from isep.model.values import brief
from isep.units import Unit

_FACTOR = re.compile(r"[\d.]+(e[+-]?\d+)?(\s*/\s*[\d.]+)?\s+(?=[a-z]|1/)", re.IGNORECASE)
_PER_LANE = re.compile(r"(/|per)[\s_]*(ln|lane)\b|p[hmk]m?pl\b", re.IGNORECASE)


def check(table: Table, column: int, kind: str, unit: Unit, lanes: int) -> None:
    """Raise ValueError if the column's title, or its cell in a row of units, contradicts the config."""
    title = " ".join(filter(None, [table.title(column), table.unit(column)]))
    for text in filter(None, [table.title(column), table.unit(column)]):
        check_text(text, f"its column {brief(title)}", kind, unit)
    if lanes > 1 and kind != "speed" and _PER_LANE.search(f"{title} {unit.text}"):
        raise ValueError(
            f"its column {brief(title)}, in {unit.text}, is for one lane, but lanes says that it is a total "
            f"over {lanes}. Remove lanes, or correct the unit"
        )


def check_text(text: str, subject: str, kind: str, unit: Unit) -> None:
    """Raise ValueError if a text states another unit. `subject` says where the text stands."""
    stated = next(filter(None, map(_as_unit, _endings(text))), None)
    if stated is None:
        return
    own, its_kind = stated
    if its_kind != kind:
        raise ValueError(
            f"{subject} is in {own.text}, a unit of {its_kind}, but is given as the {kind}, in {unit.text}"
        )
    # A factor, as in 1/3 veh/h, rescales the column on purpose.
    plain = _as_unit(unit.text[found.end() :]) if (found := _FACTOR.match(unit.text)) else None
    sizes = [unit.size, *([plain[0].size] if plain else [])]
    if own.text.lower() == "m/h":  # it is often short for miles per hour
        own = units.parsed("mph", kind)._replace(text=own.text)
    if not any(math.isclose(own.size, size, rel_tol=1e-3) for size in sizes):
        raise ValueError(
            f"{subject} is in {own.text}, but the config gives {kind} the unit {unit.text}. "
            "Correct the one that is wrong"
        )


def _endings(text: str) -> Iterator[str]:
    """List the parts of a title that may be its unit: what is in brackets, and then its last words."""
    for inside in re.findall(r"[(\[]([^()\[\]]+)[)\]]", text):
        yield from (inside, *inside.split(","))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)  # as in speedMph
    words = [word for word in re.split(r"[\s_,:()\[\]]+|\.(?!h-1|s-1|\d)", spaced) if word][-6:]
    for start, word in enumerate(words):
        if word.lower() == "per":
            yield " ".join(["veh", *words[start:]])
        elif word.lower() != "in" and not re.match(r"[\d.]+(?!/)", word):
            yield " ".join(words[start:])
            if words[-1].lower() != "min" or re.fullmatch(r"\d+", words[-2:][0]):  # else it is a minimum
                yield "/".join(words[start:])  # as in speed_km_h


def _as_unit(text: str) -> tuple[Unit, str] | None:
    for kind in KINDS:
        with suppress(ValueError):
            return units.parsed(text, kind), kind
    return None
