"""Split a text into lines and a line into cells, and detect the delimiter between the cells.

Throughout, the delimiter " " stands for any run of whitespace.
"""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise, repeat
from typing import NamedTuple

from isep.config import pasted
from isep.config.tables.numerals import MISSING, NUMBER

MAX_LINES_ABOVE_DATA = 1000
"""The largest number of lines, such as notes and titles, that may come before the data."""
BATCH_SIZE = 500
"""The number of lines that are split in one batch. Batches are fast, and small ones need little memory."""
NOT_BLANK = re.compile(r'[^\s,;"|]')
"""A character that makes a line non-empty: anything but whitespace, a delimiter or a double quote."""
DIGIT = re.compile(r"\d")
PADDING = " \t'"
"""The characters that are stripped from both ends of a cell."""

_ONE_COLUMN_DELIMITER = ";"
"""The delimiter that is assumed for a file of one column, because it never occurs inside a number."""
_HASH = r"#(?!\w+/?\w[!?]|N/A)"
"""A # that may start a comment. A spreadsheet's error values, such as #DIV/0! and #N/A, are cells instead."""
_COMMENT_LINE, _SPACED_HASH = re.compile(rf"\s*{_HASH}"), re.compile(rf"(?<=\s){_HASH}")
QUOTED = re.compile(r'"[^"]*"')
_FENCE = re.compile(r"\s*```")
_ONE_NUMBER = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?|[1-9]\d{0,2}(,\d{3})+(\.\d+)?|\d{1,3}(\.\d{3})+,\d+")
"""A single number that contains a comma, such as 1,5 or 1,200.5 or 1.200,5."""

Row = list[str]


class Source(NamedTuple):
    """A table as one text, with a line for each row."""

    text: str
    delimiter: str | None = None
    """The delimiter if the file format fixes it, as a workbook does. None means that it must be detected."""


class Lines(NamedTuple):
    """The non-empty lines of a file, with the comment lines kept apart."""

    numbers: Sequence[int]
    """The line number of each of the `texts`, counted from 1."""
    texts: list[str]
    comments: dict[int, str]
    """The lines that start with #, by line number. They are not among the `texts`."""


def non_empty(text: str) -> Lines:
    """Split a text into lines, drop the empty ones, and keep the comment lines apart.

    A Markdown code fence around the whole text is dropped too.
    """
    texts = pasted.as_it_looks(text).rstrip("\x1a").split("\n")
    numbers = [k for k, line in enumerate(texts, 1) if line[:1].isalnum() or NOT_BLANK.search(line)]
    if numbers and _FENCE.match(texts[numbers[0] - 1]) and _FENCE.match(texts[numbers[-1] - 1]):
        numbers = numbers[1:-1]
    comments = {}
    if "#" in text:
        comments = {k: texts[k - 1] for k in numbers if _COMMENT_LINE.match(texts[k - 1])}
        if sum(k not in comments and bool(DIGIT.search(texts[k - 1])) for k in numbers) <= 1 < len(comments):
            # If the file has no other data, lines such as #3,1486,76 are labelled rows and not comments.
            labelled = {k for k, line in comments.items() if re.match(r"\s*#\w+[,;|\s]+\d", line)}
            if len(labelled) > 10:
                comments = {k: line for k, line in comments.items() if k not in labelled}
        numbers = [k for k in numbers if k not in comments]
    is_unbroken = numbers and numbers[-1] - numbers[0] == len(numbers) - 1
    return Lines(
        range(numbers[0], numbers[-1] + 1) if is_unbroken else numbers,
        [texts[k - 1] for k in numbers],
        comments,
    )


def split(line: str, delimiter: str) -> Row:
    """Split a line into its cells, without stripping their padding, and drop a comment at its end.

    A # after a space starts a comment only if it cannot be part of a cell, as it is in `Loop #3`.
    """
    if "#" in line:
        line = next(
            (before for before in _before_hashes(line) if _hash_starts_comment(before, line, delimiter)), line
        )
    if '"' not in line:
        return line.split(None if delimiter == " " else delimiter)
    # Each line is parsed alone, so that a stray quote cannot swallow the following rows.
    return next(_split_quoted([line], delimiter))


def split_batch(texts: Sequence[str], delimiter: str, width: int) -> Sequence[Sequence[str]] | None:
    """Split many lines at once and return their columns, which is much faster than `split` on each line.

    Return None if some line contains a #, has unbalanced quotes or does not have exactly `width` cells. The
    caller must then split line by line.
    """
    whole = delimiter.join(texts)
    if "#" in whole:
        return None
    if '"' in whole:
        if any(line.count('"') % 2 for line in texts) or max(map(len, texts)) > csv.field_size_limit():
            return None
        rows = list(_split_quoted(texts, delimiter))
        return list(zip(*rows, strict=True)) if list(map(len, rows)) == [width] * len(texts) else None
    if delimiter == " ":
        is_regular = set(map(len, map(str.split, texts))) == {width}
    else:
        is_regular = set(map(str.count, texts, repeat(delimiter))) == {width - 1}
    cells = whole.split(None if delimiter == " " else delimiter)
    return [cells[k::width] for k in range(width)] if is_regular else None


def _split_quoted(texts: Iterable[str], delimiter: str) -> Iterator[Row]:
    """Split each line into cells with the `csv` module, which understands cells in double quotes."""
    bare = (line.replace("\t", " ").strip() for line in texts) if delimiter == " " else texts
    longest = csv.field_size_limit()
    return csv.reader((line[:longest] for line in bare), delimiter=delimiter, skipinitialspace=True)


