"""A road with an entry and an exit: solve a short one exactly, simulate any, or predict a long one."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from isep import glossary, variables
from isep.exact import road_generator
from isep.hydrodynamics import long_road, plain_ends, transport
from isep.model import Model
from isep.model.ends import Ends, PlainEnds, Reservoirs, ends_from_arguments
from isep.model.hop_rule import refuses_rules
from isep.model.road import Road, Speed, length
from isep.simulation import arguments, tally
from isep.simulation.road import estimates
from isep.simulation.road.ensemble import KernelName, RoadEnsemble

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["exact", "predict", "simulate"]

PREDICTIONS = {Reservoirs: long_road.long_road, PlainEnds: plain_ends.long_road}
"""The function that predicts a long road, for each kind of ends."""


@refuses_rules
def exact(
    model: Model,
    L: int,
    rho_left: float | None = None,
    rho_right: float | None = None,
    *,
    alpha: float | None = None,
    beta: float | None = None,
    speed: Speed = None,
) -> xr.Dataset:
    """Compute the exact stationary current and density profile of a short road with open ends.

    They come from its generator, which may have up to 2^18 states. With particles that cover one site there
    are 2^L I².

    Each density has a relative error of at most 1e-9. So has the current of a one-way road. With hops both
    ways, the current's error is at most 1e-9 of the flows to the right and to the left together, across the
    bond with the least traffic. A current whose flows nearly balance therefore has fewer correct digits, and
    is given as 0 if it has none.

    Parameters
    ----------
    model
        The jump length, potential and bare rates.
    L
        The number of sites, at least I.
    rho_left
        The density of the reservoir before site 1.
    rho_right
        The density of the reservoir after site L.
    alpha
        In place of the reservoirs, the rate at which a particle enters site 1 if it fits there. It needs
        I = 1 and hops to the right only.
    beta
        With `alpha`, the rate at which a particle leaves site L, before that site's factor. The default is 1.
    speed
        For each site, the factor that multiplies the rate of every hop from it: L numbers, or {site: factor}
        for those that are not 1.

    Returns
    -------
    xarray.Dataset
        `current`, `density` along `site`, and the mean `travel_time` of a one-way road. The density is NaN on
        a road that no particle can pass through, if it depends on the start.

    Raises
    ------
    ValueError
        If an argument is out of range, or the road is too long.
    SolverError
        If the result cannot be had to full accuracy.

    Examples
    --------
    The solution of Derrida, Evans, Hakim and Pasquier gives 5/17:

    >>> round(float(isep.open_road.exact(isep.Model(1), L=8, rho_left=1, rho_right=0).current), 5)
    0.29412
    """
    road = Road.checked(model, L, rho_left, rho_right, speed, alpha, beta)
    return _as_dataset(road_generator.solve(road)._asdict(), road)


@refuses_rules
def simulate(
    model: Model,
    L: int,
    rho_left: float | None = None,
    rho_right: float | None = None,
    *,
    alpha: float | None = None,
    beta: float | None = None,
    time: float,
    warmup: float | Literal["auto"] = "auto",
    replicas: int = 32,
    seed: int = 0,
    speed: Speed = None,
    max_warmup: float | None = None,
    kernel: KernelName = "auto",
) -> xr.Dataset:
    """Simulate a road with open ends, and measure its current and its density profile.

    Parameters
    ----------
    model
        The jump length, potential and bare rates.
    L
        The number of sites, at least I.
    rho_left
        The density of the reservoir before site 1.
    rho_right
        The density of the reservoir after site L.
    alpha
        In place of the reservoirs, the rate at which a particle enters site 1 if it fits there. It needs
        I = 1 and hops to the right only.
    beta
        With `alpha`, the rate at which a particle leaves site L, before that site's factor. The default is 1.
    time
        The model time for which each replica is observed.
    warmup
        The model time that is simulated before the measurement starts. `auto` goes on until replicas that
        started from an empty road and from a full one agree.
    replicas
        The number of independent runs. Their spread gives the error bars.
    seed
        Fixes the random numbers. The same arguments give the same bits, here and in a sweep.
    speed
        For each site, the factor that multiplies the rate of every hop from it: L numbers, or {site: factor}
        for those that are not 1.
    max_warmup
        The longest warm-up that `auto` may take. If that is too short, the status is `not_stationary`.
    kernel
        The algorithm. `auto` takes the fastest, and `direct` is the plain Gillespie method, which is slow.

    Returns
    -------
    xarray.Dataset
        The measured part of a point of an `open_road` store, with `current`, `density`, `travel_time` and
        `status`.

    Raises
    ------
    ValueError
        If an argument is out of range. The message names it.

    Examples
    --------
    >>> road = isep.open_road.simulate(isep.Model(1), L=8, rho_left=1, rho_right=0, time=500)
    >>> road.status.item(), bool(abs(road.current - 5 / 17) < 4 * road.current_stderr)
    ('ok', True)
    """
    road, seed = Road.checked(model, L, rho_left, rho_right, speed, alpha, beta), arguments.seed(seed)
    warmup, cap = arguments.warmup(warmup, max_warmup)
    run = RoadEnsemble(road, arguments.duration("time", time), warmup, cap, seed, kernel)
    run.check()
    replicas = arguments.replicas(replicas)
    point = estimates.summarise(run, tally.compute_all(run, replicas))
    return _as_dataset(point, road, time=run.time, seed=seed)


@refuses_rules
def predict(
    model: Model,
    rho_left: ArrayLike | None = None,
    rho_right: ArrayLike | None = None,
    *,
    alpha: ArrayLike | None = None,
    beta: ArrayLike | None = None,
    L: int | None = None,
) -> xr.Dataset:
    """Predict the current, bulk density and phase of a long uniform road, by the extremal current principle.

    Without a drive, that is with the same bare rate r both ways, particles diffuse from the denser reservoir
    to the thinner one. The current then falls with the length, by Fick's law
    J = r I (z_right − z_left)/(L + I), where z = exp(−λI) and λ is each reservoir's chemical potential.

    Parameters
    ----------
    model
        The jump length, potential and bare rates.
    rho_left
        The density of the left reservoir. A number, an array or a DataArray.
    rho_right
        The density of the right reservoir. Arrays broadcast as in NumPy, and DataArrays by the names of
        their dimensions.
    alpha
        In place of the reservoirs, the rate of entry. It needs I = 1, no left hops and no potential.
    beta
        With `alpha`, the rate of exit. The default is 1.
    L
        The number of sites, for `current_fick`.

    Returns
    -------
    xarray.Dataset
        `phase`, and `current` and `bulk_density`, each with the endings `_two_field` and `_scalar`. Those are
        NaN between unequal reservoirs without a drive. There `fick_coefficient` is J (L + I), and with `L`
        given, `current_fick` is J. With a drive, `L` gives NaN for both.

    Raises
    ------
    ValueError
        If a density or a rate is out of range, or there is no prediction for such a road.

    Examples
    --------
    >>> long = isep.open_road.predict(isep.Model(1), rho_left=[0.2, 0.8], rho_right=0.1)
    >>> long.phase.values.tolist(), long.current_two_field.values.round(5).tolist()
    (['low_density', 'maximal_current'], [0.16, 0.25])
    >>> round(isep.open_road.predict(isep.Model(1, left=1), 0.8, 0.1, L=9).current_fick.item(), 5)
    0.07
    """
    import xarray as xr  # slow to import, and workers never need it

    kind, *pair = ends_from_arguments(rho_left, rho_right, alpha, beta)
    given = dict(zip(kind.names, pair, strict=True))
    ends = {name: _end_values(kind, model, name, each) for name, each in given.items()}
    if kind is PlainEnds and not model.is_free:
        raise ValueError("alpha and beta have a prediction only without a potential: simulate this road")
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
    values = PREDICTIONS[kind](model, left.values, right.values)
    if L is not None:
        values["current_fick"] = transport.fick_current(
            values["fick_coefficient"], model.jump, length(model, L)
        )
    elif model.has_drive:
        del values["fick_coefficient"]
    grid, attrs = tuple(map(str, left.dims)), {"model": repr(model)}
    ours = {name: coords.pop(name) for name in given if name in coords}
    return variables.dataset(values, grid, ours, attrs, glossary.OPEN_ROAD).assign_coords(coords)


def _end_values(kind: type[Ends], model: Model, name: str, values: ArrayLike) -> np.ndarray:
    """Check the reservoir densities, or the entry or exit rates, at one end of a road, and return an array.

    `name` is the argument that gave them, such as "rho_left" or "alpha". Raises ValueError if one is not
    valid.
    """
    array = np.asarray(values)
    try:
        distinct, where = np.unique(array, return_inverse=True)
    except TypeError:
        raise ValueError(f"{name} must hold only numbers") from None
    return np.array([kind.value(model, name, each) for each in distinct.tolist()])[where].reshape(array.shape)


def _as_dataset(values: dict[str, Any], road: Road, **more: Any) -> xr.Dataset:
    """Return a road's results as a dataset along `site`, with its parameters and `more` as attributes."""
    attrs = {"model": repr(road.model), "L": road.L, **road.ends.by_name}
    return variables.dataset(values, (), {"site": np.arange(1, road.L + 1)}, attrs | more, glossary.OPEN_ROAD)
