"""The `potentials` of a study."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from isep.config import families
from isep.config.messages import check_keys, kind_of
from isep.model.formula import Formula
from isep.model.potentials import KINDS, ByHeadway, Potential

MAX_MODELS = families.MAX_MEMBERS
MAX_FORMULA_VALUES = 1_000_000


def expand(entries: Any) -> dict[str, Potential]:
    return families.expand(entries, _recipe, "potential", "{model1: {kind: contact, J: 0.5}}")


def formula_values(potentials: Mapping[str, Potential]) -> int:
    """How many values of formulas one jump length takes, at most."""
    return sum(each.d for each in potentials.values() if isinstance(each, Formula))


def _recipe(entry: Any) -> families.Recipe:
    kind = KINDS[kind_of(entry, KINDS)]
    return families.Recipe(kind, _keys(kind, entry))


def _keys(kind: Any, entry: Mapping[Any, Any]) -> dict[str, bool]:
    if kind is Formula:
        families.check_keys_are_text(entry)
        return {key: key not in ("J", "u") for key in entry if key != "kind"}
    fields = {field.name: field for field in dataclasses.fields(kind)}
    check_keys(entry, ["kind", *fields])
    return {key: field.type is not ByHeadway for key, field in fields.items() if key in entry}
