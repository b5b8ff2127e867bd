"""Continuous-time kinetic Monte Carlo, in this process. The workflow gives the same numbers on a cluster."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from isep import variables
from isep.model.hop_rule import AnyModel
from isep.model.values import whole_in
from isep.simulation import arguments, simulators, tally
from isep.simulation.ring import plan, starts
from isep.simulation.rule import pacing

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["simulate", "trajectory"]


def simulate(
    model: AnyModel,
    N: int,
    L: int,
    *,
    time: float,
    replicas: int = 64,
    seed: int = 0,
    start: starts.Named | Iterable[int] | None = None,
    warmup: float | Literal["auto"] | None = None,
    max_headway: int = 64,
    kernel: plan.KernelName | pacing.KernelName = "auto",
    max_warmup: float | None = None,
) -> xr.Dataset:
    """Simulate a ring, and measure its current and headways.

    For I ≥ 2 a run never leaves the sector of its start, so only `gibbs` measures the current of
    `isep.canonical`.

    Parameters
    ----------
    model
        The jump length, potential and bare rates, or a HopRule.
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
        them, and `jam` packs them. Or N headways that add up to L − N (footprint − 1). The default is
        `gibbs`, and `uniform` for a hop rule.
    warmup
        The model time that is simulated before the observation. The start `gibbs` needs none. The default
        is 0, and for a hop rule `auto`, which goes on until opposite starts have met.
    max_headway
        The last headway that has a bin of its own.
    kernel
        The algorithm. `auto` takes the fastest, and `direct` is a slow, plain twin of the others.
    max_warmup
        The model time at which `auto` gives up. The status is then `not_stationary`.

    Returns
    -------
    xarray.Dataset
        One point of a `kmc` store, with `current`, `current_stderr` and `status`.

    Raises
    ------
    ValueError
        If an argument is out of range. The message names it.
    NotSolvable
        If the start is `gibbs`, and the model a hop rule that is not solvable.

    Examples
    --------
    >>> run = isep.kmc.simulate(isep.Model(2, isep.Contact(J=0.5)), N=36, L=120, time=200, seed=1)
    >>> run.status.item(), bool(abs(run.current - 0.3008) < 4 * run.current_stderr)
    ('ok', True)
    """
    simulator = simulators.of(type(model))
    start, warmup = (
        simulator.start if start is None else start,
        simulator.warmup if warmup is None else warmup,
    )
    ensemble = simulator.ensemble.checked(
        model, N, L, start, time, warmup, seed, max_headway, kernel, max_warmup
    )
    replicas = arguments.replicas(replicas)
    point = simulator.summarise(ensemble, tally.compute_all(ensemble, replicas, ensemble.at_once))
    coords = {"g": np.arange(1, ensemble.max_headway + 1), "replica": np.arange(replicas)}
    coords |= simulator.coords(model)
    return variables.dataset(point, (), coords, _describe(ensemble), simulator.variables)


def trajectory(
    model: AnyModel,
    N: int,
    L: int,
    *,
    time: float,
    frames: int = 200,
    seed: int = 0,
    start: starts.Named | Iterable[int] | None = None,
    warmup: float = 0.0,
) -> xr.Dataset:
    """Follow one run of a ring, frame by frame.

    Parameters
    ----------
    model
        The jump length, potential and bare rates, or a HopRule.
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
        them, and `jam` packs them. Or N headways that add up to L − N (footprint − 1). The default is
        `gibbs`, and `uniform` for a hop rule.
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
    NotSolvable
        If the start is `gibbs`, and the model a hop rule that is not solvable.

    Examples
    --------
    >>> run = isep.kmc.trajectory(isep.Model(1), N=3, L=8, time=5, frames=10, start="jam")
    >>> run.occupation.shape, run.occupation.sel(t=0).values.tolist()
    ((11, 8), [1, 1, 1, 0, 0, 0, 0, 0])
    """
    simulator = simulators.of(type(model))
    start, warmup = (
        simulator.start if start is None else start,
        arguments.duration("warmup", warmup, may_be_zero=True),
    )
    ensemble = simulator.ensemble.checked(model, N, L, start, time, warmup, seed, 1, "rejection_free")
    run = simulator.film(ensemble, whole_in("frames", frames, 1, 10**6))
    position = tally.compute_all(run, 1).summed["position"]
    values = {"occupation": run.occupation(position), "position": position}
    coords = {"t": run.times, "site": np.arange(ensemble.L), "particle": np.arange(ensemble.N)}
    return variables.dataset(values, (), coords, _describe(ensemble), simulator.variables)


def _describe(ensemble: Any) -> dict[str, object]:
    names = ("N", "L", "start", "time", "warmup", "seed")
    attrs = {"model": repr(ensemble.model), "footprint": ensemble.model.footprint}
    return attrs | {name: getattr(ensemble, name) for name in names}
