"""The parameters of potentials and roads, as coordinates of a store."""

import json
import math
from collections.abc import Callable, Container, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from isep import glossary
from isep.model.potentials import Potential
from isep.model.stored import as_config

_SUFFIX = "_parameter"
_ATTRIBUTES = ("left", "right", "seed", "config")


def coordinates(potentials: Iterable[Potential], taken: Container[str] = ()) -> dict[str, Any]:
    """`taken` are the other names of the store."""
    return along("potential", list(map(as_config, potentials)), partial(coordinate_name, taken=taken))


def along(
    dim: str, configs: Sequence[dict[str, Any]], name: Callable[[str], str] = str, prefix: str = ""
) -> dict[str, Any]:
    """The kind, all parameters as JSON, and each parameter that is a number under its `name`."""
    coords: dict[str, Any] = {
        "kind": (dim, np.array([each["kind"] for each in configs], object)),
        "parameters": (dim, np.array([json.dumps(each) for each in configs], object)),
    }
    numbers = [
        {key: value for key, value in each.items() if isinstance(value, int | float)} for each in configs
    ]
    for key in dict.fromkeys(key for each in numbers for key in each):
        meaning = glossary.OPEN_ROAD.get(prefix + key) if prefix else None
        attrs = {"long_name": f"parameter {key} of the {dim}", "units": meaning.units if meaning else "1"}
        coords[name(key)] = (dim, [float(each.get(key, math.nan)) for each in numbers], attrs)
    return {prefix + key: coord for key, coord in coords.items()}


def coordinate_name(parameter: str, taken: Container[str] = ()) -> str:
    """A name that any store uses gets a suffix in all, as stores are combined with each other."""
    if parameter in _ATTRIBUTES or parameter in taken or parameter.endswith(_SUFFIX):
        return parameter + _SUFFIX
    if parameter in glossary.LATER_NAMES or parameter.rpartition("_")[0] in glossary.LATER_NAMES:
        return parameter
    try:
        glossary.describe(parameter, glossary.ALL)
    except KeyError:
        return parameter
    return parameter + _SUFFIX
