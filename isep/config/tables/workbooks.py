"""Read a sheet of an .xlsx workbook as text, so that it is parsed like any other table."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any, BinaryIO

from isep.config.tables import numerals
from isep.config.tables.lines import MAX_LINES_ABOVE_DATA, Source
from isep.model.values import brief

MAX_BYTES = 100_000_000
"""The largest unpacked size of a workbook. It is below the largest limit for text, as XML is slow to read."""

_MOST_CELLS = 30_000_000
"""The largest number of cells in a sheet, counting empty ones."""


def is_workbook(file: BinaryIO) -> bool:
    """Whether a zip archive is an .xlsx workbook."""
    return any(part.filename.startswith("xl/workbook.xml") for part in _parts(file))


def sheet_as_text(file: BinaryIO, name: str | None, max_rows: int) -> Source:
    """Convert one sheet of a workbook to text, with a line for each row and tabs between the cells.

    `name` is the name of the sheet, and None takes the only sheet with numbers. Raises ValueError if the
    sheet cannot be found, or if the workbook is damaged or too large.
    """
    import openpyxl  # slow to import

    # The stated sizes can be trusted, because Python's zipfile never unpacks more than is stated.
    if sum(part.file_size for part in _parts(file)) > MAX_BYTES:
        raise ValueError(
            f"is too large when unpacked: the limit for a workbook is {MAX_BYTES:,} bytes. "
            "Save the sheet as CSV"
        )
    with _reporting_damage():
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    with closing(book):
        rows = [_texts(row) for row in _rows(_choose_sheet(book.worksheets, name))]
    if sum(map(bool, rows)) > max_rows + MAX_LINES_ABOVE_DATA:
        raise ValueError(f"has too many rows: the limit is {max_rows:,}")
    width = max(map(len, rows), default=0)
    _check_cells(width * len(rows))
    if width == 1:  # the column may hold pasted lines of CSV, so the delimiter is left to be detected
        return Source("\n".join(map("".join, rows)))
    quoted = (['"' + each.replace('"', '""') + '"' if '"' in each else each for each in row] for row in rows)
    return Source("\n".join("\t".join(row) + "\t" * (width - len(row)) for row in quoted), "\t")


def _parts(file: BinaryIO) -> list[zipfile.ZipInfo]:
    """List the files inside a zip archive."""
    with _reporting_damage(), zipfile.ZipFile(file) as archive:
        return archive.infolist()


@contextmanager
def _reporting_damage() -> Iterator[None]:
    """Turn any error inside the block into a ValueError which says that the workbook is damaged.

    openpyxl's warnings about styles that it does not know are hidden too.
    """
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        try:
            yield
        except Exception as error:  # openpyxl lets errors of many types through, from zip and XML too
            raise ValueError(f"is a damaged workbook: {brief(str(error))}") from None


def _choose_sheet(sheets: list[Any], name: str | None) -> Any:
    """Return the sheet with this name, ignoring case.

    If `name` is None, return the only sheet with numbers.
    """

    def listing(some: list[Any]) -> str:
        return ", ".join(repr(sheet.title) for sheet in some)

    if name is not None:
        if named := [sheet for sheet in sheets if sheet.title.strip().casefold() == name.strip().casefold()]:
            return named[0]
        raise ValueError(f"has no sheet {name!r}. Its sheets are {listing(sheets)}")
    with_data = [sheet for sheet in sheets if any(map(_has_a_number, _rows(sheet)))]
    if len(with_data) > 1:
        raise ValueError(f"has data on several sheets: {listing(with_data)}. Choose one with the key `sheet`")
    if not with_data:
        raise ValueError("has no row of numbers")
    return with_data[0]


def _has_a_number(row: tuple[Any, ...]) -> bool:
    """Whether some cell of a row is a number, or is a pasted line of CSV that ends in a number."""
    return any(re.search(r"(^|[,;])[\d.,]+([eE][+-]?\d+)?$", each) for each in _texts(row))


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    """Yield the cell values of each row of a sheet. Raises ValueError if the sheet has too many cells."""
    sheet.reset_dimensions()  # some programs state too small a range
    cells = 0
    with _reporting_damage():
        for row in sheet.iter_rows(values_only=True):
            if (cells := cells + len(row) + 10) > _MOST_CELLS:  # even an empty row takes some time
                break
            yield row
    _check_cells(cells)


def _check_cells(count: int) -> None:
    if count > _MOST_CELLS:
        raise ValueError(f"has too many cells: the limit is {_MOST_CELLS:,}, counting empty ones")


def _texts(row: tuple[Any, ...]) -> list[str]:
    """Convert the values of a row to text, and drop the empty cells at its end."""
    texts = ["" if value is None else _as_text(value) for value in row]
    while texts and not texts[-1]:
        texts.pop()
    return texts


def _as_text(value: Any) -> str:
    """Write the value of a cell as one line of text that the table reader will read back correctly."""
    if isinstance(value, float):
        return numerals.make_unambiguous(repr(value))
    if isinstance(value, datetime.timedelta):  # a time of day in the format [h]:mm
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return " ".join(str(value).split())
