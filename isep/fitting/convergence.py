"""Build the `convergence` store, which says how the currents of finite rings approach the infinite road's.

There is one fit for each model, density and source of rings (`canonical` or `kmc`). This module selects the
usable rings and prepares their deviations from the limit. `approach` fits them where a closed form can be
used, and `extrapolation` where it cannot.
"""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from isep import glossary, variables
from isep.fitting import approach, extrapolation
from isep.fitting.approach import FEWEST_SIZES, RINGS, Fit
from isep.model.stored import footprint_of

_STEEPNESS = 3.0
"""The assumed bound on how fast c2 changes with the density, in units of its size over ρ(1 − ℓρ).

Here ℓ is the footprint. The value was tuned on contact and Gaussian potentials, so that the errors cover the
truth.
"""
_FLOAT_ERROR = 1e-13
"""The relative floating-point error that is assumed for a `canonical` current.

It is a choice by judgement, with a margin over a float's precision of 2e-16.
"""


def deviation(rings: xr.Dataset, theory: xr.Dataset) -> xr.DataArray:
    """Return J_L − J, the rings' currents minus the limit, as it would be if ρL were a whole number.

    Rounding N shifts the density by O(1/L). So J_L is compared with the limit at the density N/L. The change
    of c1/L with that shift is taken out too. It is only O(1/L²), but that order leads at an inflection point
    of the current.
    """
    return rings.current - rings.current_limit - ((rings.c1_limit - theory.c1) / rings.L).fillna(0)


def fitted_start(kmc: xr.Dataset) -> str:
    """Return the name of the initial configuration whose simulations are used in fits and figures.

    It is the store's first start. A study of hop rules uses `uniform` if it has that start, since every rule
    allows it.
    """
    starts = kmc.start.values.tolist()
    return "uniform" if "rule" in kmc.coords and "uniform" in starts else str(starts[0])


def is_fitted_without_theory(method: str, rings: xr.Dataset) -> bool:
    """Return whether the store `rings` of this `method` is fitted without the help of a closed form.

    That is so for simulations of hop rules, unless the fitted start is `gibbs`.
    """
    return method == "kmc" and "rule" in rings.coords and fitted_start(rings) != "gibbs"


