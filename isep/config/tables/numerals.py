"""Read numbers as spreadsheets write them: with a decimal point or comma, and with thousands separators.

The hard case is a cell such as 1,200 or 1.200, which may mean 1.2 or 1200. Such a cell is called ambiguous
here. It is decided by the other numbers in its column, or else by those in other columns. If they do not
decide it, a point is read as a decimal point, unless the sizes in the column suggest thousands. What remains
in doubt is refused.
"""

import re
from collections.abc import Iterable, Sequence

from isep.config import pasted

_EXPONENT = r"(?:[eE][+-]?\d+)?"
_SPACED = r"[1-9]\d{0,2}(?:[ '’]\d{3})+(?:[.,]\d+)?"
"""A number whose thousands are separated by spaces or apostrophes, such as 1 200 or 1'200."""
_GROUPED = {".": r"[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?", ",": r"[1-9]\d{0,2}(?:\.\d{3})+(?:,\d+)?"}
"""For each decimal mark, the pattern of a number that has the other mark as its thousands separator."""
NUMBER = re.compile(
    rf"[+-]?(?:(?:\d[\d_]*+(?:\.\d*+|,\d++)?|[.,]\d++){_EXPONENT}|{_SPACED}|{'|'.join(_GROUPED.values())}|\d+/\d+)"
)
"""A number in any of the accepted notations, or a fraction such as 1/3."""
MISSING = re.compile(r"-+|\?|na|nan|#?n/a|n\.a\.|null|none|[+-]?inf|#\w+[/0]*[!?]", re.IGNORECASE)
"""A marker for a missing value, such as NA, a dash or a spreadsheet's #DIV/0!."""
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
"""A number whose point or comma may be a decimal mark or a thousands separator, such as 1,200."""
_HUNDREDS = re.compile(r"[+-]?[1-9]\d\d(?![.,]\d{3}$)([.,]\d*)?")
"""A number with three digits before any decimal mark, unless it is ambiguous."""
_NEEDS_REWRITING = re.compile(r"[^\x00-\x7f]|[,']|\d \d|\.\d+\.")
"""A sign that a column needs rewriting: a non-ASCII character, a comma, or a thousands separator."""
_MANY = 20
"""The number of cells like 987, and of cells like 1.480, that `_must_be_thousands` needs as evidence."""


def make_unambiguous(number: str) -> str:
    """Append a zero to a number such as 1.200, so that its point cannot be read as a thousands separator.

    Any other number is returned unchanged.
    """
    return number + "0" if _AMBIGUOUS.fullmatch(number) else number


def normalize(
    cells: list[str], lines: Sequence[int], neighbours: Iterable[str], are_large: bool = False
) -> list[str]:
    """Rewrite the numbers of a column with decimal points and no thousands separators. Keep other cells.

    In 1,200 and 1.200 the mark may separate decimals or thousands. The rest of the column decides that, or
    else the `neighbours`, which are cells of other columns. `are_large` says that values in the hundreds or
    thousands are expected. `lines` has the line number of each cell. Raises ValueError if a number stays
    ambiguous, or if the column mixes decimal points and decimal commas.
    """
    distinct = {cell: pasted.with_plain_minus(cell) for cell in dict.fromkeys(cells)}
    neighbour_marks = _by_decimal_mark(neighbours)
    may_be_grouped = _points_may_group(list(distinct.values()), neighbour_marks, are_large)
    if not (
        may_be_grouped or neighbour_marks.keys() == {","} or _NEEDS_REWRITING.search("\n".join(distinct))
    ):
        return cells
    numbers = [plain for plain in distinct.values() if NUMBER.fullmatch(plain)]

    def error(number: str, text: str) -> ValueError:
        line = next(line for line, cell in zip(lines, cells, strict=True) if distinct[cell] == number)
        return ValueError(f"line {line}: {text}")

    own = _by_decimal_mark(numbers)
    if len(own) > 1:
        odd = min(own[","], own["."], key=len)[0]
        raise error(odd, f"{odd} differs from other lines: use decimal points or commas, not both")
    marks = own or neighbour_marks
    mark = next(iter(marks)) if len(marks) == 1 else ""
    group = "." if mark == "," or may_be_grouped else ","
    ambiguous = [number for number in numbers if group in number and _AMBIGUOUS.fullmatch(number)]
    is_shown = mark not in ("", group) and _has_thousands(numbers, mark)
    if ambiguous and not (is_shown or _must_be_thousands(ambiguous, numbers)):
        first, name = ambiguous[0], {",": "comma", ".": "point"}[group]
        decimal, thousands = first.replace(",", "."), first.replace(group, "")
        raise error(
            first,
            f"the {name} in {first} may mark decimals ({decimal}) or thousands ({thousands}). "
            f"Write {make_unambiguous(decimal)} or {thousands}",
        )
    plain = str.maketrans(
        {group: None, " ": None, "'": None, "’": None} | ({",": "."} if group == "." else {})
    )
    written = {
        cell: text.translate(plain) if NUMBER.fullmatch(text) else text for cell, text in distinct.items()
    }
    return [written[cell] for cell in cells]


def _points_may_group(cells: list[str], neighbour_marks: dict[str, list[str]], are_large: bool) -> bool:
    """Whether the points in a column may be thousands separators, as in a column of 987 and 1.486.

    Every number with a point must be ambiguous, and the sizes in the column must suggest thousands.
    `neighbour_marks` is the result of `_by_decimal_mark` for the other columns. `are_large` says that values
    in the hundreds or thousands are expected.
    """
    pointed = [cell for cell in cells if "." in cell and not MISSING.fullmatch(cell)]
    if not pointed or any(NUMBER.fullmatch(cell) and not _AMBIGUOUS.fullmatch(cell) for cell in pointed):
        return False
    if are_large:
        return all(abs(float(cell)) < 100 for cell in pointed if NUMBER.fullmatch(cell))
    sizes = [len(cell) for cell in cells if cell.isdecimal()]
    return "." not in neighbour_marks and 2 * sizes.count(3) > len(sizes) and max(sizes) == 3


def _must_be_thousands(ambiguous: list[str], numbers: list[str]) -> bool:
    """Whether the `ambiguous` numbers must be thousands, to judge by all the `numbers` of their column.

    That is so if many numbers such as 1.480 occur among many such as 987. A program that pads decimals with
    zeros would have written 987.000.
    """
    hundreds = sum(len(number) == 3 and number.isdecimal() for number in numbers)
    return min(hundreds, len(ambiguous)) >= _MANY and any(number.endswith("0") for number in ambiguous)


def _by_decimal_mark(cells: Iterable[str]) -> dict[str, list[str]]:
    """Group the numbers whose decimal mark is certain by that mark, "." or ",". Other cells are skipped."""
    found: dict[str, list[str]] = {}
    for cell in cells:
        last = max(cell.rfind("."), cell.rfind(","))
        if last >= 0 and not _AMBIGUOUS.fullmatch(cell) and NUMBER.fullmatch(cell):
            is_group = cell.count(cell[last]) > 1
            found.setdefault({".": ",", ",": "."}[cell[last]] if is_group else cell[last], []).append(cell)
    return found


def _has_thousands(numbers: list[str], mark: str) -> bool:
    """Whether a column has a number in the hundreds, or one that clearly has thousands separators.

    `mark` is the column's decimal mark. Only in such a column is 1,250 believed to be 1250. Among 0.5 and
    0.75 it is more likely a typo.
    """
    return any(
        _HUNDREDS.fullmatch(each) or (re.fullmatch(_GROUPED[mark], each) and not _AMBIGUOUS.fullmatch(each))
        for each in numbers
    )
