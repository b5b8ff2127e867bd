"""Build the hop rules of a study from its key `rules`."""

from collections.abc import Mapping
from typing import Any

from isep.config import families
from isep.config.messages import KeyedError
from isep.model.hop_rule import HopRule
from isep.model.values import brief

MAX_RULES = 2_000
MAX_ENTRIES = 2_000_000
"""The largest total number of entries in the rate tables of a study's rules."""

_EXAMPLE = "{hops: {2: 1, 1: 0.1}}"


def expand(entries: Any) -> dict[str, HopRule]:
    """Build the hop rules of a study, by name. An entry with a swept parameter gives one for each value."""
    sizes: list[int] = []

    def make(**arguments: Any) -> HopRule:
        rule = HopRule(**arguments)
        sizes.append(rule.entries)
        if len(sizes) > MAX_RULES or sum(sizes) > MAX_ENTRIES:
            raise ValueError(
                f"makes too many rules, or too large ones: a study may have {MAX_RULES:,}, with "
                f"{MAX_ENTRIES:,} entries in all their tables of rates. Split the study"
            )
        return rule

    return families.expand(
        entries, lambda entry: families.Recipe(make, _keys(entry)), "rule", f"{{mixed: {_EXAMPLE}}}"
    )


def _keys(entry: Any) -> dict[str, bool]:
    """Check the entry of one rule, and return each of its keys with whether it can be swept."""
    if not isinstance(entry, Mapping):
        raise ValueError(f"must hold keys and values, as in {_EXAMPLE}, not {brief(entry)}")
    if "hops" not in entry:
        raise KeyedError(("hops",), f"is missing: it gives the rate of each length, as in {_EXAMPLE}")
    if "footprint" in entry:
        raise KeyedError(("footprint",), "belongs to the study, beside `rules`")
    families.check_keys_are_text(entry)
    return {key: key != "hops" for key in entry}
