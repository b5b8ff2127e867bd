"""The text of a file that is plain, packed by gzip, or a workbook. Its content decides, and not its name."""

import datetime
import gzip
import io
import json
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, cast

from isep.config import reader
from isep.config.paths import expanded
from isep.config.tables import numerals
from isep.config.tables.lines import FILLED, MOST_ABOVE
from isep.model.values import brief

MAX_WORKBOOK_BYTES = 100_000_000
"""The limit of a workbook's unpacked size. It is lower than that of text, as XML is slow to read."""

_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"
_LONGEST_LINE = 1_000_000  # characters
_ROWS_OF_A_SHEET = 2**20  # a spreadsheet may save them all, however few are filled
_MOST_CELLS = 30_000_000  # of a sheet, with the empty ones
_NO_TEXT = "is not a text file, one packed by gzip, or an .xlsx workbook: unpack it, or save it as CSV"


class Source(NamedTuple):
    text: str
    delimiter: str | None = None
    """The sign between the cells, if the format fixes it."""


def table(path: Path, sheet: str | None, max_bytes: int, max_rows: int) -> Source:
    """Read a table as text. Each row of a workbook's sheet becomes the line of the same number."""
    with _opened(path, max_bytes) as (file, size):
        if _starts_with(file, _ZIP):
            return _sheet(file, sheet, max_rows)
        if sheet is not None:
            raise ValueError(f"is no .xlsx workbook, so it has no sheet {brief(sheet)}")
        if size > max_rows and not _is_surely_small(file, max_rows):
            _check_rows(file, max_rows)
        return Source(_decoded(file))


def text(path: Path, max_bytes: int) -> str:
    """Read a text file, which may be packed by gzip."""
    with _opened(path, max_bytes) as (file, _):
        return _decoded(file)


@contextmanager
def _opened(path: Path, max_bytes: int) -> Iterator[tuple[BinaryIO, int]]:
    """Give the unpacked bytes of a file and their number, which is checked before they are in memory."""
    try:
        with expanded(path).open("rb") as stored:
            file: BinaryIO = stored if stored.seekable() else io.BytesIO(stored.read(max_bytes + 1))
            size, when = file.seek(0, io.SEEK_END), ""
            if size <= max_bytes and _starts_with(file, _GZIP):
                file = cast(BinaryIO, gzip.GzipFile(fileobj=file))
                size, when = file.seek(max_bytes + 1), " when unpacked"
            if size > max_bytes:
                raise ValueError(f"is too large{when}: the limit is {max_bytes:,} bytes")
            file.seek(0)
            yield file, size
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise ValueError(f"is a damaged gzip file: {error}") from None
    except OSError as error:
        raise ValueError(f"cannot be read: {error.strerror}") from None


def _first_bytes(file: BinaryIO) -> bytes:
    file.seek(0)
    first = file.read(4)
    file.seek(0)
    return first


def _starts_with(file: BinaryIO, signature: bytes) -> bool:
    return _first_bytes(file).startswith(signature)


def _decoded(file: BinaryIO) -> str:
    decoded = reader.decoded(file.read(), otherwise="cp1252")
    if "\0" in decoded:
        raise ValueError(_NO_TEXT)
    return decoded


def _is_surely_small(file: BinaryIO, max_rows: int) -> bool:
    """Whether a quick count of the line breaks shows that there are few lines, and no long one."""
    breaks, size = 0, _LONGEST_LINE // 2
    while (part := file.read(size)) and breaks <= max_rows:
        count = part.count(b"\n") + part.count(b"\r") - part.count(b"\r\n")
        breaks += count if count or len(part) < size else max_rows + 1
    file.seek(0)
    return breaks <= max_rows


def _check_rows(file: BinaryIO, max_rows: int) -> None:
    """Refuse too large a table while only one line of it is in memory."""
    most_lines, rows = 2 * max_rows + _ROWS_OF_A_SHEET, 0
    lines = io.TextIOWrapper(file, json.detect_encoding(_first_bytes(file)), "replace")
    for number, line in enumerate(iter(partial(lines.readline, _LONGEST_LINE), ""), 1):
        rows += bool(FILLED.search(line.partition("#")[0]))
        if rows > max_rows + MOST_ABOVE:
            raise ValueError(f"has too many rows: the limit is {max_rows:,}")
        if number > most_lines:
            raise ValueError(f"has too many lines: the limit is {most_lines:,}, with the empty ones")
        if len(line) == _LONGEST_LINE:
            raise ValueError(f"line {number}: is too long. Write one row on each line")
    lines.detach().seek(0)


def _sheet(file: BinaryIO, name: str | None, max_rows: int) -> Source:
    import openpyxl  # slow to import

    with _as_a_workbook(), zipfile.ZipFile(file) as archive:
        parts = archive.infolist()
    if not any(part.filename.startswith("xl/workbook.xml") for part in parts):
        raise ValueError(_NO_TEXT)
    # Python's zipfile unpacks no more of a part than its stated size.
    if sum(part.file_size for part in parts) > MAX_WORKBOOK_BYTES:
        raise ValueError(
            f"is too large when unpacked: the limit for a workbook is {MAX_WORKBOOK_BYTES:,} bytes. "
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
