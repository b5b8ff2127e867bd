"""Get the text of a file that is plain text, compressed with gzip, or an .xlsx workbook.

The format is recognised from the first bytes of the file, and not from its name.
"""

import gzip
import io
import json
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import BinaryIO, cast

from isep.config import reader
from isep.config.paths import expanded
from isep.config.tables import workbooks
from isep.config.tables.lines import MAX_LINES_ABOVE_DATA, NOT_BLANK, Source
from isep.model.values import brief

_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"
"""The first bytes of a gzip file and of a zip archive. A workbook is a zip archive."""
_LONGEST_LINE = 1_000_000  # characters
_ROWS_OF_A_SHEET = 2**20
"""The number of rows in an Excel sheet. A spreadsheet may export them all, however few are filled."""
_UNKNOWN_FORMAT = "is not a text file, a gzip file or an .xlsx workbook: unpack it, or save it as CSV"


def table(path: Path, sheet: str | None, max_bytes: int, max_rows: int) -> Source:
    """Read the file of a table as text. Row n of a workbook's sheet becomes line n of the text.

    `sheet` names the sheet of a workbook, and None takes the only sheet with numbers. Raises ValueError if
    the file cannot be read or exceeds a limit.
    """
    with _open_unpacked(path, max_bytes) as (file, size):
        if _starts_with(file, _ZIP):
            if not workbooks.is_workbook(file):
                raise ValueError(_UNKNOWN_FORMAT)
            return workbooks.sheet_as_text(file, sheet, max_rows)
        if sheet is not None:
            raise ValueError(f"is not an .xlsx workbook, so it has no sheet {brief(sheet)}")
        if size > max_rows and not _is_surely_small(file, max_rows):
            _check_rows(file, max_rows)
        return Source(_decode(file))


def text(path: Path, max_bytes: int) -> str:
    """Read and decode a text file, which may be compressed with gzip."""
    with _open_unpacked(path, max_bytes) as (file, _):
        return _decode(file)


@contextmanager
def _open_unpacked(path: Path, max_bytes: int) -> Iterator[tuple[BinaryIO, int]]:
    """Open a file, unpacking gzip as it is read, and yield the binary stream and its unpacked size in bytes.

    Raises ValueError if the size exceeds `max_bytes`, which is checked before the content is loaded, or if
    reading fails.
    """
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
    """Return the first four bytes of a file, and rewind it."""
    file.seek(0)
    first = file.read(4)
    file.seek(0)
    return first


def _starts_with(file: BinaryIO, signature: bytes) -> bool:
    return _first_bytes(file).startswith(signature)


def _decode(file: BinaryIO) -> str:
    """Decode a file as Unicode, or else as Windows-1252. Raises ValueError if it is a binary file."""
    decoded = reader.decoded(file.read(), otherwise="cp1252")
    if "\0" in decoded:
        raise ValueError(_UNKNOWN_FORMAT)
    return decoded


def _is_surely_small(file: BinaryIO, max_rows: int) -> bool:
    """Whether a quick count of line breaks proves that there are at most `max_rows`, and no overlong line.

    False means only that the slower `_check_rows` must decide.
    """
    breaks, size = 0, _LONGEST_LINE // 2
    while (part := file.read(size)) and breaks <= max_rows:
        count = part.count(b"\n") + part.count(b"\r") - part.count(b"\r\n")
        breaks += count if count or len(part) < size else max_rows + 1
    file.seek(0)
    return breaks <= max_rows


def _check_rows(file: BinaryIO, max_rows: int) -> None:
    """Raise ValueError if a table has too many rows or lines, or an overlong line.

    Only one line at a time is held in memory. The file is rewound afterwards.
    """
    most_lines, rows = 2 * max_rows + _ROWS_OF_A_SHEET, 0
    lines = io.TextIOWrapper(file, json.detect_encoding(_first_bytes(file)), "replace")
    for number, line in enumerate(iter(partial(lines.readline, _LONGEST_LINE), ""), 1):
        rows += bool(NOT_BLANK.search(line.partition("#")[0]))
        if rows > max_rows + MAX_LINES_ABOVE_DATA:
            raise ValueError(f"has too many rows: the limit is {max_rows:,}")
        if number > most_lines:
            raise ValueError(f"has too many lines: the limit is {most_lines:,}, counting empty ones")
        if len(line) == _LONGEST_LINE:
            raise ValueError(f"line {number}: is too long. Write one row on each line")
    lines.detach().seek(0)
