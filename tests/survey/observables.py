"""Observables whose mean is known. The survey and the pins run them."""

import numpy as np
import xarray as xr

BINS, _SITES = 5, 3


def known(run):
    """The current, the distribution of the headways, the largest headway, and the density on three sites."""
    position, occupation = run.position.values, run.occupation.values
    headways = np.diff(position, append=position[:, :1] + run.L)
    shares = [(headways == g).mean() for g in range(1, BINS + 1)]
    return {
        "current": (position[-1] - position[0]).sum() / (run.L * run.time),
        "headways": xr.DataArray(shares, dims="g"),
        "widest": headways.max(axis=1).mean(),
        "profile": xr.DataArray(occupation[:, :_SITES].mean(axis=0), dims="site"),
    }
