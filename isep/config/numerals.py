"""Numbers as spreadsheets write them: with decimal points or commas, and thousands in groups."""

import re
from collections.abc import Iterable, Sequence

from isep.config import pasted

_EXPONENT = r"(?:[eE][+-]?\d+)?"
_SPACED = r"[1-9]\d{0,2}(?:[ '’]\d{3})+(?:[.,]\d+)?"
_GROUPED = {".": r"[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?", ",": r"[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"}
"""By the decimal mark."""
NUMBER = re.compile(
    rf"[+-]?(?:(?:\d[\d_]*+(?:[.,]\d*+)?|[.,]\d++){_EXPONENT}|{_SPACED}|{'|'.join(_GROUPED.values())}|\d+/\d+)"
)
MISSING = re.compile(r"-+|\?|na|nan|#?n/a|n\.a\.|null|none|[+-]?inf|#\w+[/0]*[!?]", re.IGNORECASE)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_HUNDREDS = re.compile(r"[+-]?[1-9]\d\d(?![.,]\d{3}$)([.,]\d*)?")
_UNUSUAL = re.compile(r"[^\x00-\x7f]|[,']|\d \d|\.\d+\.")


def with_points(cells: list[str], lines: Sequence[int], neighbours: Iterable[str]) -> list[str]:
    """A column with decimal points and no groups. Other cells stay as they are.

    In 1,200 the comma may mark either. The column decides, or else the `neighbours` from other columns.
    """
    if not _UNUSUAL.search("\n".join(cells)) and _marks(neighbours).keys() != {","}:
        return cells
    distinct = {cell: pasted.with_plain_minus(cell) for cell in dict.fromkeys(cells)}
    numbers = [plain for plain in distinct.values() if NUMBER.fullmatch(plain)]

    def fault(number: str, text: str) -> ValueError:
        line = next(line for line, cell in zip(lines, cells, strict=True) if distinct[cell] == number)
        return ValueError(f"line {line}: {text}")

    own = _marks(numbers)
    if len(own) > 1:
        odd = min(own[","], own["."], key=len)[0]
        raise fault(odd, f"{odd} differs from other lines: use decimal points or commas, not both")
    marks = own or _marks(neighbours)
    mark = next(iter(marks)) if len(marks) == 1 else ""
    group = "." if mark == "," else ","
    doubtful = [number for number in numbers if group in number and _EITHER.fullmatch(number)]
    if doubtful and not (mark and _has_thousands(numbers, mark)):
        name = {",": "comma", ".": "point"}[group]
        raise fault(
            doubtful[0],
            f"the {name} in {doubtful[0]} may mark decimals or thousands. Write a point, or nothing",
        )
    plain = str.maketrans(
        {group: None, " ": None, "'": None, "’": None} | ({",": "."} if mark == "," else {})
    )
    written = {
        cell: text.translate(plain) if NUMBER.fullmatch(text) else text for cell, text in distinct.items()
    }
    return [written[cell] for cell in cells]


def _marks(cells: Iterable[str]) -> dict[str, list[str]]:
    """The numbers that show their decimal mark beyond doubt, by that mark."""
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
