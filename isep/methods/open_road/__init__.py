"""A road of L sites between two reservoirs: exact if it is short, simulated, and predicted if it is long."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from isep import variables
from isep.exact import road_generator as generator
from isep.hydrodynamics import long_road as prediction
from isep.methods.open_road.glossary import VARIABLES
from isep.model import Model
from isep.model.road import Road, Speed, reservoir
from isep.model.values import real, whole_in
from isep.simulation import tally
from isep.simulation.ring.ensemble import MAX_REPLICAS, MAX_SEED
from isep.simulation.road import estimates
from isep.simulation.road.ensemble import KernelName, Run

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["exact", "predict", "simulate"]


def exact(model: Model, L: int, rho_left: float, rho_right: float, *, speed: Speed = None) -> xr.Dataset:
    """The stationary `current` and `density` of a short road, from its generator of 2^L I² ≤ 2^18 states.

    `density` is NaN on a closed road where it depends on the start. SolverError stands for lost digits.
    """
    road = Road.checked(model, L, rho_left, rho_right, speed)
    return _labelled(generator.solve(road)._asdict(), road)


def simulate(
    model: Model,
    L: int,
    rho_left: float,
    rho_right: float,
    *,
    time: float,
    warmup: float | Literal["auto"] = "auto",
    replicas: int = 32,
    seed: int = 0,
    speed: Speed = None,
    max_warmup: float | None = None,
    kernel: KernelName = "auto",
) -> xr.Dataset:
    """Run independent replicas for `time`, after `warmup`. Returns the measured part of a point of the store.

    `speed` is L factors, or {site: factor}. `kernel="direct"` is a slow, plain twin of the fast kernels.
    """
    road, seed = Road.checked(model, L, rho_left, rho_right, speed), whole_in("seed", seed, 0, MAX_SEED)
    warmup = "auto" if warmup == "auto" else _duration("warmup", warmup, "auto or a number from 0")
    cap = None if max_warmup is None else _duration("max_warmup", max_warmup)
    run = Run(road, _duration("time", time), warmup, cap, seed, kernel)
    run.check()
    replicas = whole_in("replicas", replicas, 1, MAX_REPLICAS)
    point = estimates.summarise(run, tally.compute_all(run, replicas))
    return _labelled(point, road, time=run.time, seed=seed)


def predict(model: Model, rho_left: ArrayLike, rho_right: ArrayLike) -> xr.Dataset:
    """The current, bulk density and phase of a long plain road, with two fields and by the scalar law.

    Arrays broadcast as in numpy, and DataArrays by their dimensions' names.
    """
    import xarray as xr  # slow to import, and workers never need it

    given = {"rho_left": rho_left, "rho_right": rho_right}
    ends = {name: _reservoirs(model, name, rho) for name, rho in given.items()}
    plain = [name for name, rho in given.items() if not isinstance(rho, xr.DataArray)]
    ends |= zip(plain, np.broadcast_arrays(*(ends[name] for name in plain)), strict=True)
    arrays = {
        name: rho.copy(data=ends[name]) if isinstance(rho, xr.DataArray) else xr.DataArray(ends[name])
        for name, rho in given.items()
    }
    left, right = xr.broadcast(*xr.align(*arrays.values(), join="exact"))
    coords: dict[str, Any] = {
        str(name): coord.variable for each in (left, right) for name, coord in each.coords.items()
    }
    coords |= {name: (rho.dims, rho.values) for name, rho in arrays.items() if name not in left.dims}
    coords |= {name: rho.values for name, rho in arrays.items() if rho.dims == (name,) and name not in coords}
    values = prediction.long_road(model, left.values, right.values)
    grid, attrs = tuple(map(str, left.dims)), {"model": repr(model)}
    ours = {name: coords.pop(name) for name in given if name in coords}
    return variables.dataset(values, grid, ours, attrs, VARIABLES).assign_coords(coords)


def _reservoirs(model: Model, name: str, densities: ArrayLike) -> np.ndarray:
    array = np.asarray(densities)
    try:
        distinct, where = np.unique(array, return_inverse=True)
    except TypeError:
        raise ValueError(f"{name} must hold only numbers") from None
    return np.array([reservoir(model, name, rho) for rho in distinct.tolist()])[where].reshape(array.shape)


def _duration(name: str, value: Any, allowed: str = "a number above 0") -> float:
    try:
        duration = real(value)
    except ValueError:
        duration = math.nan
    if duration > 0 or (duration == 0 and name == "warmup"):
        return duration
    raise ValueError(f"{name} must be {allowed}, not {value!r}")


def _labelled(values: dict[str, Any], road: Road, **more: Any) -> xr.Dataset:
    attrs = {"model": repr(road.model), "L": road.L, "rho_left": road.rho_left, "rho_right": road.rho_right}
    return variables.dataset(values, (), {"site": np.arange(1, road.L + 1)}, attrs | more, VARIABLES)
