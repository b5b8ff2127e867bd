"""Read a file of measured traffic, and sum its usable rows in the bins that a fit needs."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from isep import units
from isep.config.detectors import clock, dropouts, order, titles
from isep.config.detectors.records import Records
from isep.config.messages import at
from isep.config.tables import lines
from isep.config.tables.table import Table
from isep.fitting.diagram import rows
from isep.fitting.diagram.bins import Binned
from isep.fitting.diagram.rows import Rows
from isep.model.values import brief
from isep.numerics.series import Floats
from isep.units import Unit

MAX_BYTES, MAX_ROWS = 250_000_000, 3_000_000

_MOST_SHORT = 0.05
"""The largest share of rows that may lack a cell. It is a judgement: losing more could bias the fit."""


class Request(NamedTuple):
    """The config's instructions for reading a file of traffic measurements: its columns, units and rows.

    The config section `calibration` explains each field.
    """

    columns: Mapping[str, tuple[str, Unit]]
    """The column and the unit for two of "density", "speed" and "flow", in that order."""
    sheet: str | None = None
    where: Mapping[str, Sequence[str]] = {}
    time: Sequence[str] | None = None
    missing: Sequence[str] | None = None
    lanes: int = 1
    traffic: str = "auto"


class Measured(NamedTuple):
    """The usable densities and speeds from a traffic detector's file, row by row and binned, with units."""

    rows: Rows
    """The usable densities and speeds of one lane, in metres and seconds."""
    binned: Binned
    """The same rows, summed over blocks of time and bins of density."""
    units: dict[str, Unit]
    """The units in which the user will see lengths, densities, speeds and flows."""


def read(path: Path, asked: Request) -> Measured:
    """Read a traffic detector's file, and return its usable rows both sorted by time and binned by density.

    The rows that are left out are counted. Raises ValueError, with the path in its message, if the file
    cannot be used.
    """
    with at(path):
        table = Table.read(path, MAX_BYTES, MAX_ROWS, asked.sheet)
        _check_has_few_short_rows(table)
        usable = _usable_rows(table.where(asked.where), asked)
        try:
            binned = Binned.of(usable.density, usable.speed)
        except ValueError as error:
            raise ValueError(
                f"{error}: {rows.describe(len(usable.speed), usable.left_out)}" if usable.left_out else error
            ) from None
    return Measured(usable, binned, _all_units({kind: unit for kind, (_, unit) in asked.columns.items()}))


def _check_has_few_short_rows(table: Table) -> None:
    """Raise ValueError if over 5% of a table's rows hold measurements but have too few cells.

    Such rows are left out, and leaving out many could bias the rest.
    """
    cells = (lines.stripped_cells(text, table.layout.delimiter) for text in table.short.values())
    count = sum(lines.count_numbers(row) > 1 for row in cells)
    if count > _MOST_SHORT * (count + len(table.texts)):
        raise ValueError(
            f"{table.short_row_message()}. {count:,} rows have too few cells. "
            "Give each row a cell in each column"
        )


def _usable_rows(table: Table, asked: Request) -> Rows:
    """Return a table's densities and speeds in the order of time, without the untrustworthy rows."""
    places = {kind: table.find(column) for kind, (column, _) in asked.columns.items()}
    if len(set(places.values())) < len(places):
        raise ValueError(f"{' and '.join(places)} name the same column")
    records = _read_records(table, places, asked)
    if len(records):
        of_where = [table.find(key) for key in asked.where]
        times, detectors = clock.read_times(table, asked.time), _detector_numbers(table, of_where)
        order.arrange(records, table, times, detectors, known={*places.values(), *of_where})
        if asked.missing is None:
            dropouts.leave_out_codes(records)
        dropouts.leave_out_impossible(records, asked.traffic)
        dropouts.leave_out_stuck(records, times, detectors)
    return Rows(*records.density_and_speed(), records.left_out)


def _read_records(table: Table, places: dict[str, int], asked: Request) -> Records:
    """Read a table's two columns of density, speed or flow, and leave out the rows with unusable values.

    `places` maps each measured quantity, such as "flow", to the index of its column.
    """
    columns = dict(zip(places, table.cells(*places.values()), strict=True))
    measured = {
        kind: _read_column(table, places[kind], cells, kind, asked) for kind, cells in columns.items()
    }
    sizes = {kind: unit.size for kind, (_, unit) in asked.columns.items()}
    records = Records(np.arange(len(table.texts)), measured, sizes, asked.lanes, dict(table.left_out))
    for code in asked.missing or ():
        has_it = np.any([_is_code(code, columns[kind], measured[kind]) for kind in measured], axis=0)
        records.leave_out(has_it[records.rows], f"the code {code} for no value")
    for reason, is_bad in rows.unusable(**measured).items():
        records.leave_out(is_bad[records.rows], reason)
    return records


def _read_column(table: Table, place: int, cells: list[str], kind: str, asked: Request) -> Floats:
    """Convert the `cells` of a measured column to floats in the file's unit, with NaN for non-numbers.

    `place` is the index of the column, and `kind` is "density", "speed" or "flow". Raises ValueError if the
    column has no number, or if it states a unit that contradicts the config.
    """
    unit = asked.columns[kind][1]
    titles.check(table, place, kind, unit, asked.lanes)
    values = table.floats(place, cells, are_large=kind == "flow" and unit.size < 1 / 1800)
    if np.isnan(values).all():
        raise ValueError(f"has no number in the column {table.listing([place])}")
    # Where files were concatenated, a row in the middle may state other units.
    words = {cells[row]: row for row in np.flatnonzero(np.isnan(values))[::-1].tolist()}
    for word in [each for each in words if lines.is_text(each) and not each[0].isdecimal()][:100]:
        titles.check_text(
            word, f"line {table.lines[words[word]]}: the column {brief(table.key(place))}", kind, unit
        )
    return values


def _is_code(code: str, cells: list[str], values: Floats) -> np.ndarray:
    """Mark the cells that equal a missing-value code. A numeric code is compared with their `values`."""
    with suppress(ValueError):
        if np.isfinite(number := float(code)):
            return np.asarray(values == number)
    return np.array([each == code for each in cells])


def _detector_numbers(table: Table, columns: list[int]) -> np.ndarray:
    """Give each row the number of its detector. Rows with equal cells in the given columns share a number."""
    if not columns:
        return np.zeros(len(table.texts), np.int64)
    labels = list(zip(*table.cells(*columns), strict=True))
    numbers = {label: k for k, label in enumerate(sorted(set(labels)))}
    return np.array([numbers[label] for label in labels])


def _all_units(given: dict[str, Unit]) -> dict[str, Unit]:
    """Return matching units of density, speed, flow and length, given the units of two of the first three."""
    if "flow" not in given:
        given["flow"] = units.usual("flow", given["density"].size * given["speed"].size)
    for kind, other in (("density", "speed"), ("speed", "density")):
        if kind not in given:
            given[kind] = units.usual(kind, given["flow"].size / given[other].size)
    return given | {"length": units.usual("length", 1 / given["density"].size)}
