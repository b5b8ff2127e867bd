"""Turn the parameters of potentials, hop rules and roads into coordinates of a store."""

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
"""Names of a store's attributes. A coordinate of the same name would hide them, as in `store.seed`."""


def coordinates(grid: ModelGrid, taken: Container[str] = ()) -> dict[str, Any]:
    """Return the coordinates that hold the parameters of a study's potentials or hop rules.

    `taken` holds the names that the store already uses. A parameter with such a name gets a suffix.
    """
    return along(next(iter(grid.axes)), grid.configs, partial(coordinate_name, taken=taken))


def along(
    dim: str, configs: Sequence[dict[str, Any]], name: Callable[[str], str] = str, prefix: str = ""
) -> dict[str, Any]:
    """Return coordinates along `dim` that describe `configs`, one config for each label of `dim`.

    They are `kind` if the configs have one, `parameters` with the whole config as JSON, and one coordinate
    for each numeric parameter, which is NaN where a config lacks it. `name` maps a parameter to the name of
    its coordinate, and `prefix` goes before every name.
    """
    coords: dict[str, Any] = {}
    if "kind" in configs[0]:
        coords["kind"] = (dim, np.array([each["kind"] for each in configs], object))
    described = {"long_name": f"parameters of the {dim}, as JSON", "units": "1"}
    coords["parameters"] = (dim, np.array([json.dumps(each) for each in configs], object), described)
    numbers = [
        {key: value for key, value in each.items() if isinstance(value, int | float)} for each in configs
    ]
    for key in dict.fromkeys(key for each in numbers for key in each):
        known = glossary.OPEN_ROAD.get(prefix + key) if prefix else None
        meaning = known or glossary.Variable(f"parameter {key} of the {dim}")
        attrs = {"long_name": meaning.long_name, "units": meaning.units}
        coords[name(key)] = (dim, [float(each.get(key, math.nan)) for each in numbers], attrs)
    return {prefix + key: coord for key, coord in coords.items()}


def coordinate_name(parameter: str, taken: Container[str] = ()) -> str:
    """Return the name of a parameter's coordinate: its own, with `_parameter` added if that would clash.

    A name that any kind of store uses gets the suffix in all stores, because stores are combined with each
    other. The names in `glossary.LATER_NAMES` are an exception, and get it only if they are in `taken`, the
    names of this store.
    """
    if parameter in _ATTRIBUTES or parameter in taken or parameter.endswith(_SUFFIX):
        return parameter + _SUFFIX
    if parameter == "I":  # only a hop rule can have this parameter, and its stores have no axis I
        return parameter
    if parameter in glossary.LATER_NAMES or parameter.rpartition("_")[0] in glossary.LATER_NAMES:
        return parameter
    try:
        glossary.describe(parameter, glossary.ALL)
    except KeyError:
        return parameter
    return parameter + _SUFFIX
