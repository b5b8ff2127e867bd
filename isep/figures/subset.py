"""Cut the stores of a study down to the points that a user selects. Every dimension is kept."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from isep.fitting.approach import RINGS
from isep.model.values import brief

_MOST_LISTED = 12


def selected(stores: Mapping[str, xr.Dataset], labels: Mapping[str, Any]) -> dict[str, xr.Dataset]:
    """Return the stores, cut down to the coordinate values that `labels` asks for.

    Each store is cut along those of the coordinates that it has. A value need only be in one store, as exact
    and simulated rings have sizes of their own. If `canonical` or `kmc` has none of the values, that store is
    left out. With `"method": "nearest"` among the labels, a number stands for the nearest value. A selection
    that cannot be met raises ValueError.
    """
    chosen, labels = dict(stores), dict(labels)
    is_nearest = isinstance(labels.get("method"), str) and labels["method"] == "nearest"
    if is_nearest:
        del labels["method"]
    for name, data in stores.items():
        _check_dimensions(name, data)
    for key, wanted in labels.items():
        coords = {name: data[key] for name, data in chosen.items() if key in _keys(data)}
        if not coords:
            known = dict.fromkeys(key for data in chosen.values() for key in _keys(data))
            raise ValueError(f"this figure cannot select by {key}. It can by {', '.join(known)}")
        values = _values(key, wanted, np.concatenate([each.values for each in coords.values()]), is_nearest)
        for name, coord in coords.items():
            places = _places(coord, values)
            if key == "t" and name == "dynamics":  # its figures expect the initial time to come first
                places = np.union1d(0, places)
            if places.size:
                chosen[name] = chosen[name].isel({coord.dims[0]: places})
            elif name in RINGS:
                del chosen[name]
            else:
                raise ValueError(f"the store {name} has no {key} = {brief(wanted)}")
    return chosen


def _grid(data: xr.Dataset) -> tuple[Any, ...]:
    """Name the dimensions of a dataset of results that are swept parameters, such as I and rho."""
    return data["status" if "status" in data else "current"].dims


def _keys(data: xr.Dataset) -> list[str]:
    """Name the coordinates by which a store can be selected: those along its swept dimensions or the time."""
    dims = [*_grid(data), "t"]
    return [str(key) for key, coord in data.coords.items() if coord.ndim == 1 and coord.dims[0] in dims]


def _check_dimensions(name: str, data: xr.Dataset) -> None:
    """Raise ValueError if the caller has already selected a dimension of the store away."""
    if lost := [str(key) for key, coord in data.coords.items() if not coord.ndim]:
        raise ValueError(
            f"the store {name} has lost its dimension {lost[-1]} to a selection. Pass the study as it was "
            "opened, and select by keywords"
        )


def _values(key: str, wanted: Any, present: np.ndarray, is_nearest: bool) -> list[Any]:
    """List the labels among `present` that `wanted`, which is a value, a list or a slice, stands for.

    Raise ValueError, naming the coordinate `key`, if a label is absent or none is selected.
    """
    is_text = present.dtype.kind in "OUT"
    known = (
        list(dict.fromkeys(present.tolist())) if is_text else np.unique(present[~np.isnan(present)]).tolist()
    )
    try:
        if isinstance(wanted, slice) and is_text:
            first = 0 if wanted.start is None else known.index(wanted.start)
            last = len(known) if wanted.stop is None else known.index(wanted.stop)
            values = known[first : last + 1 : wanted.step]
        elif isinstance(wanted, slice):
            low, high = (-np.inf if wanted.start is None else wanted.start), wanted.stop
            values = [each for each in known if low <= each and (high is None or each <= high)][
                :: wanted.step
            ]
        else:
            values = np.ravel(wanted).tolist()
            if is_nearest and not is_text:
                values = [known[np.argmin(abs(np.array(known) - each))] for each in values]
    except (TypeError, ValueError):
        values = []
    absent = [each for each in values if each not in known]
    if absent or not values:
        listed = ", ".join(map(repr, known[:_MOST_LISTED])) + ", …" * (len(known) > _MOST_LISTED)
        raise ValueError(
            f"the study has no {key} = {brief(absent[0] if absent else wanted)}. It has {listed}"
        )
    return values


def _places(coord: xr.DataArray, values: list[Any]) -> np.ndarray:
    """Return the indices of these labels in a coordinate.

    Names come in the order of `values`, and numbers in the order of the store.
    """
    places = np.flatnonzero(np.isin(coord.values, values))
    if coord.dtype.kind in "OUT":
        rank = {value: k for k, value in enumerate(values)}
        return places[np.argsort([rank[each] for each in coord.values[places]], kind="stable")]
    return places
