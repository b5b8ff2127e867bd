"""Read a sheet of an .xlsx workbook as text, so that it is parsed like any other table."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any, BinaryIO

from isep.config.tables import numerals
from isep.config.tables.lines import MOST_ABOVE, Source
from isep.model.values import brief

MAX_BYTES = 100_000_000
"""The limit of a workbook's unpacked size. It is lower than that of text, as XML is slow to read."""

_MOST_CELLS = 30_000_000  # of a sheet, with the empty ones


def is_one(file: BinaryIO) -> bool:
    """Whether a zip archive is an .xlsx workbook."""
    return any(part.filename.startswith("xl/workbook.xml") for part in _parts(file))


def sheet_as_text(file: BinaryIO, name: str | None, max_rows: int) -> Source:
    """Write the sheet of this name, or else the only one with numbers, as lines of cells."""
    import openpyxl  # slow to import

    # Python's zipfile unpacks no more of a part than its stated size.
    if sum(part.file_size for part in _parts(file)) > MAX_BYTES:
        raise ValueError(
            f"is too large when unpacked: the limit for a workbook is {MAX_BYTES:,} bytes. "
            "Save the sheet as CSV"
        )
    with _as_a_workbook():
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    with closing(book):
        rows = [_texts(row) for row in _rows(_chosen(book.worksheets, name))]
    if sum(map(bool, rows)) > max_rows + MOST_ABOVE:
        raise ValueError(f"has too many rows: the limit is {max_rows:,}")
    width = max(map(len, rows), default=0)
    _check_cells(width * len(rows))
    if width == 1:  # it may hold the lines of a text, which were pasted into it
        return Source("\n".join(map("".join, rows)))
    quoted = (['"' + each.replace('"', '""') + '"' if '"' in each else each for each in row] for row in rows)
    return Source("\n".join("\t".join(row) + "\t" * (width - len(row)) for row in quoted), "\t")


def _parts(file: BinaryIO) -> list[zipfile.ZipInfo]:
    with _as_a_workbook(), zipfile.ZipFile(file) as archive:
        return archive.infolist()


@contextmanager
def _as_a_workbook() -> Iterator[None]:
    """Name the errors of openpyxl, and hide its warnings about styles that it does not know."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        try:
            yield
        except Exception as error:  # it passes on those of the zip, the XML and its own checks
            raise ValueError(f"is a damaged workbook: {brief(str(error))}") from None


def _chosen(sheets: list[Any], name: str | None) -> Any:
    """Find the sheet of this name, or else the only one that holds numbers."""

    def listing(some: list[Any]) -> str:
        return ", ".join(repr(sheet.title) for sheet in some)

    if name is not None:
        if named := [sheet for sheet in sheets if sheet.title.strip().casefold() == name.strip().casefold()]:
            return named[0]
        raise ValueError(f"has no sheet {name!r}. Its sheets are {listing(sheets)}")
    with_data = [sheet for sheet in sheets if any(map(_has_a_number, _rows(sheet)))]
    if len(with_data) > 1:
        raise ValueError(f"has data on several sheets: {listing(with_data)}. Choose one with sheet")
    if not with_data:
        raise ValueError("has no row of numbers")
    return with_data[0]


def _has_a_number(row: tuple[Any, ...]) -> bool:
    return any(re.search(r"(^|[,;])[\d.,]+([eE][+-]?\d+)?$", each) for each in _texts(row))


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs state too small a range
    cells = 0
    with _as_a_workbook():
        for row in sheet.iter_rows(values_only=True):
            if (cells := cells + len(row) + 10) > _MOST_CELLS:  # even an empty row takes some time
                break
            yield row
    _check_cells(cells)


def _check_cells(count: int) -> None:
    if count > _MOST_CELLS:
        raise ValueError(f"has too many cells: the limit is {_MOST_CELLS:,}, with the empty ones")


def _texts(row: tuple[Any, ...]) -> list[str]:
    texts = ["" if value is None else _as_text(value) for value in row]
    while texts and not texts[-1]:
        texts.pop()
    return texts


def _as_text(value: Any) -> str:
    if isinstance(value, float):
        return numerals.beyond_doubt(repr(value))
    if isinstance(value, datetime.timedelta):  # a time of day in the format [h]:mm
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return " ".join(str(value).split())
