"""The approach to the limit, fitted for each model, ρ and source of finite rings."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from isep import glossary, variables
from isep.fitting import approach, extrapolation
from isep.fitting.approach import FEWEST_SIZES, RINGS, Fit
from isep.model.stored import footprint_of

_STEEPNESS = 3.0  # calibrated on contact and Gaussian potentials, so that errors cover
_ROUNDING = 1e-13  # of the canonical current, relative, with a margin


def deviation(rings: xr.Dataset, theory: xr.Dataset) -> xr.DataArray:
    """J_L − J, as it would be if ρL were whole.

    Rounding N shifts the density by O(1/L). So J_L is compared with the limit at N/L, and the shift of
    c1 is taken out too: that is O(1/L²), which leads at an inflection point.
    """
    return rings.current - rings.current_limit - ((rings.c1_limit - theory.c1) / rings.L).fillna(0)


def fitted_start(kmc: xr.Dataset) -> str:
    """Name the start that stands for a study: the first, but `uniform` for rules, which all can have it."""
    starts = kmc.start.values.tolist()
    return "uniform" if "rule" in kmc.coords and "uniform" in starts else str(starts[0])


def is_unaided(method: str, rings: xr.Dataset) -> bool:
    """Whether these rings are fitted without a closed form, as a rule's are from any start but gibbs."""
    return method == "kmc" and "rule" in rings.coords and fitted_start(rings) != "gibbs"


def dataset(stores: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """`stores` has `theory`, and `canonical` or `kmc` or both."""
    theory = stores["theory"]
    methods = [name for name in RINGS if name in stores]
    fits = [
        _unaided_fits(stores[name], theory)
        if is_unaided(name, stores[name])
        else _fits(name, stores[name], theory)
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
    if "driven" in theory:
        return theory.driven
    right, left = (theory.coords.get(name, theory.attrs.get(name)) for name in ("right", "left"))
    return xr.DataArray(right != left)


def _unaided_fits(kmc: xr.Dataset, theory: xr.Dataset) -> list[Fit]:
    """Fit the simulated currents against 1/L without the help of a theory.

    Only rings with N = ρL count, as nothing tells how a rounded N would change their current.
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


def _fits(method: str, rings: xr.Dataset, theory: xr.Dataset) -> list[Fit]:
    count = theory.current.size
    if method == "kmc":
        if "gibbs" not in rings.start.values:
            return [Fit("no_gibbs_start")] * count
        rings = rings.sel(start="gibbs")
    size = footprint_of(theory)
    error = rings.current_stderr if method == "kmc" else _ROUNDING * abs(rings.current)
    usable = (rings.status == "ok") & (error > 0) & (rings.N > 0) & (size * rings.N < rings.L)
    # Rounding N may also have crossed the critical density.
    usable = usable & (rings.c1_limit.isnull() == theory.c1.isnull())
    series = [
        each.transpose(*theory.current.dims, "L").values.reshape(count, -1)
        for each in (usable, deviation(rings, theory), error, _jitter(rings, theory))
    ]
    rho, sizes = theory.rho.broadcast_like(theory.current).values.ravel(), rings.L.values.astype(float)
    fits = []
    for density, c1, keep, values, errors, jitter in zip(rho, theory.c1.values.ravel(), *series, strict=True):
        if density in (0, 1 / size):
            fit = Fit("no_current")
        elif keep.sum() < FEWEST_SIZES:
            fit = Fit("too_few_sizes")
        elif method == "kmc":
            fit = approach.fit_noisy(sizes[keep], values[keep], np.hypot(errors, jitter)[keep], c1)
        else:
            fit = approach.fit_exact(sizes[keep], values[keep], errors[keep], c1, jitter[keep])
        fits.append(Fit("condensed", fit.exponent) if np.isnan(c1) else fit)
    limits = theory.current.values.ravel()
    return [Fit("not_solvable") if np.isnan(limit) else fit for limit, fit in zip(limits, fits, strict=True)]


def _jitter(rings: xr.Dataset, theory: xr.Dataset) -> xr.DataArray:
    """A rough bound of what `deviation` cannot take out: the shift of c2/L² with the density."""
    second_order = abs(deviation(rings, theory) - theory.c1 / rings.L) * abs(rings.density - rings.rho)
    c1_shift = abs(rings.c1_limit - theory.c1) / rings.L**2
    scale = rings.rho * (1 - footprint_of(theory) * rings.rho)
    return (_STEEPNESS * (second_order + c1_shift) / scale.where(scale > 0)).fillna(0)


def _row(fit: Fit, limit: float, c1_theory: float) -> dict[str, Any]:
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
