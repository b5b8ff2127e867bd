"""The version of the stores' format. A run plans with it, and cannot wait for xarray to be imported."""

STORE = 2