def dataset(stores: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Fit how the rings' currents tend to their limit as L grows, and return the `convergence` store.

    There is a fit for each model and density. `stores` holds the datasets by method: `theory`, and
    `canonical` or `kmc` or both.
    """
    theory = stores["theory"]
    methods = [name for name in RINGS if name in stores]
    fits = [
        _fits_without_theory(stores[name], theory)
        if is_fitted_without_theory(name, stores[name])
        else _fits_with_theory(name, stores[name], theory)
        for name in methods
    ]
    is_driven = (
        _is_driven(theory).broadcast_like(theory.current).transpose(*theory.current.dims).values.ravel()
    )
    limit, c1 = theory.current.values.ravel(), theory.c1.values.ravel()
    rows = [
        _row(column[k] if is_driven[k] else Fit("no_drive"), limit[k], c1[k])
        for k in range(limit.size)
        for column in fits
    ]

    coords = {str(name): each for name, each in theory.current.coords.items()}
    config = json.loads(theory.attrs["config"])
    for store in stores.values():
        for study, settings in json.loads(store.attrs["config"])["studies"].items():
            config["studies"][study] |= settings
    return variables.dataset(
        variables.stack(rows, (*theory.current.shape, len(methods))),
        (*map(str, theory.current.dims), "method"),
        {
            **{name: each.variable.copy().load().drop_encoding() for name, each in coords.items()},
            "method": np.array(methods, object),
        },
        theory.attrs | {"config": json.dumps(config)},
        glossary.CONVERGENCE,
    )


def _is_driven(theory: xr.Dataset) -> xr.DataArray:
    """Return whether each model of the `theory` store has a drive, that is, a preferred direction."""
    if "driven" in theory:
        return theory.driven
    right, left = (theory.coords.get(name, theory.attrs.get(name)) for name in ("right", "left"))
    return xr.DataArray(right != left)


def _fits_without_theory(kmc: xr.Dataset, theory: xr.Dataset) -> list[Fit]:
    """Fit the simulated currents against 1/L, for models with no formula for the finite-size correction.

    `theory` gives the grid of models and densities, and the infinite ring's current where it is known.
    Only rings with N = ρL exactly are used, since nothing tells how a rounded N would change their current.
    """
    rings = kmc[["current", "current_stderr", "status", "density"]].sel(start=fitted_start(kmc)).load()
    rings["is_whole"], rings["is_ok"] = rings.density == rings.rho, rings.status == "ok"
    series = (
        rings[name].transpose(*theory.current.dims, "L").values.reshape(theory.current.size, -1)
        for name in ("is_ok", "is_whole", "current", "current_stderr", "status")
    )
    fits, sizes = [], rings.L.values.astype(float)
    known = theory.current.fillna(0).values.ravel()
    for limit, is_ok, is_whole, currents, errors, status in zip(known, *series, strict=True):
        if (status == "frozen").all():
            fits.append(Fit("no_current"))
        elif (keep := is_ok & is_whole).sum() < FEWEST_SIZES:
            fits.append(Fit("too_few_sizes" if is_ok.sum() < FEWEST_SIZES else "density_varies"))
        else:
            fit = extrapolation.fit(sizes[keep], currents[keep], errors[keep])
            fits.append(fit._replace(offset=fit.offset._replace(value=fit.offset.value - limit)))
    return fits


def _fits_with_theory(method: str, rings: xr.Dataset, theory: xr.Dataset) -> list[Fit]:
    """Fit how the rings' currents tend to the exact limit, for each model and density of `theory`.

    A point that cannot be fitted gets a status that says why.
    """
    count = theory.current.size
    if method == "kmc":
        if "gibbs" not in rings.start.values:
            return [Fit("no_gibbs_start")] * count
        rings = rings.sel(start="gibbs")
    size = footprint_of(theory)
    error = rings.current_stderr if method == "kmc" else _FLOAT_ERROR * abs(rings.current)
    usable = (rings.status == "ok") & (error > 0) & (rings.N > 0) & (size * rings.N < rings.L)
    # Rounding N may also have crossed the critical density.
    usable = usable & (rings.c1_limit.isnull() == theory.c1.isnull())
    series = [
        each.transpose(*theory.current.dims, "L").values.reshape(count, -1)
        for each in (usable, deviation(rings, theory), error, _rounding_of_N(rings, theory))
    ]
    rho, sizes = theory.rho.broadcast_like(theory.current).values.ravel(), rings.L.values.astype(float)
    fits = []
    for density, c1, keep, values, errors, rounding in zip(
        rho, theory.c1.values.ravel(), *series, strict=True
    ):
        if density in (0, 1 / size):
            fit = Fit("no_current")
        elif keep.sum() < FEWEST_SIZES:
            fit = Fit("too_few_sizes")
        elif method == "kmc":
            fit = approach.fit_noisy(sizes[keep], values[keep], np.hypot(errors, rounding)[keep], c1)
        else:
            fit = approach.fit_exact(sizes[keep], values[keep], errors[keep], c1, rounding[keep])
        fits.append(Fit("condensed", fit.exponent) if np.isnan(c1) else fit)
    limits = theory.current.values.ravel()
    return [Fit("not_solvable") if np.isnan(limit) else fit for limit, fit in zip(limits, fits, strict=True)]


def _rounding_of_N(rings: xr.Dataset, theory: xr.Dataset) -> xr.DataArray:
    """Return a rough bound on the error that rounding ρL to a whole N leaves in `deviation`'s J_L − J.

    That error is the change of the term c2/L² between the densities ρ and N/L.
    """
    second_order = abs(deviation(rings, theory) - theory.c1 / rings.L) * abs(rings.density - rings.rho)
    c1_shift = abs(rings.c1_limit - theory.c1) / rings.L**2
    scale = rings.rho * (1 - footprint_of(theory) * rings.rho)
    return (_STEEPNESS * (second_order + c1_shift) / scale.where(scale > 0)).fillna(0)


def _row(fit: Fit, limit: float, c1_theory: float) -> dict[str, Any]:
    """Return one finite-size fit as variables of the `convergence` store, by name.

    `limit` and `c1_theory` are the exact values of the infinite ring's current and of the coefficient of 1/L.
    """
    return {
        "exponent": fit.exponent.value,
        "exponent_error": fit.exponent.error,
        "c1": fit.c1.value,
        "c1_error": fit.c1.error,
        "c1_theory": c1_theory,
        "current_extrapolated": np.nan_to_num(limit) + fit.offset.value,
        "current_extrapolated_error": fit.offset.error,
        "current_theory": limit,
        "chi2_per_dof": fit.chi2_per_dof,
        "status": fit.status,
    }
