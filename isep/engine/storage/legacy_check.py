"""Detect lost chunks in a store that has no manifest: one of format 1, or one that a user has saved again.

A truncated chunk needs no check here, as it fails to decode when it is read. A missing chunk is not an error
in itself, because Zarr does not write a chunk that is blank: all NaN, 0 or empty text. It counts as lost only
if the rest of the store shows that it must have held a value. The sets of names below say where each variable
must have one.
"""

from collections.abc import Callable
from pathlib import Path

import xarray as xr
import zarr

_Mask = xr.DataArray | bool

_OF_EVERY_POINT = {
    *("current", "current_exact", "current_limit", "current_theory", "current_mean_field", "current_free"),
    *("current_sun_tan", "current_lwr", "curve_current", "curve_current_mean_field", "curve_current_free"),
    *("curve_current_sun_tan", "curve_current_lwr", "critical_density", "energy", "density"),
    *("replicas", "stopped_by", "kernel", "cpu_seconds", "frozen_fraction", "states", "classes"),
    *("gibbs_residual", "pairwise_residual", "detailed_residual", "flux", "flux_scalar", "distance_scalar"),
}
"""Variables that are not blank at any point that has not failed."""
_OF_PARTLY_FILLED_RINGS = {
    *("headway_pmf", "headway_pmf_mean_field", "headway_tail", "headway_mean", "largest_headway"),
    *("chemical_potential", "slope", "curvature"),
}
"""Variables that are not blank at a density strictly between 0 and 1."""
_OF_OK_POINTS = {"current_stderr", "exponent", "exponent_error", "current_extrapolated"}
"""Variables that are not blank where the status is `ok`."""
_PADDED_ALONG = {
    **dict.fromkeys(("replica_current", "replica_sector_current"), "replica"),
    **dict.fromkeys(("class_size", "class_weight", "class_current"), "closed_class"),
    **dict.fromkeys(("density", "density_scalar"), "xi"),
}
"""Variables that are padded along a dimension, with that dimension. A point has at least one value there."""
# Coordinates that are never blank.
_LABELS = {"potential", "I", "rho", "L", "start", "step", "method", "g", "xi", "t", "curve_rho"}
_LABELS |= {"rule", "kind", "parameters", "rho_left", "rho_right"}
_SIGNS_OF_A_POINT = ("N", "replicas", "current_limit", "current_theory")
"""Variables whose positive value shows that a point exists, and so must have a status."""
_NUMBERED = {"site", "replica", "closed_class", "peak", "inflection"}
"""Coordinates that number their dimension. A lost chunk reads as zeros, so it shows as repeated numbers."""
_CHECKED_IN_ANY_FORMAT = {*_LABELS, *_NUMBERED, "current", "status", "N", "replicas"}
"""The only names that are checked unless the format is 1, as later methods may leave others blank."""


def damage(store: Path, data: xr.Dataset) -> str | None:
    """Name the variables of a store that have lost chunks, or return None if no loss shows.

    `data` is the opened store. Only the variables that lack a chunk are read.
    """
    arrays = dict(zarr.open_group(store, mode="r").arrays())
    suspects = (
        name
        for name in arrays
        if name in data.variables and arrays[name].nchunks_initialized < arrays[name].nchunks
    )
    if data.attrs.get("format_version") != 1:
        checked = _CHECKED_IN_ANY_FORMAT - _may_be_blank(data)
        suspects = (name for name in suspects if name in checked)
    lost = [name for name in sorted(suspects) if _has_lost_values(data, name)]
    return f"chunks of {', '.join(lost)} are missing" if lost else None


def _may_be_blank(data: xr.Dataset) -> set[str]:
    """Return the variables and coordinates that may rightly be NaN, 0 or empty in this kind of store."""
    if "function_text" in data.attrs and "status" in data:  # `observe`, whose names are the user's
        return _CHECKED_IN_ANY_FORMAT - {"status", *data.status.dims}
    return {"current"} if "gap" in data else set()  # a large ring of several classes has none


def _has_lost_values(data: xr.Dataset, name: str) -> bool:
    """Return whether a variable is NaN, 0 or empty where the rest of the store shows that it had a value."""
    values = data[name]
    if name in _NUMBERED:
        return name in data.indexes and not data.indexes[name].is_unique
    if name in _LABELS:
        return bool(_blank(values).any())
    if not all(index.is_unique for index in data.indexes.values()):
        return False  # the labels are lost, which is reported by itself
    done: _Mask = ~_blank(data.status) & (data.status != "failed") if "status" in data else True
    blank = _blank(values)
    if name == "status":
        return any((blank & (data[each] > 0)).any() for each in _SIGNS_OF_A_POINT if each in data)
    if name == "occupation":
        return "N" in data and "site" in values.dims and bool((done & (values.sum("site") < data.N)).any())
    if _PADDED_ALONG.get(name) in values.dims:
        return bool((done & blank.all(_PADDED_ALONG[name])).any())
    return bool((blank & done & _must_have_a_value(data, name)).any())


def _must_have_a_value(data: xr.Dataset, name: str) -> _Mask:
    """Return a mask of where this variable cannot be NaN, 0 or empty at a point that has finished."""

    def where(other: str, holds: Callable[[xr.DataArray], xr.DataArray]) -> _Mask:
        return holds(data[other]) if other in data.variables else False

    filling = "density" if "density" in data else "rho"
    if name == "N":
        if "occupation" in data:
            return (data.occupation > 0).any([dim for dim in data.occupation.dims if dim not in data.N.dims])
        return where("density", lambda density: density > 0)
    if "rule" in data.coords and name in ("current", "replicas"):  # an unsolvable rule may lack them
        return where("status", lambda status: status == "ok") if name == "replicas" else False
    if name == "hops":
        return where("current", lambda current: abs(current) > 0)
    if name in _OF_PARTLY_FILLED_RINGS:
        return where(filling, lambda density: (density > 0) & (density < 1))
    if name in _OF_OK_POINTS:
        return where("status", lambda status: status == "ok")
    return name in _OF_EVERY_POINT


def _blank(values: xr.DataArray) -> xr.DataArray:
    """Return a mask of the values that a missing chunk would give: NaN, the integer 0, or empty text."""
    if values.dtype.kind == "f":
        return values.isnull()
    if values.dtype.kind in "iub":
        return values == 0
    return values.astype(object).fillna("") == ""
