"""The one registry of the names in a dataset: what each means, its units, and its own dimensions."""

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

_RATE, _SITES, _DENSITY, _SPEED = "1/time", "site", "1/site", "site/time"

REGISTRY: dict[str, Variable] = {
    # Axes
    "potential": Variable("name of the potential"),
    "I": Variable("jump length", _SITES),
    "rho": Variable("density", _DENSITY),
    "L": Variable("length of the ring", _SITES),
    "start": Variable("initial configuration"),
    "g": Variable("headway", _SITES),
    "replica": Variable("number of the replica"),
    "peak": Variable("number of the peak, by rising density"),
    "inflection": Variable("number of the inflection point, by rising density"),
    "method": Variable("source of the fitted currents"),
    "step": Variable("name of the step in density"),
    "xi": Variable("x/t at the centre of a bin", _SPEED),
    "t": Variable("time since the warm-up", "time"),
    "site": Variable("site", _SITES),
    "particle": Variable("number of the particle"),
    "closed_class": Variable("number of the closed class"),
    "curve_rho": Variable("density, on a fine grid for drawing", _DENSITY),
    "kind": Variable("kind of the potential"),
    "parameters": Variable("parameters of the potential, as JSON"),
    "rho_left": Variable("initial density at x < 0", _DENSITY),
    "rho_right": Variable("initial density at x ≥ 0", _DENSITY),
    # Thermodynamic limit
    "current": Variable("stationary current", _RATE),
    "current_mean_field": Variable("mean-field current", _RATE),
    "current_free": Variable("current without a potential", _RATE),
    "current_sun_tan": Variable("Sun–Tan mean-field flux", _RATE),
    "current_lwr": Variable("Lighthill–Whitham–Richards parabola", _RATE),
    "chemical_potential": Variable("chemical potential λ", _DENSITY),
    "slope": Variable("dJ/dρ", _SPEED),
    "curvature": Variable("d²J/dρ²", "site²/time"),
    "c1": Variable("coefficient of 1/L in the current", _SPEED),
    "optimal_jump": Variable("optimal jump length 1/λ, at fixed λ", _SITES),
    "headway_mean": Variable("mean headway, without a condensate", _SITES),
    "headway_variance": Variable("variance of the headway", "site²"),
    "headway_third_moment": Variable("third central moment of the headway", "site³"),
    "headway_pmf": Variable("probability of the headway", dims=("g",)),
    "headway_pmf_mean_field": Variable("geometric law of the headway", dims=("g",)),
    "headway_tail": Variable("probability of a headway beyond the last g"),
    "energy": Variable("interaction potential J_g", dims=("g",)),
    "critical_density": Variable("density below which the ring condenses", _DENSITY),
    "peak_rho": Variable("density at a peak of the current", _DENSITY, ("peak",)),
    "peak_current": Variable("current at a peak", _RATE, ("peak",)),
    "peak_rho_mean_field": Variable("density at a peak of the mean-field current", _DENSITY, ("peak",)),
    "peak_current_mean_field": Variable("mean-field current at its peak", _RATE, ("peak",)),
    "inflection_rho": Variable("density at an inflection point", _DENSITY, ("inflection",)),
    # Finite rings
    "N": Variable("number of particles"),
    "density": Variable("density", _DENSITY),
    "current_limit": Variable("thermodynamic current at the density N/L", _RATE),
    "c1_limit": Variable("coefficient of 1/L at the density N/L", _SPEED),
    "current_exact": Variable("exact current: canonical for gibbs, else the mean over the sectors", _RATE),
    "z_score": Variable("deviation from the exact current, in standard errors"),
    "replicas": Variable("number of replicas"),
    "hops": Variable("hops observed, in both directions and all replicas"),
    "frozen_fraction": Variable("share of the replicas in which no particle can hop"),
    "cpu_seconds": Variable("CPU time in the kernel", "s"),
    "status": Variable("whether the numbers can be used, and if not, why"),
    "stopped_by": Variable("the setting that fixed the number of replicas"),
    "kernel": Variable("kernel that ran the replicas"),
    "largest_headway": Variable("mean of the largest headway", _SITES),
    "hop_variance": Variable("variance of the net number of hops within a sector, over time", _RATE),
    "hop_variance_status": Variable("whether hop_variance is its long-time value, and if not, why"),
    "replica_current": Variable("current of one replica", _RATE, ("replica",)),
    "replica_sector_current": Variable("exact current of that replica's sector", _RATE, ("replica",)),
    "occupation": Variable("occupation of the site", dims=("t", "site")),
    "position": Variable("site of the particle, not wrapped around the ring", _SITES, ("t", "particle")),
    # Fits
    "exponent": Variable("p in J_L − J ∝ L^−p"),
    "c1_theory": Variable("coefficient of 1/L, in closed form", _SPEED),
    "current_extrapolated": Variable("current extrapolated to infinite L", _RATE),
    "current_theory": Variable("thermodynamic current", _RATE),
    # Generator
    "states": Variable("number of configurations"),
    "classes": Variable("number of closed classes"),
    "gibbs_residual": Variable("largest relative mismatch of the flows into and out of a configuration"),
    "pairwise_residual": Variable("largest relative violation of pairwise balance"),
    "detailed_residual": Variable("largest relative violation of detailed balance"),
    "class_size": Variable("number of configurations in the class", dims=("closed_class",)),
    "class_weight": Variable("Gibbs probability of the class", dims=("closed_class",)),
    "class_current": Variable("current of the class, from its null vector", _RATE, ("closed_class",)),
    # Waves
    "density_scalar": Variable("density by the scalar conservation law", _DENSITY, ("xi",)),
    "density_two_field": Variable("density by the two-field theory", _DENSITY, ("xi",)),
    "flux": Variable("flux through the origin, averaged over the run", _RATE),
    "flux_scalar": Variable("flux through the origin by the scalar conservation law", _RATE),
    "flux_two_field": Variable("flux through the origin by the two-field theory", _RATE),
    "distance_scalar": Variable("∫|density − density_scalar| dξ", _RATE),
    "distance_two_field": Variable("∫|density − density_two_field| dξ", _RATE),
    "distance_noise": Variable("distance that the error bars alone would give", _RATE),
}


def describe(name: str) -> Variable:
    """Errors and curves take after the variable that they belong to."""
    if name in REGISTRY:
        return REGISTRY[name]
    if name.startswith("curve_"):
        base = describe(name.removeprefix("curve_"))
        return base._replace(long_name=f"{base.long_name}, on the fine grid", dims=("curve_rho",))
    stem, _, suffix = name.rpartition("_")
    words = {"stderr": "standard error of", "error": "error of"}[suffix]
    return REGISTRY[stem]._replace(long_name=f"{words}: {REGISTRY[stem].long_name}")


def dataset(
    values: Mapping[str, Any],
    grid: tuple[str, ...],
    coords: Mapping[str, Any],
    attrs: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Label arrays whose leading axes are the first dimensions of `grid`, and whose others are their own."""
    import xarray as xr  # slow to import, and workers never need it

    data = xr.Dataset(coords=coords, attrs=attrs)
    for name, value in values.items():
        array = _plain(value)
        own = ("xi",) if "xi" in coords and name.startswith("density") else describe(name).dims
        data[name] = ((*grid[: array.ndim - len(own)], *own), array)
    for key, variable in data.variables.items():
        if not variable.attrs:
            variable.attrs = {"long_name": describe(str(key)).long_name, "units": describe(str(key)).units}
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
