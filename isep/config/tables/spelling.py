"""A name that is misspelt in a few rows would take them from the gene or the detector that they belong to."""

import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence

from isep.model.values import brief

_FEW_ROWS = 10  # whole genes may differ only in case, as dl and Dl do in the fly


def check(names: list[str], lines: Sequence[int], chosen: Collection[str] | None = None) -> None:
    """Refuse a name that stands in few rows, and looks like a much more common one.

    If only the rows with the `chosen` names are wanted, refuse only a name that takes rows from them.
    """
    counts = Counter(names)
    most_common: dict[str, str] = {}
    for name, count in counts.most_common():
        meant = most_common.setdefault(_plain(name), name)
        is_rare = count < min(_FEW_ROWS, counts[meant] / 2)
        if is_rare and (chosen is None or (meant in chosen and name not in chosen)):
            raise ValueError(
                f"line {lines[names.index(name)]}: {brief(name)} differs from {brief(meant)} only in case, "
                "punctuation or the form of a letter. Spell them alike, or give them different names"
            )


def _plain(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().rstrip(" .,;:")
