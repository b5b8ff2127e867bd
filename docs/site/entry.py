"""Stands for a user's function in the manual's table of the store `observe`."""

import xarray as xr


def entry(run: xr.Dataset) -> xr.DataArray:
    return xr.DataArray(1.0, attrs={"long_name": "mean of each entry of the function, under its own name"})
