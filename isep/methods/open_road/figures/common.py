"""What the figures of an open road share."""

import json
from collections.abc import Mapping
from typing import Any

import xarray as xr

from isep.config import potentials
from isep.figures import style
from isep.model import Model

RESERVOIRS = ("rho_left", "rho_right")


def model_of(point: xr.Dataset) -> Model:
    """Of a store cut down to one model."""
    (potential,) = potentials.expand({"its": json.loads(point.parameters.values.item())}).values()
    right, left = (float(point.coords.get(name, point.attrs.get(name))) for name in ("right", "left"))  # type: ignore[arg-type]
    return Model(int(point.I), potential, right, left)


def is_plain(point: xr.Dataset) -> bool:
    """The predictions hold only for such a road."""
    return bool(point.road_kind == "plain")


def laws(point: xr.Dataset) -> dict[str, str]:
    """The predictions that differ, by the ending of their variables, in words."""
    return {"two_field": "two fields", "scalar": "scalar law"} if point.I > 1 else {"two_field": "predicted"}


def measured(data: xr.Dataset, name: str) -> xr.DataArray:
    """A store in which every point failed has nothing but their status."""
    if name in data:
        return data[name]
    empty = xr.full_like(data.status, float("nan"), float)
    return empty.expand_dims(site=data.site, axis=-1) if name.startswith("density") else empty


def mark(status: str) -> str:
    """The marker of a point that is not `ok`."""
    return {"not_stationary": "x", "frozen": "+", "unresolved": "1"}.get(status, "*")


def label(selector: Mapping[str, Any]) -> str:
    """A road, a length and a pair of reservoirs in words, as far as the selector has them."""
    words = [str(selector["road"])] if "road" in selector else []
    if "L" in selector:
        words.append(style.setting("L", selector["L"]))
    if "rho_left" in selector:
        words.append(
            f"{selector['rho_left']:.4g}\N{NO-BREAK SPACE}→\N{NO-BREAK SPACE}{selector['rho_right']:.4g}"
        )
    return ", ".join(words)


def longest(data: xr.Dataset, shown: style.Selection) -> int:
    return int(shown.of(sorted(data.L.values), 1, "lengths")[0])
