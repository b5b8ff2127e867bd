"""A file of measured traffic."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from isep import units
from isep.config import tables
from isep.fitting.diagram import rows
from isep.fitting.diagram.bins import Binned
from isep.fitting.diagram.rows import Rows
from isep.numerics.series import Floats
from isep.units import Unit

MAX_BYTES, MAX_ROWS = 250_000_000, 3_000_000


class Measured(NamedTuple):
    rows: Rows
    """In metres and seconds."""
    binned: Binned
    units: dict[str, Unit]
    """Of the length, density, speed and flow, as the user will see them."""


def read(path: Path, columns: Mapping[str, tuple[str, Unit]]) -> Measured:
    """`columns` has the column and the unit of two of density, speed and flow. Raises ValueError."""
    try:
        table = tables.read(path, MAX_BYTES, MAX_ROWS)
        places = [table.find(column) for column, _ in columns.values()]
        if len(set(places)) < len(places):
            raise ValueError(f"{' and '.join(columns)} name the same column")
        values = {}
        for (kind, (_, unit)), place, cells in zip(
            columns.items(), places, table.cells(*places), strict=True
        ):
            values[kind] = _floats(table.numbers(place, cells)) * unit.size
            if np.isnan(values[kind]).all():
                raise ValueError(f"has no number in the column {table.listing([place])}")
        usable = rows.usable(**values)
        try:
            binned = Binned.of(usable.density, usable.speed)
        except ValueError as error:
            raise ValueError(
                f"{error}: {rows.describe(len(usable.speed), usable.left_out)}" if usable.left_out else error
            ) from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return Measured(usable, binned, _all_units({kind: unit for kind, (_, unit) in columns.items()}))


def _floats(cells: list[str]) -> Floats:
    def number(cell: str) -> float:
        try:
            return float(cell)
        except ValueError:
            return np.nan

    return np.fromiter(map(number, cells), float, len(cells))


def _all_units(given: dict[str, Unit]) -> dict[str, Unit]:
    if "flow" not in given:
        given["flow"] = units.usual("flow", given["density"].size * given["speed"].size)
    for kind, other in (("density", "speed"), ("speed", "density")):
        if kind not in given:
            given[kind] = units.usual(kind, given["flow"].size / given[other].size)
    return given | {"length": units.usual("length", 1 / given["density"].size)}
