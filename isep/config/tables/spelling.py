"""Detect a misspelt name in a column of names, which would silently take rows from a gene or a detector."""

import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence

from isep.model.values import brief

_FEW_ROWS = 10
"""A name in at least this many rows is never taken for a typo. Real genes may differ only in case, as dl and
Dl do in the fruit fly.
"""


def check(names: list[str], lines: Sequence[int], chosen: Collection[str] | None = None) -> None:
    """Raise ValueError if a name occurs in few rows and looks like a typo of a much more common name.

    `names` and `lines` give each row's name and line number. If only the rows with the `chosen` names will be
    used, a typo is an error only if it takes rows away from one of those names.
    """
    counts = Counter(names)
    most_common: dict[str, str] = {}
    for name, count in counts.most_common():
        meant = most_common.setdefault(_normalize(name), name)
        is_rare = count < min(_FEW_ROWS, counts[meant] / 2)
        if is_rare and (chosen is None or (meant in chosen and name not in chosen)):
            raise ValueError(
                f"line {lines[names.index(name)]}: {brief(name)} differs from {brief(meant)} only in case, "
                "punctuation or the form of a letter. Spell them alike, or give them different names"
            )


def _normalize(name: str) -> str:
    """Reduce a name to a form that ignores case, Unicode variants of letters, and trailing punctuation."""
    return unicodedata.normalize("NFKC", name).casefold().rstrip(" .,;:")