def stripped_cells(line: str, delimiter: str) -> Row:
    """Split a line into cells, strip their padding, and write the minus sign of a number as ASCII."""
    return [pasted.with_plain_minus(each.strip(PADDING)) for each in split(line, delimiter)]


def cells_before_hashes(line: str, delimiter: str) -> list[Row]:
    """For each # in a line that may start a comment, list the cells that come before it."""
    return [stripped_cells(before, delimiter) for before in _before_hashes(line)]


def cell(row: Row, column: int) -> str:
    """Return the cell of a row in a column, or an empty string if the row is too short."""
    return row[column] if column < len(row) else ""


def is_text(each: str) -> bool:
    """Whether a cell holds text: it is not empty, not a number, and not a missing-value marker such as NA."""
    return bool(each) and not NUMBER.fullmatch(each) and not MISSING.fullmatch(each)


def count_numbers(row: Row) -> int:
    """Count the cells of a row that are numbers."""
    return sum(bool(NUMBER.fullmatch(each)) for each in row)


def counts_up(cells: Sequence[str]) -> bool:
    """Whether the cells look like row numbers: at least four, of which 60% are the previous number plus 1."""
    numbers = [int(each[:20]) for each in cells if each.isdecimal()]
    return len(cells) > 3 and sum(b == a + 1 for a, b in pairwise(numbers)) >= 0.6 * len(cells)


def find_delimiter(lines: dict[int, str]) -> str:
    """Detect the delimiter from a sample of lines, given by line number. " " means any whitespace.

    The candidates are tried in the order semicolon, bar, tab, whitespace, comma. The comma comes last because
    it may also be part of a number. Raises ValueError if lines such as 4,3 could equally be one column or
    two.
    """
    lines = {
        k: next((each for each in _before_hashes(line) if _ends_in_a_number(each, line)), line)
        for k, line in lines.items()
    }
    bare = [QUOTED.sub("0", line) for line in lines.values() if DIGIT.search(line)]

    def share(matches: Iterable[object]) -> float:
        return sum(map(bool, matches)) / max(len(bare), 1)

    for sign, least in ((";", 0.5), ("|", 0.5), ("\t", 0.8)):
        if share(sign in line for line in bare) >= least:
            return sign
    if share(map(_is_space_separated, bare)) > 0.5:
        return " "
    if share("," in line for line in bare) < 0.5:
        return "\t" if any("\t" in line for line in bare) else _ONE_COLUMN_DELIMITER
    numeric = {
        k: line for k, line in lines.items() if DIGIT.search(line) and not re.search(r"[^\W\deE]", line)
    }
    if 2 * len(numeric) < len(bare):
        return ","
    above = [line for k, line in lines.items() if k < min(numeric)]
    return _ONE_COLUMN_DELIMITER if _is_one_column(numeric, above[-1] if above else "") else ","


def _before_hashes(line: str) -> list[str]:
    """For each # that follows whitespace and is outside quotes, list the part of the line before it."""
    unquoted = QUOTED.sub(lambda text: "_" * len(text[0]), line)
    return [line[: found.start() - 1] for found in _SPACED_HASH.finditer(unquoted)]


def _hash_starts_comment(before: str, line: str, delimiter: str) -> bool:
    """Whether the # that follows `before`, the first part of `line`, certainly starts a comment.

    It does not in `Loop #3` or `flow #1`, where it belongs to a cell.
    """
    if delimiter == " ":
        return not DIGIT.match(line, len(before) + 2)
    last = line[: len(before) + 1].rpartition(delimiter)[2].strip(PADDING + '"')
    return bool(last) and not is_text(last)


def _ends_in_a_number(before: str, line: str) -> bool:
    """Whether `before`, the part of `line` up to a #, ends in a number, and no digit follows that #.

    This recognises a comment while the delimiter is still unknown.
    """
    return bool(re.search(r"\d\W*$", before)) and not DIGIT.match(line, len(before) + 2)


def _is_space_separated(line: str) -> bool:
    """Whether a line looks like cells that are separated by whitespace rather than by commas.

    It must have several words, one of them a number. Commas may occur only inside numbers, or in a note after
    them.
    """
    words = line.split()
    return (
        len(words) > 1
        and any(map(NUMBER.fullmatch, words))
        and all(
            "," not in word or NUMBER.fullmatch(word)
            for word in words[: 2 if NUMBER.fullmatch(words[1]) else None]
        )
        and not any(word.count(",") > 1 and not NUMBER.fullmatch(word) for word in words)
    )


def _is_one_column(lines: dict[int, str], header: str) -> bool:
    """Whether lines such as 1,5 are one column of numbers with commas in them, rather than two columns.

    `lines` holds the numeric lines by line number, and `header` is the line above them, or empty. Raises
    ValueError if both readings are plausible.
    """
    cells = {k: pasted.with_plain_minus(line.strip()) for k, line in lines.items()}
    with_comma = {k: each for k, each in cells.items() if "," in each}
    if not with_comma or not all(map(_ONE_NUMBER.fullmatch, with_comma.values())):
        return False
    firsts = [each.split(",")[0] for each in cells.values()]
    if counts_up(firsts[:30]):
        return False
    if len(with_comma) < len(cells):
        return True
    if "," in header or any("." in each for each in with_comma.values()):
        return False
    if min(int(each[:20]) for each in firsts) < 1 or len(set(firsts)) < len(firsts):
        return True
    line, first = next(iter(with_comma.items()))
    raise ValueError(
        f"line {line}: {first} may be one factor, or a site and its factor. "
        "Write decimals with a point, or add a header such as site,factor"
    )
