"""Names that users give to studies, potentials and steps."""

import unicodedata
from collections.abc import Mapping
from typing import Any

from isep.config import pasted
from isep.config.messages import KeyedError
from isep.model.values import brief

MAX_LENGTH = 60
# Separators, Snakemake's wildcards, and what Windows refuses when the results are copied there.
_NOT_IN_FOLDERS = '/\\{}<>:"|?*'


def named(entries: Any, example: str) -> dict[str, Any]:
    """A mapping of at least one name, each of them printable."""
    if not isinstance(entries, Mapping) or not entries:
        raise ValueError(f"must hold at least one named entry, as in {example}, not {brief(entries)}")
    for name in map(str, entries):
        if not (0 < len(name) <= MAX_LENGTH and name.isprintable() and name == name.strip()):
            message = f"needs a name of 1 to {MAX_LENGTH} printable characters, with no space at either end"
            if hidden := next((each for each in name if not each.isprintable()), None):
                message += f". It holds {pasted.name_of(hidden)}"
            raise KeyedError((brief(name),), message)
    return {str(name): entry for name, entry in entries.items()}


def check_folders(names: list[str], reserved: tuple[str, ...]) -> None:
    """Each name becomes one folder of its own inside the results, also where letter case is ignored."""
    taken = {name.casefold(): name for name in reserved}
    for name in names:
        if name[0] in ".-" or name[-1] == "." or any(sign in name for sign in _NOT_IN_FOLDERS):
            raise KeyedError(
                (name,),
                "must name a folder inside the results: no dot at either end, no dash first, and none of "
                + " ".join(_NOT_IN_FOLDERS),
            )
        folded = unicodedata.normalize("NFC", name).casefold()
        if folded in taken:
            raise KeyedError((name,), f"would share its folder with {taken[folded]!r}: choose another name")
        taken[folded] = name
