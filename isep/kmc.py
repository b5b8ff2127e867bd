"""Continuous-time kinetic Monte Carlo, in this process. The workflow gives the same numbers on a cluster."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from isep import variables
from isep.model.hop_rule import AnyModel
from isep.model.values import brief, whole_in
from isep.simulation import arguments, simulators, tally
from isep.simulation.observation import estimates
from isep.simulation.observation.replicas import MAX_NUMBERS, Observed
from isep.simulation.ring import plan, starts
from isep.simulation.ring.trajectory import KERNEL, attributes
from isep.simulation.rule import pacing

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["observe", "simulate", "trajectory"]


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

    For a jump length I ≥ 2 a run never leaves the ergodic component (sector) of its start, so only the start
    `gibbs` measures the current of `isep.canonical`.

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
        is 0, and for a hop rule `auto`, which goes on until a ring that started as a jam can no longer be
        told from one that started evenly spread.
    max_headway
        The largest headway that has a bin of its own in the histogram of headways.
    kernel
        The algorithm. `auto` takes the fastest, and `direct` is Gillespie's method, a slow and plain check.
    max_warmup
        The most model time that `auto` may take. It gives up if the jammed and the spread ring still differ
        after half of that time, and the status is then `not_stationary`.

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
    simulator, ensemble = _ensemble(model, N, L, start, time, warmup, seed, max_headway, kernel, max_warmup)
    replicas = arguments.replicas(replicas)
    point = simulator.summarise(ensemble, tally.compute_all(ensemble, replicas, ensemble.at_once))
    coords = {"g": np.arange(1, ensemble.max_headway + 1), "replica": np.arange(replicas)}
    coords |= simulator.coords(model)
    return variables.dataset(point, (), coords, attributes(ensemble), simulator.variables)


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
    """Simulate a ring once, and record the positions of its particles at evenly spaced times (frames).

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
        give one site for a particle, the first that it covers. Site 0 is that of particle 0 at t = 0.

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
    warmup = arguments.duration("warmup", warmup, may_be_zero=True)
    simulator, ensemble = _ensemble(model, N, L, start, time, warmup, seed, 1, KERNEL)
    run = simulator.recording(ensemble, whole_in("frames", frames, 1, 10**6))
    return run.dataset(tally.compute_all(run, 1).summed["position"])  # type: ignore[no-any-return]


def observe(
    model: AnyModel,
    N: int,
    L: int,
    function: Callable[[xr.Dataset], Any],
    *,
    time: float,
    frames: int = 50,
    replicas: int = 64,
    seed: int = 0,
    start: starts.Named | Iterable[int] | None = None,
    warmup: float | Literal["auto"] | None = None,
    max_warmup: float | None = None,
) -> xr.Dataset:
    """Run a function of your own on the trajectory of each replica, and average what it returns.

    Parameters
    ----------
    model
        The jump length, potential and bare rates, or a HopRule.
    N
        The number of particles, from 0 to `L`/footprint.
    L
        The number of sites.
    function
        It is given one replica, as `trajectory` returns it. It returns a dict of entries, each a number or a
        DataArray. All replicas must give the same names, shapes and labels. Unlike in `trajectory`, the sites
        are not counted from particle 0, so a stationary ring has the same mean on each.
    time
        The model time from the first frame to the last.
    frames
        The number of equal steps. Time 0 is a frame too.
    replicas
        The number of independent runs. Their spread gives the error bars. Unless the warm-up is `auto`, the
        first makes the same hops as the run of `trajectory`.
    seed
        Fixes the random numbers. The same arguments give the same bits, here and in a sweep.
    start
        As for `simulate`. The default is `gibbs`, and `uniform` for a hop rule.
    warmup
        The model time before the first frame. The default is 0, and for a hop rule `auto`, which goes on
        until a ring that started as a jam can no longer be told from one that started evenly spread.
    max_warmup
        The most model time that `auto` may take. It gives up if the jammed and the spread ring still differ
        after half of that time, and the status is then `not_stationary`.

    Returns
    -------
    xarray.Dataset
        One point of an `observe` store: the mean of each entry, its `_stderr`, and a `status`. A value that
        was the same in nearly all replicas has the error NaN, since nothing shows how rare another would be.

    Raises
    ------
    ValueError
        If an argument is out of range, or the entries cannot be stored or differ between replicas. An
        exception of the function itself passes through.
    NotSolvable
        If the start is `gibbs`, and the model a hop rule that is not solvable.

    Examples
    --------
    Two given sites of 10 both hold one of 5 particles with the chance 2/9:

    >>> def pairs(run):
    ...     return {"pairs": (run.occupation * run.occupation.roll(site=1)).mean()}
    >>> found = isep.kmc.observe(isep.Model(1), N=5, L=10, function=pairs, time=20)
    >>> found.status.item(), bool(abs(found.pairs - 2 / 9) < 4 * found.pairs_stderr)
    ('ok', True)
    """
    if not callable(function):
        raise ValueError(f"function must be a function of one run, not {brief(function)}")
    simulator, ensemble = _ensemble(model, N, L, start, time, warmup, seed, 1, KERNEL, max_warmup)
    recording = simulator.recording(ensemble, whole_in("frames", frames, 1, 10**6), keeps_sites=True)
    replicas = arguments.replicas(replicas)
    point = Observed(recording, function, MAX_NUMBERS // replicas)
    means, others = estimates.summarise(point, tally.compute_all(point, replicas))
    table = estimates.join_means([means])
    values = {name: rows[0] for name, rows in table.values.items()} | others
    return variables.dataset(
        values, (), table.coords, attributes(ensemble) | {"frames": recording.frames}, table.meanings
    )


def _ensemble(
    model: AnyModel, N: int, L: int, start: Any, time: float, warmup: Any, *more: Any
) -> tuple[simulators.Simulator, Any]:
    """Check the arguments of a ring simulation, and return the simulator and the checked parameters.

    The simulator is the one for this kind of model, which also sets the default for a `start` or `warmup` of
    None. `more` holds the seed, `max_headway`, the kernel and, optionally, `max_warmup`.
    """
    simulator = simulators.of(type(model))
    start, warmup = (
        simulator.start if start is None else start,
        simulator.warmup if warmup is None else warmup,
    )
    return simulator, simulator.ensemble.checked(model, N, L, start, time, warmup, *more)
