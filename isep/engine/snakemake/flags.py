"""Which of Snakemake's documented flags the user has typed. Snakemake does not tell a Snakefile."""

import re
import sys


def deletes_outputs() -> bool:
    """Whether this command removes the outputs of our rules instead of making them."""
    is_deleting = _has("--delete-all-output") or (_has("--delete-temp-output") and _has("--all-temp"))
    is_dry = _has("--dry-run") or _has("--dryrun") or _has_short("n")
    return is_deleting and not is_dry


def origin_of_overrides() -> str:
    """Where the values of `--config` come from, in words for a message. A profile can set them too."""
    is_typed = any(word.partition("=")[0] == "--config" for word in sys.argv[1:]) or _has_short("C")
    return "--config" if is_typed else "`config` in the Snakemake profile"


def _has(flag: str) -> bool:
    """Whether this flag without a value is there. Snakemake accepts any abbreviation that is unique."""
    return any(len(word) > len("--") and flag.startswith(word) for word in sys.argv[1:])


def _has_short(letter: str) -> bool:
    """Whether this short flag is there, alone or behind others that take no value, as in `-pn`."""
    return any(re.match(f"-[fFkp]*{letter}", word) for word in sys.argv[1:])
