"""Fit a power law to how a result changes with the size of the system."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from isep import glossary, variables
from isep.fitting import scaling

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["fit"]


def fit(
    values: xr.DataArray,
    stderr: xr.DataArray | float | None = None,
    dim: str = "L",
    limit: xr.DataArray | float | None = None,
) -> xr.Dataset:
    """Fit limit + amplitude × L^(−exponent) along one dimension, at every point of the others.

    A quantity that grows with L has a negative exponent. Exponents from −8 to 8 are tried. The error bars
    assume that the law holds at every size, so leave out sizes that are too small for it.

    Parameters
    ----------
    values
        Any variable of a store. A NaN is left out, so `.where(status == "ok")` keeps only sound points.
    stderr
        The standard errors of the values, which must be independent. A value whose error is NaN is left out.
        Without errors all values count alike, and their scatter about the law gives the error bars.
    dim
        The coordinate that holds the sizes, which must be above 0.
    limit
        A limit that is known, such as 0 for a gap. It is then held, and not fitted.

    Returns
    -------
    xarray.Dataset
        `limit`, `amplitude` and `exponent`, each with a `_stderr`; `chi2_per_dof`; `sizes_used`;
        and a `status`. That is `ok`, `too_few_sizes`, `poor_fit` if χ² rejects the law,
        `exponent_not_fixed` if the sizes leave the exponent open by more than ±0.25, or `logarithmic` if the
        exponent may be 0, where a limit and an amplitude have no meaning.

    Raises
    ------
    ValueError
        If `values` has no such coordinate, the labels of the arguments differ, or an error is negative.

    Examples
    --------
    >>> import xarray as xr
    >>> L = xr.DataArray([10, 20, 40, 80, 160], dims="L")
    >>> law = isep.scaling.fit((2 + 3 * L**-1.5).assign_coords(L=L), stderr=1e-4)
    >>> law.status.item(), [round(law[name].item(), 5) for name in ("limit", "amplitude", "exponent")]
    ('ok', [2.0, 3.0, 1.5])
    """
    import xarray as xr  # slow to import

    L = _sizes(values, dim)
    (along,) = L.dims
    given = {"values": values, "stderr": stderr, "limit": limit}
    arrays = {name: _as_float_array(name, each) for name, each in given.items() if each is not None}
    if limit is not None and along in arrays["limit"].dims:
        raise ValueError(f"limit must not depend on {dim}. To fit a difference, subtract it and give limit=0")
    try:
        aligned = xr.broadcast(*xr.align(*arrays.values(), join="exact"))
    except ValueError as error:
        raise ValueError(f"{' and '.join(arrays)} must have the same labels: {error}") from None
    arrays = {name: each.transpose(..., along) for name, each in zip(arrays, aligned, strict=True)}
    grid = arrays["values"].isel({along: 0}, drop=True)
    rows = {name: each.values.reshape(grid.size, L.size) for name, each in arrays.items()}
    if stderr is not None and (rows["stderr"] < 0).any():
        raise ValueError(f"stderr must not be negative, but holds {np.nanmin(rows['stderr']):g}")

    held = rows.get("limit", 0.0)
    found = scaling.fit(L.values.astype(float), rows["values"] - held, rows.get("stderr"), limit is None)
    if limit is not None:
        found |= {"limit": rows["limit"][:, 0], "limit_stderr": np.zeros(grid.size)}
    meanings = glossary.scaling(str(values.attrs.get("units", glossary.UNKNOWN_UNITS)), dim)
    shaped = {name: each.reshape(grid.shape) for name, each in found.items()}
    coords = {name: each.variable for name, each in grid.coords.items() if name not in found}
    return variables.dataset(shaped, tuple(map(str, grid.dims)), {}, own=meanings).assign_coords(coords)


def _sizes(values: Any, dim: str) -> xr.DataArray:
    """Return the coordinate `dim` of `values`. Raise ValueError unless it is a list of sizes above 0."""
    import xarray as xr  # slow to import

    if not isinstance(values, xr.DataArray):
        raise ValueError(
            f"values must be one variable of a store, such as kmc.current, not a {type(values).__name__}"
        )
    if dim not in values.coords or values[dim].ndim != 1 or not values[dim].size:
        known = ", ".join(str(name) for name, each in values.coords.items() if each.ndim == 1) or "none"
        raise ValueError(f"values has no sizes along {dim!r}. Its coordinates are: {known}")
    L = values[dim]
    if L.dtype.kind not in "iuf" or not (np.isfinite(L) & (L > 0)).all():
        raise ValueError(f"every {dim} must be a number above 0: select those that are")
    return L


def _as_float_array(name: str, given: Any) -> xr.DataArray:
    """Return a number or a DataArray as a loaded DataArray of floats.

    Anything else raises a ValueError that calls the argument `name`.
    """
    import xarray as xr  # slow to import

    if not isinstance(given, xr.DataArray) and np.ndim(given):
        raise ValueError(f"{name} must be a number or a DataArray, whose dimensions have names")
    array = xr.DataArray(given)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, not {array.dtype}")
    return array.astype(float).compute()
