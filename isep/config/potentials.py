"""Build the potentials of a study from its key `potentials`."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from isep.config import families
from isep.config.messages import check_keys, kind_of
from isep.model.formula import Formula
from isep.model.potentials import KINDS, ByHeadway, Potential

MAX_MODELS = families.MAX_MEMBERS
"""The largest number of models in a study: potentials × jump lengths × swept bare rates."""
MAX_FORMULA_VALUES = 1_000_000
"""The largest number of times that a study may have to evaluate its formula potentials."""


def expand(entries: Any) -> dict[str, Potential]:
    """Build the potentials of a study, by name. An entry with a swept parameter gives one for each value."""
    return families.expand(entries, _recipe, "potential", "{model1: {kind: contact, J: 0.5}}")


def formula_values(potentials: Mapping[str, Potential]) -> int:
    """Return an upper bound on the evaluations that potentials given as formulas need per jump length."""
    return sum(each.d for each in potentials.values() if isinstance(each, Formula))


def _recipe(entry: Any) -> families.Recipe:
    """Return the class that builds one entry of the config's `potentials`, with its parameters' names."""
    kind = KINDS[kind_of(entry, KINDS)]
    return families.Recipe(kind, _keys(kind, entry))


def _keys(kind: Any, entry: Mapping[Any, Any]) -> dict[str, bool]:
    """Check the keys of a potential's entry, and return each parameter with whether it can be swept.

    `kind` is the potential's class. A formula, or a table by headway, cannot be swept.
    """
    if kind is Formula:
        families.check_keys_are_text(entry)
        return {key: key not in ("J", "u") for key in entry if key != "kind"}
    fields = {field.name: field for field in dataclasses.fields(kind)}
    check_keys(entry, ["kind", *fields])
    return {key: field.type is not ByHeadway for key, field in fields.items() if key in entry}
