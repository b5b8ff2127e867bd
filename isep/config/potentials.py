"""The `potentials` of a study. A parameter with several values makes one potential for each."""

import dataclasses
import math
import re
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

from isep.config import axes, names
from isep.config.messages import KeyedError, check_keys, kind_of, under
from isep.model.formula import Formula
from isep.model.potentials import KINDS, ByHeadway, Potential

MAX_MODELS = 20_000
MAX_FORMULA_VALUES = 1_000_000
_SWEPT_SUFFIX = re.compile(r"(?<=\S)\(\w+=[\w=+., -]+\)\Z")


def expand(entries: Any) -> dict[str, Potential]:
    potentials: dict[str, Potential] = {}
    for name, entry in _named(entries).items():
        with under(name):
            for suffix, potential in _family(entry, room=MAX_MODELS - len(potentials)):
                if name + suffix in potentials:
                    raise KeyedError((), f"gives a second potential the name {name + suffix!r}")
                potentials[name + suffix] = potential
    return potentials


def as_config(potential: Potential) -> dict[str, Any]:
    values = {
        key: dict(value) if isinstance(value, tuple) else value for key, value in potential.parameters.items()
    }
    return {"kind": potential.kind, **values}


def formula_values(potentials: Mapping[str, Potential]) -> int:
    """How many values of formulas one jump length takes, at most."""
    return sum(each.d for each in potentials.values() if isinstance(each, Formula))


def _named(entries: Any) -> dict[str, Any]:
    """A suffix such as (A=1) does not count toward a name's length, or a store's config could not be run."""
    stems = entries
    if isinstance(entries, Mapping):
        stems = dict.fromkeys(_SWEPT_SUFFIX.sub("", str(name)) for name in entries)
    names.named(stems, "{model1: {kind: contact, J: 0.5}}")
    return {str(name): entry for name, entry in entries.items()}


def _family(entry: Any, room: int) -> Iterator[tuple[str, Potential]]:
    kind: Any = KINDS[kind_of(entry, KINDS)]
    values = {}
    for key, may_sweep in _keys(kind, entry).items():
        with under(key):
            is_axis = may_sweep and isinstance(entry[key], Mapping | list | tuple)
            values[key] = axes.numbers(entry[key]) if is_axis else [entry[key]]
    if math.prod(map(len, values.values())) > room:
        raise ValueError(f"makes too many potentials: a study may have at most {MAX_MODELS:,}")
    swept = [key for key in values if len(values[key]) > 1]
    for combination in product(*values.values()):
        potential = kind(**dict(zip(values, combination, strict=True)))
        suffix = ", ".join(f"{key}={potential.parameters[key]:.12g}" for key in swept)
        yield f"({suffix})" if swept else "", potential


def _keys(kind: Any, entry: Mapping[Any, Any]) -> dict[str, bool]:
    """The arguments that the entry gives, and whether each can be an axis."""
    if kind is Formula:
        for key in entry:
            if not isinstance(key, str):
                raise KeyedError((key,), "cannot name a parameter: it must be text")
        return {key: key not in ("J", "u") for key in entry if key != "kind"}
    fields = {field.name: field for field in dataclasses.fields(kind)}
    check_keys(entry, ["kind", *fields])
    return {key: field.type is not ByHeadway for key, field in fields.items() if key in entry}
