"""Check that a unit in a column's title agrees with the unit that the config gives for that column."""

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
"""A numeric factor in front of a unit, such as the 1/3 of `1/3 veh/h`."""
_PER_LANE = re.compile(r"(/|per)[\s_]*(ln|lane)\b|p[hmk]m?pl\b", re.IGNORECASE)


def check(table: Table, column: int, kind: str, unit: Unit, lanes: int) -> None:
    """Raise ValueError if a column's title, or its cell in a row of units, contradicts the config.

    The config says that the column holds the quantity `kind` ("density", "speed" or "flow") in `unit`, for
    `lanes` lanes.
    """
    title = " ".join(filter(None, [table.title(column), table.unit(column)]))
    for text in filter(None, [table.title(column), table.unit(column)]):
        check_text(text, f"its column {brief(title)}", kind, unit)
    if lanes > 1 and kind != "speed" and _PER_LANE.search(f"{title} {unit.text}"):
        raise ValueError(
            f"its column {brief(title)}, in {unit.text}, is for one lane, but the key `lanes` says that "
            f"it is a total over {lanes} lanes. Remove `lanes`, or correct the unit"
        )


def check_text(text: str, subject: str, kind: str, unit: Unit) -> None:
    """Raise ValueError if `text` states a unit other than the config's `unit` for the quantity `kind`.

    `subject` starts the message, and says where in the file the text is.
    """
    stated = next(filter(None, map(_as_unit, _unit_candidates(text))), None)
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
    if own.text.lower() == "m/h":  # m/h is often short for miles per hour
        own = units.parsed("mph", kind)._replace(text=own.text)
    if not any(math.isclose(own.size, size, rel_tol=1e-3) for size in sizes):
        raise ValueError(
            f"{subject} is in {own.text}, but the config gives {kind} the unit {unit.text}. "
            "Correct the one that is wrong"
        )


def _unit_candidates(text: str) -> Iterator[str]:
    """Yield the parts of a title that may be its unit: first what is in brackets, and then its last words."""
    for inside in re.findall(r"[(\[]([^()\[\]]+)[)\]]", text):
        yield from (inside, *inside.split(","))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)  # as in speedMph
    words = [word for word in re.split(r"[\s_,:()\[\]]+|\.(?!h-1|s-1|\d)", spaced) if word][-6:]
    for start, word in enumerate(words):
        if word.lower() == "per":
            yield " ".join(["veh", *words[start:]])
        elif word.lower() != "in" and not re.match(r"[\d.]+(?!/)", word):
            yield " ".join(words[start:])
            if words[-1].lower() != "min" or re.fullmatch(
                r"\d+", words[-2:][0]
            ):  # a bare "min" means minimum
                yield "/".join(words[start:])  # as in speed_km_h


def _as_unit(text: str) -> tuple[Unit, str] | None:
    """Parse a text as a unit, and return it with its kind: "density", "speed" or "flow".

    Return None if it is none of these.
    """
    for kind in KINDS:
        with suppress(ValueError):
            return units.parsed(text, kind), kind
    return None
