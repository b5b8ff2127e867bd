"""Continuous-time kinetic Monte Carlo, in this process. The workflow gives the same numbers on a cluster."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from isep import glossary, variables
from isep.model import Model
from isep.model.values import whole_in
from isep.simulation import arguments, tally
from isep.simulation.ring import estimates, plan, starts
from isep.simulation.ring.ensemble import Ensemble
from isep.simulation.ring.trajectory import SingleRun

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["simulate", "trajectory"]


def simulate(
    model: Model,
    N: int,
    L: int,
    *,
    time: float,
    replicas: int = 64,
    seed: int = 0,
    start: starts.Named | Iterable[int] = "gibbs",
    warmup: float = 0.0,
    max_headway: int = 64,
    kernel: plan.KernelName = "auto",
) -> xr.Dataset:
    """Simulate a ring, and measure its current and headways.

    For I ≥ 2 a run never leaves the sector of its start, so only `gibbs` measures the current of
    `isep.canonical`.

    Parameters
    ----------
    model
        The jump length, potential and bare rates.
    N
        The number of particles, from 0 to `L`/footprint.
    L
        The number of sites.
    time
        The model time for which each replica is observed.
    replicas
        The number of independent runs. Their spread gives the error bars.
    seed
        Fixes the random numbers. The same arguments give the same bits, here and in a sweep.
    start
        `gibbs` draws from the stationary measure, `uniform` places the particles at random, `even` spaces
        them, and `jam` packs them. Or N headways that add up to L − N (footprint − 1).
    warmup
        The model time before that. The start `gibbs` needs none.
    max_headway
        The last headway that has a bin of its own.
    kernel
        The algorithm. `auto` takes the fastest, and `direct` is a slow, plain twin of the others.

    Returns
    -------
    xarray.Dataset
        One point of a `kmc` store, with `current`, `current_stderr` and `status`.

    Raises
    ------
    ValueError
        If an argument is out of range. The message names it.

    Examples
    --------
    >>> run = isep.kmc.simulate(isep.Model(2, isep.Contact(J=0.5)), N=36, L=120, time=200, seed=1)
    >>> run.status.item(), bool(abs(run.current - 0.3008) < 4 * run.current_stderr)
    ('ok', True)
    """
    ensemble = Ensemble.checked(model, N, L, start, time, warmup, seed, max_headway, kernel)
    replicas = arguments.replicas(replicas)
    point = estimates.summarise(ensemble, tally.compute_all(ensemble, replicas, ensemble.at_once))
    coords = {"g": np.arange(1, ensemble.max_headway + 1), "replica": np.arange(replicas)}
    return variables.dataset(point, (), coords, _describe(ensemble), glossary.RING)


def trajectory(
    model: Model,
    N: int,
    L: int,
    *,
    time: float,
    frames: int = 200,
    seed: int = 0,
    start: starts.Named | Iterable[int] = "gibbs",
    warmup: float = 0.0,
) -> xr.Dataset:
    """Follow one run of a ring, frame by frame.

    Parameters
    ----------
    model
        The jump length, potential and bare rates.
    N
        The number of particles, from 0 to `L`/footprint.
    L
        The number of sites.
    time
        The model time from the first frame to the last.
    frames
        The number of equal steps. Time 0 is a frame too.
    seed
        Fixes the random numbers. The same arguments give the same bits, here and in a sweep.
    start
        `gibbs` draws from the stationary measure, `uniform` places the particles at random, `even` spaces
        them, and `jam` packs them. Or N headways that add up to L − N (footprint − 1).
    warmup
        The model time before the first frame.

    Returns
    -------
    xarray.Dataset
        `occupation` along (t, site), and `position` along (t, particle), not wrapped around the ring. Both
        give one site for a particle, the first that it covers.

    Raises
    ------
    ValueError
        If an argument is out of range. The message names it.

    Examples
    --------
    >>> run = isep.kmc.trajectory(isep.Model(1), N=3, L=8, time=5, frames=10, start="jam")
    >>> run.occupation.shape, run.occupation.sel(t=0).values.tolist()
    ((11, 8), [1, 1, 1, 0, 0, 0, 0, 0])
    """
    ensemble = Ensemble.checked(model, N, L, start, time, warmup, seed, 1, "rejection_free")
    run = SingleRun(ensemble, whole_in("frames", frames, 1, 10**6))
    position = tally.compute_all(run, 1).summed["position"]
    values = {"occupation": run.occupation(position), "position": position}
    coords = {"t": run.times, "site": np.arange(ensemble.L), "particle": np.arange(ensemble.N)}
    return variables.dataset(values, (), coords, _describe(ensemble), glossary.RING)


def _describe(ensemble: Ensemble) -> dict[str, object]:
    names = ("N", "L", "start", "time", "warmup", "seed")
    attrs = {"model": repr(ensemble.model), "footprint": ensemble.model.footprint}
    return attrs | {name: getattr(ensemble, name) for name in names}
