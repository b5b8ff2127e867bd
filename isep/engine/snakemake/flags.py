"""Find which of Snakemake's flags the user has typed, as Snakemake does not tell a Snakefile."""

import re
import sys


def deletes_outputs() -> bool:
    """Whether this command removes the outputs of our rules instead of making them."""
    is_deleting = _has("--delete-all-output") or (_has("--delete-temp-output") and _has("--all-temp"))
    is_dry = _has("--dry-run") or _has("--dryrun") or _has_short("n")
    return is_deleting and not is_dry


def origin_of_overrides() -> str:
    """Name the source of the values of `--config` for a message: the flag itself, or a profile."""
    is_typed = any(word.partition("=")[0] == "--config" for word in sys.argv[1:]) or _has_short("C")
    return "--config" if is_typed else "`config` in the Snakemake profile"


def _has(flag: str) -> bool:
    """Return whether this long flag, which takes no value, was typed in full or abbreviated."""
    return any(len(word) > len("--") and flag.startswith(word) for word in sys.argv[1:])


def _has_short(letter: str) -> bool:
    """Return whether this short flag was typed, alone or behind others that take no value, as in `-pn`."""
    return any(re.match(f"-[fFkp]*{letter}", word) for word in sys.argv[1:])
