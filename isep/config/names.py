"""Check the names that users give to studies, potentials, roads, starts and steps."""

import unicodedata
from collections.abc import Mapping
from typing import Any

from isep.config import pasted
from isep.config.messages import KeyedError
from isep.model.values import brief

MAX_LENGTH = 60
# Path separators, the braces of Snakemake's wildcards, and the characters that Windows forbids in a name.
_NOT_IN_FOLDERS = '/\\{}<>:"|?*'


def named(entries: Any, example: str) -> dict[str, Any]:
    """Check that `entries` is a non-empty mapping with short printable names, and return it with string keys.

    `example` is shown in the error message if it is not such a mapping.
    """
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
    """Raise KeyedError unless each name can be a folder of its own inside the results folder.

    Names must differ from each other, and from the `reserved` ones, even on a file system that ignores letter
    case.
    """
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
