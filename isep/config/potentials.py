"""The `potentials` of a study. A parameter with several values makes one potential for each."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

from isep.config import axes, names
from isep.config.messages import KeyedError, check_keys, kind_of, under
from isep.model.potentials import KINDS, ByHeadway, Potential

MAX_MODELS = 20_000


def expand(entries: Any) -> dict[str, Potential]:
    potentials: dict[str, Potential] = {}
    for name, entry in names.named(entries, "{model1: {kind: contact, J: 0.5}}").items():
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


def _family(entry: Any, room: int) -> Iterator[tuple[str, Potential]]:
    kind: Any = KINDS[kind_of(entry, KINDS)]
    fields = {field.name: field for field in dataclasses.fields(kind)}
    check_keys(entry, ["kind", *fields])
    values = {}
    for key in (key for key in fields if key in entry):
        with under(key):
            is_table = fields[key].type is ByHeadway
            is_axis = not is_table and isinstance(entry[key], Mapping | list | tuple)
            values[key] = axes.numbers(entry[key]) if is_axis else [entry[key]]
    if math.prod(map(len, values.values())) > room:
        raise ValueError(f"makes too many potentials: a study may have at most {MAX_MODELS:,}")
    swept = [key for key in values if len(values[key]) > 1]
    for combination in product(*values.values()):
        potential = kind(**dict(zip(values, combination, strict=True)))
        suffix = ", ".join(f"{key}={getattr(potential, key):.12g}" for key in swept)
        yield f"({suffix})" if swept else "", potential
