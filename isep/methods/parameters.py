"""The parameters of potentials, rules and roads, as coordinates of a store."""

import json
import math
from collections.abc import Callable, Container, Sequence
from functools import partial
from typing import Any

import numpy as np

from isep import glossary
from isep.config.models import ModelGrid

_SUFFIX = "_parameter"
_ATTRIBUTES = ("left", "right", "seed", "config")


def coordinates(grid: ModelGrid, taken: Container[str] = ()) -> dict[str, Any]:
    """Give the parameters of a study's potentials or rules. `taken` are the other names of the store."""
    return along(next(iter(grid.axes)), grid.configs, partial(coordinate_name, taken=taken))


def along(
    dim: str, configs: Sequence[dict[str, Any]], name: Callable[[str], str] = str, prefix: str = ""
) -> dict[str, Any]:
    """The kind, all parameters as JSON, and each parameter that is a number under its `name`."""
    coords: dict[str, Any] = {}
    if "kind" in configs[0]:
        coords["kind"] = (dim, np.array([each["kind"] for each in configs], object))
    described = {"long_name": f"parameters of the {dim}, as JSON", "units": "1"}
    coords["parameters"] = (dim, np.array([json.dumps(each) for each in configs], object), described)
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
    if parameter == "I":  # only a rule can have it, and its stores have no other
        return parameter
    if parameter in glossary.LATER_NAMES or parameter.rpartition("_")[0] in glossary.LATER_NAMES:
        return parameter
    try:
        glossary.describe(parameter, glossary.ALL)
    except KeyError:
        return parameter
    return parameter + _SUFFIX
