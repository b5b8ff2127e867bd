"""Numbers as spreadsheets write them: with decimal points or commas, and thousands in groups."""

import re
from collections.abc import Iterable, Sequence

from isep.config import pasted

_EXPONENT = r"(?:[eE][+-]?\d+)?"
_SPACED = r"[1-9]\d{0,2}(?:[ '’]\d{3})+(?:[.,]\d+)?"
_GROUPED = {".": r"[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?", ",": r"[1-9]\d{0,2}(?:\.\d{3})+(?:,\d+)?"}
"""The pattern of a number with thousands in groups, for each decimal mark."""
NUMBER = re.compile(
    rf"[+-]?(?:(?:\d[\d_]*+(?:\.\d*+|,\d++)?|[.,]\d++){_EXPONENT}|{_SPACED}|{'|'.join(_GROUPED.values())}|\d+/\d+)"
)
MISSING = re.compile(r"-+|\?|na|nan|#?n/a|n\.a\.|null|none|[+-]?inf|#\w+[/0]*[!?]", re.IGNORECASE)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_HUNDREDS = re.compile(r"[+-]?[1-9]\d\d(?![.,]\d{3}$)([.,]\d*)?")
_UNUSUAL = re.compile(r"[^\x00-\x7f]|[,']|\d \d|\.\d+\.")
_MANY = 20


def beyond_doubt(number: str) -> str:
    """Write a number with a decimal point so that the point cannot be taken for a mark of thousands."""
    return number + "0" if _EITHER.fullmatch(number) else number


def with_points(
    cells: list[str], lines: Sequence[int], neighbours: Iterable[str], are_large: bool = False
) -> list[str]:
    """Write the numbers of a column with decimal points and no groups. Other cells stay as they are.

    In 1,200 and 1.200 the sign may mark decimals or thousands. The column decides, or else the `neighbours`
    from other columns. `are_large` says that the numbers are likely to be hundreds or thousands.
    """
    distinct = {cell: pasted.with_plain_minus(cell) for cell in dict.fromkeys(cells)}
    around = _marks(neighbours)
    may_be_grouped = _points_may_group(list(distinct.values()), around, are_large)
    if not (may_be_grouped or around.keys() == {","} or _UNUSUAL.search("\n".join(distinct))):
        return cells
    numbers = [plain for plain in distinct.values() if NUMBER.fullmatch(plain)]

    def error(number: str, text: str) -> ValueError:
        line = next(line for line, cell in zip(lines, cells, strict=True) if distinct[cell] == number)
        return ValueError(f"line {line}: {text}")

    own = _marks(numbers)
    if len(own) > 1:
        odd = min(own[","], own["."], key=len)[0]
        raise error(odd, f"{odd} differs from other lines: use decimal points or commas, not both")
    marks = own or around
    mark = next(iter(marks)) if len(marks) == 1 else ""
    group = "." if mark == "," or may_be_grouped else ","
    doubtful = [number for number in numbers if group in number and _EITHER.fullmatch(number)]
    is_shown = mark not in ("", group) and _has_thousands(numbers, mark)
    if doubtful and not (is_shown or _are_whole(doubtful, numbers)):
        first, name = doubtful[0], {",": "comma", ".": "point"}[group]
        decimal, thousands = first.replace(",", "."), first.replace(group, "")
        raise error(
            first,
            f"the {name} in {first} may mark decimals ({decimal}) or thousands ({thousands}). "
            f"Write {beyond_doubt(decimal)} or {thousands}",
        )
    plain = str.maketrans(
        {group: None, " ": None, "'": None, "’": None} | ({",": "."} if group == "." else {})
    )
    written = {
        cell: text.translate(plain) if NUMBER.fullmatch(text) else text for cell, text in distinct.items()
    }
    return [written[cell] for cell in cells]


def _points_may_group(cells: list[str], around: dict[str, list[str]], are_large: bool) -> bool:
    """Whether a column looks like 987 and 1.486: all its points may mark thousands, as its size suggests."""
    pointed = [cell for cell in cells if "." in cell and not MISSING.fullmatch(cell)]
    if not pointed or any(NUMBER.fullmatch(cell) and not _EITHER.fullmatch(cell) for cell in pointed):
        return False
    if are_large:
        return all(abs(float(cell)) < 100 for cell in pointed if NUMBER.fullmatch(cell))
    sizes = [len(cell) for cell in cells if cell.isdecimal()]
    return "." not in around and 2 * sizes.count(3) > len(sizes) and max(sizes) == 3


def _are_whole(doubtful: list[str], numbers: list[str]) -> bool:
    """Whether many numbers such as 1.480 stand among many such as 987, so that they can only be thousands.

    A program that pads decimals with zeros would have written 987.000.
    """
    hundreds = sum(len(number) == 3 and number.isdecimal() for number in numbers)
    return min(hundreds, len(doubtful)) >= _MANY and any(number.endswith("0") for number in doubtful)


def _marks(cells: Iterable[str]) -> dict[str, list[str]]:
    """List the numbers that show their decimal mark beyond doubt, by that mark."""
    found: dict[str, list[str]] = {}
    for cell in cells:
        last = max(cell.rfind("."), cell.rfind(","))
        if last >= 0 and not _EITHER.fullmatch(cell) and NUMBER.fullmatch(cell):
            is_group = cell.count(cell[last]) > 1
            found.setdefault({".": ",", ",": "."}[cell[last]] if is_group else cell[last], []).append(cell)
    return found


def _has_thousands(numbers: list[str], mark: str) -> bool:
    """Whether the column is of that size. Among 0.5 and 0.75, 1,250 is more likely a slip."""
    return any(
        _HUNDREDS.fullmatch(each) or (re.fullmatch(_GROUPED[mark], each) and not _EITHER.fullmatch(each))
        for each in numbers
    )
