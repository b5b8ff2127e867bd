"""Split a text into lines and a line into cells, and find the sign that separates the cells."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise, repeat
from typing import NamedTuple

from isep.config import pasted
from isep.config.tables.numerals import MISSING, NUMBER

MOST_ABOVE = 1000
"""How many lines may stand above the data."""
AT_ONCE = 500
"""How many lines are split together."""
FILLED = re.compile(r'[^\s,;"|]')
DIGIT = re.compile(r"\d")
PADDING = " \t'"

_ONE_COLUMN = ";"  # splits no number
_HASH = r"#(?!\w+/?\w[!?]|N/A)"  # a spreadsheet's errors, such as #DIV/0!, are cells
_COMMENT_LINE, _SPACED_HASH = re.compile(rf"\s*{_HASH}"), re.compile(rf"(?<=\s){_HASH}")
QUOTED = re.compile(r'"[^"]*"')
_FENCE = re.compile(r"\s*```")
_ONE_NUMBER = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?|[1-9]\d{0,2}(,\d{3})+(\.\d+)?|\d{1,3}(\.\d{3})+,\d+")

Row = list[str]


class Source(NamedTuple):
    """A table as one text, with a line for each row."""

    text: str
    delimiter: str | None = None
    """The sign between the cells, if the format fixes it."""


class Lines(NamedTuple):
    """The lines of a file that are not empty."""

    numbers: Sequence[int]
    """Where in the file each of the `texts` stands, from 1."""
    texts: list[str]
    comments: dict[int, str]
    """The lines that start with #, by their numbers. They are not among the `texts`."""


def filled(text: str) -> Lines:
    """Split a text into lines, and set those aside that are empty or comments."""
    texts = pasted.as_it_looks(text).rstrip("\x1a").split("\n")
    numbers = [k for k, line in enumerate(texts, 1) if line[:1].isalnum() or FILLED.search(line)]
    if numbers and _FENCE.match(texts[numbers[0] - 1]) and _FENCE.match(texts[numbers[-1] - 1]):
        numbers = numbers[1:-1]
    comments = {}
    if "#" in text:
        comments = {k: texts[k - 1] for k in numbers if _COMMENT_LINE.match(texts[k - 1])}
        if sum(k not in comments and bool(DIGIT.search(texts[k - 1])) for k in numbers) <= 1 < len(comments):
            # With no other data, lines such as #3,1486,76 are rows that start with a label.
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
    """Split a line into its cells as they are written. A # starts a comment only if no cell can hold it."""
    if "#" in line:
        line = next((before for before in _before_hashes(line) if _ends_a_row(before, line, delimiter)), line)
    if '"' not in line:
        return line.split(None if delimiter == " " else delimiter)
    # Line by line, so that a stray quote cannot swallow the next rows.
    return next(_with_quotes([line], delimiter))


def columns(texts: Sequence[str], delimiter: str, width: int) -> Sequence[Sequence[str]] | None:
    """Split many lines at once, which is much quicker. Return None unless each plainly has `width` cells."""
    whole = delimiter.join(texts)
    if "#" in whole:
        return None
    if '"' in whole:
        if any(line.count('"') % 2 for line in texts) or max(map(len, texts)) > csv.field_size_limit():
            return None
        rows = list(_with_quotes(texts, delimiter))
        return list(zip(*rows, strict=True)) if list(map(len, rows)) == [width] * len(texts) else None
    if delimiter == " ":
        is_regular = set(map(len, map(str.split, texts))) == {width}
    else:
        is_regular = set(map(str.count, texts, repeat(delimiter))) == {width - 1}
    cells = whole.split(None if delimiter == " " else delimiter)
    return [cells[k::width] for k in range(width)] if is_regular else None


def _with_quotes(texts: Iterable[str], delimiter: str) -> Iterator[Row]:
    """Split lines whose cells may stand in quotes."""
    bare = (line.replace("\t", " ").strip() for line in texts) if delimiter == " " else texts
    longest = csv.field_size_limit()
    return csv.reader((line[:longest] for line in bare), delimiter=delimiter, skipinitialspace=True)


def cleaned(line: str, delimiter: str) -> Row:
    """Split a line into cells without their padding."""
    return [pasted.with_plain_minus(each.strip(PADDING)) for each in split(line, delimiter)]


def without_comments(line: str, delimiter: str) -> list[Row]:
    """List the cells that a line would have if one of its # signs started a comment."""
    return [cleaned(before, delimiter) for before in _before_hashes(line)]


def cell(row: Row, column: int) -> str:
    return row[column] if column < len(row) else ""


def is_text(each: str) -> bool:
    """Whether a cell is neither empty, nor a number, nor a word for a missing one."""
    return bool(each) and not NUMBER.fullmatch(each) and not MISSING.fullmatch(each)


def count_numbers(row: Row) -> int:
    return sum(bool(NUMBER.fullmatch(each)) for each in row)


def counts_up(cells: Sequence[str]) -> bool:
    """Whether the cells rise by one, as the numbers of rows do. A few may be wrong."""
    numbers = [int(each[:20]) for each in cells if each.isdecimal()]
    return len(cells) > 3 and sum(b == a + 1 for a, b in pairwise(numbers)) >= 0.6 * len(cells)


def find_delimiter(lines: dict[int, str]) -> str:
    """Find the sign between the cells from some numbered lines. A space stands for any whitespace."""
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
    if share(map(_is_spaced, bare)) > 0.5:
        return " "
    if share("," in line for line in bare) < 0.5:
        return "\t" if any("\t" in line for line in bare) else _ONE_COLUMN
    numeric = {
        k: line for k, line in lines.items() if DIGIT.search(line) and not re.search(r"[^\W\deE]", line)
    }
    if 2 * len(numeric) < len(bare):
        return ","
    above = [line for k, line in lines.items() if k < min(numeric)]
    return _ONE_COLUMN if _is_one_column(numeric, above[-1] if above else "") else ","


def _before_hashes(line: str) -> list[str]:
    """List what stands before each # that follows a space, outside quotes."""
    unquoted = QUOTED.sub(lambda text: "_" * len(text[0]), line)
    return [line[: found.start() - 1] for found in _SPACED_HASH.finditer(unquoted)]


def _ends_a_row(before: str, line: str, delimiter: str) -> bool:
    """Whether the # after `before` surely starts a comment. In `Loop #3` and `flow #1` it does not."""
    if delimiter == " ":
        return not DIGIT.match(line, len(before) + 2)
    last = line[: len(before) + 1].rpartition(delimiter)[2].strip(PADDING + '"')
    return bool(last) and not is_text(last)


def _ends_in_a_number(before: str, line: str) -> bool:
    return bool(re.search(r"\d\W*$", before)) and not DIGIT.match(line, len(before) + 2)


def _is_spaced(line: str) -> bool:
    """Whether a line has several words, and no commas but those of numbers, or of a note after them."""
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
    """Whether a line such as 1,5 is one number, and not two."""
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
