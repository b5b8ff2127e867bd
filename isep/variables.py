"""The names in a dataset: what each means, its units, and its own dimensions.

Those that several methods share are here. A method lists its own beside its code.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    import xarray as xr


class Variable(NamedTuple):
    long_name: str
    units: str = "1"
    dims: tuple[str, ...] = ()
    """The dimensions that it has beyond those of the grid."""


TEXT_ENCODING = {"missing_value": ""}
"""With a missing value, xarray opens text of any length as objects. Without, it opens it as StringDType,
on which `where`, `merge` and much else fail. A fixed width would cut longer names on saving a concatenation.
"""

RATE, SITES, DENSITY, SPEED = "1/time", "site", "1/site", "site/time"

REGISTRY: dict[str, Variable] = {
    # Axes
    "potential": Variable("name of the potential"),
    "I": Variable("jump length", SITES),
    "right": Variable("bare rate r* of hops to the right", RATE),
    "left": Variable("bare rate l* of hops to the left", RATE),
    "rho": Variable("density", DENSITY),
    "L": Variable("length of the ring", SITES),
    "start": Variable("initial configuration"),
    "g": Variable("headway", SITES),
    "t": Variable("time since the warm-up", "time"),
    "site": Variable("site", SITES),
    "kind": Variable("kind of the potential"),
    "parameters": Variable("parameters of the potential, as JSON"),
    # Results
    "current": Variable("stationary current", RATE),
    "c1": Variable("coefficient of 1/L in the current", SPEED),
    "headway_pmf": Variable("probability of the headway", dims=("g",)),
    "headway_tail": Variable("probability of a headway beyond the last g"),
    "N": Variable("number of particles"),
    "density": Variable("density", DENSITY),
    "current_limit": Variable("thermodynamic current at the density N/L", RATE),
    "c1_limit": Variable("coefficient of 1/L at the density N/L", SPEED),
    "current_exact": Variable("exact current: canonical for gibbs, else the mean over the sectors", RATE),
    "z_score": Variable("deviation from the exact current, in standard errors"),
    "replicas": Variable("number of replicas"),
    "hops": Variable("hops observed, in both directions and all replicas"),
    "cpu_seconds": Variable("CPU time in the kernel", "s"),
    "status": Variable("whether the numbers can be used, and if not, why"),
    "kernel": Variable("kernel that ran the replicas"),
    "stopped_by": Variable("the setting that fixed the number of replicas"),
}


def describe(name: str, own: Mapping[str, Variable] | None = None) -> Variable:
    """Errors and curves take after the variable that they belong to."""
    if known := (own or {}).get(name) or REGISTRY.get(name):
        return known
    if name.startswith("curve_"):
        base = describe(name.removeprefix("curve_"), own)
        return base._replace(long_name=f"{base.long_name}, on the fine grid", dims=("curve_rho",))
    stem, _, suffix = name.rpartition("_")
    words, base = (
        {"stderr": "standard error of", "error": "error of", "theory": "prediction of"}[suffix],
        describe(stem, own),
    )
    return base._replace(long_name=f"{words}: {base.long_name}")


def dataset(
    values: Mapping[str, Any],
    grid: tuple[str, ...],
    coords: Mapping[str, Any],
    attrs: Mapping[str, Any] | None = None,
    own: Mapping[str, Variable] | None = None,
) -> xr.Dataset:
    """Label arrays whose leading axes are the first dimensions of `grid`, and whose others are their own."""
    import xarray as xr  # slow to import, and workers never need it

    labelled = {}
    for name, value in values.items():
        array = _plain(value)
        dims = describe(name, own).dims
        labelled[name] = ((*grid[: array.ndim - len(dims)], *dims), array)
    data = xr.Dataset(coords=coords, attrs=attrs).assign(labelled)
    for key, variable in data.variables.items():
        if not variable.attrs:
            meaning = describe(str(key), own)
            variable.attrs = {"long_name": meaning.long_name, "units": meaning.units}
    return with_text_encoding(data)


def with_text_encoding(data: xr.Dataset) -> xr.Dataset:
    """A copy whose text can be saved and opened again without loss."""
    data = data.copy()
    for variable in data.variables.values():
        if variable.dtype.kind in "OUT":
            variable.encoding = {"dtype": np.dtypes.StringDType(), **TEXT_ENCODING}
    return data


def _plain(value: Any) -> np.ndarray:
    """Text as objects, which Zarr 3 stores with a standard data type."""
    array = np.asarray(value)
    return array.astype(object) if array.dtype.kind == "U" else array
