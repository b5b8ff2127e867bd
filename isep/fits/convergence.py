"""The `convergence` store: one fit for each potential, I, ρ and method."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from isep import variables
from isep.fits import approach
from isep.fits.approach import FEWEST_SIZES, Fit
from isep.methods.base import stack

_GRID = ("potential", "I", "rho")
_ROUNDING = 1e-13  # of the canonical current, relative, with a margin


def deviation(rings: xr.Dataset, theory: xr.Dataset) -> xr.DataArray:
    """J_L − J, as it would be if ρL were whole.

    Rounding N shifts the density by O(1/L). So J_L is compared with the limit at N/L, and the shift of
    c1 is taken out too: that is O(1/L²), which leads at an inflection point.
    """
    return rings.current - rings.current_limit - ((rings.c1_limit - theory.c1) / rings.L).fillna(0)


def dataset(stores: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """`stores` has `theory`, and `canonical` or `kmc` or both."""
    theory = stores["theory"]
    methods = [name for name in ("canonical", "kmc") if name in stores]
    fits = [_fits(name, stores[name], theory) for name in methods]
    limit, c1 = theory.current.values.ravel(), theory.c1.values.ravel()
    rows = [_row(column[k], limit[k], c1[k]) for k in range(limit.size) for column in fits]

    coords = {str(name): each for name, each in theory.current.coords.items()}
    config = json.loads(theory.attrs["config"])
    for store in stores.values():
        for study, settings in json.loads(store.attrs["config"])["studies"].items():
            config["studies"][study] |= settings
    return variables.dataset(
        stack(rows, (*theory.current.shape, len(methods))),
        (*_GRID, "method"),
        {
            **{name: each.variable.copy().load().drop_encoding() for name, each in coords.items()},
            "method": np.array(methods, object),
        },
        theory.attrs | {"config": json.dumps(config)},
    )


def _fits(method: str, rings: xr.Dataset, theory: xr.Dataset) -> list[Fit]:
    count = theory.current.size
    if theory.attrs["right"] == theory.attrs["left"]:
        return [Fit("no_drive")] * count
    if method == "kmc":
        if "gibbs" not in rings.start.values:
            return [Fit("no_gibbs_start")] * count
        rings = rings.sel(start="gibbs")
    error = rings.current_stderr if method == "kmc" else _ROUNDING * abs(rings.current)
    usable = (error > 0) & (rings.N > 0) & (rings.N < rings.L)  # NaN is not above 0
    series = [
        each.transpose(*_GRID, "L").values.reshape(count, -1)
        for each in (usable, deviation(rings, theory), error, rings.c1_limit.isnull())
    ]
    rho = theory.rho.broadcast_like(theory.current).values.ravel()
    fit, sizes = approach.fit_noisy if method == "kmc" else approach.fit_exact, rings.L.values.astype(float)
    fits = []
    for density, c1, keep, values, errors, condensed in zip(
        rho, theory.c1.values.ravel(), *series, strict=True
    ):
        keep = keep & (condensed == np.isnan(c1))  # rounding N may have crossed the critical density
        if density in (0, 1):
            fits.append(Fit("no_current"))
        elif keep.sum() < FEWEST_SIZES:
            fits.append(Fit("too_few_sizes"))
        else:
            result = fit(sizes[keep], values[keep], errors[keep], c1)
            fits.append(Fit("condensed", result.exponent) if np.isnan(c1) else result)
    return fits


def _row(fit: Fit, limit: float, c1_theory: float) -> dict[str, Any]:
    return {
        "exponent": fit.exponent.value,
        "exponent_error": fit.exponent.error,
        "c1": fit.c1.value,
        "c1_error": fit.c1.error,
        "c1_theory": c1_theory,
        "current_extrapolated": limit + fit.offset.value,
        "current_extrapolated_error": fit.offset.error,
        "current_theory": limit,
        "status": fit.status,
    }
