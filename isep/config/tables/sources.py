"""The text of a file that is plain, packed by gzip, or a workbook. Its content decides, and not its name."""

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
from isep.config.tables.lines import FILLED, MOST_ABOVE, Source
from isep.model.values import brief

_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"
_LONGEST_LINE = 1_000_000  # characters
_ROWS_OF_A_SHEET = 2**20  # a spreadsheet may save them all, however few are filled
_NO_TEXT = "is not a text file, one packed by gzip, or an .xlsx workbook: unpack it, or save it as CSV"


def table(path: Path, sheet: str | None, max_bytes: int, max_rows: int) -> Source:
    """Read a table as text. Each row of a workbook's sheet becomes the line of the same number."""
    with _opened(path, max_bytes) as (file, size):
        if _starts_with(file, _ZIP):
            if not workbooks.is_one(file):
                raise ValueError(_NO_TEXT)
            return workbooks.sheet_as_text(file, sheet, max_rows)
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
