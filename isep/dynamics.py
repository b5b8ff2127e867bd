"""Follow a ring through time: its relaxation, a tagged particle, and the peaks of its correlation."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from isep import glossary, variables
from isep.fitting import growth
from isep.hydrodynamics import fluctuations
from isep.model import Model
from isep.model.hop_rule import refuses_rules
from isep.model.values import whole_in
from isep.simulation import arguments
from isep.simulation.dynamics import estimates
from isep.simulation.dynamics.history import MAX_SNAPSHOTS, History, later_times
from isep.simulation.ring import starts
from isep.simulation.ring.ensemble import Ensemble
from isep.simulation.ring.plan import KernelName
from isep.simulation.tally import Tally

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["simulate"]


@refuses_rules
def simulate(
    model: Model,
    N: int,
    L: int,
    *,
    times: Iterable[float] | float,
    start: starts.Named | Iterable[int] = "gibbs",
    replicas: int = 64,
    seed: int = 0,
    bin: int = 1,
    kernel: KernelName = "auto",
) -> xr.Dataset:
    """Simulate a ring, and follow its relaxation, a tagged particle and its density correlation in time.

    Parameters
    ----------
    model
        The jump length, potential and bare rates.
    N
        The number of particles, from 0 to `L`/footprint.
    L
        The number of sites.
    times
        The model times at which the ring is sampled. It is always sampled at 0 too.
    start
        `gibbs` draws from the stationary measure, `uniform` places the particles at random, `even` spaces
        them, and `jam` packs them. Or N headways that add up to L − N (footprint − 1).
    replicas
        The number of independent runs. Their spread gives the error bars.
    seed
        Fixes the random numbers. The same arguments give the same bits, here and in a sweep.
    bin
        The sites in each bin of `correlation`. It must divide `L`.
    kernel
        The algorithm. `auto` takes the fastest, and `direct` is the plain Gillespie method, which is slow.

    Returns
    -------
    xarray.Dataset
        One point of a `dynamics` store, along `t`.

    Raises
    ------
    ValueError
        If an argument is out of range. The message names it.

    Examples
    --------
    In a jam only the first particle can hop:

    >>> ring = isep.dynamics.simulate(isep.Model(1), N=10, L=40, times=[5, 20], start="jam")
    >>> ring.t.values.tolist(), float(ring.current.sel(t=0))
    ([0.0, 5.0, 20.0], 0.025)
    """
    try:
        later = later_times(times if isinstance(times, Iterable) and not isinstance(times, str) else [times])
    except ValueError as error:
        raise ValueError(f"times {error}") from None
    ring = Ensemble.checked(model, N, L, start, later[-1], 0.0, seed, 1, kernel)
    point = History(ring, (0.0, *later), whole_in("bin", bin, 1, ring.L))
    point.check()
    replicas = arguments.replicas(replicas, most=MAX_SNAPSHOTS // len(point.times))
    values = summarise(point, cast(Tally, point.compute(0, replicas, None, math.inf)))
    coords = {"t": np.array(point.times), "x": point.x, "k": point.k}
    attrs = {"model": repr(model), **{name: getattr(ring, name) for name in ("N", "L", "start", "seed")}}
    return variables.dataset(values, (), coords, attrs, glossary.DYNAMICS)


def summarise(point: History, tally: Tally) -> dict[str, Any]:
    """Return the results of following one ring through time, by variable name.

    They are the estimates from the replicas' raw measurements in `tally`, the fits to the peaks of the
    density correlation, and the theory's predictions.
    """
    ring, measured = point.ensemble, estimates.summarise(point, tally)
    predicted = fluctuations.variables(ring.model, ring.N, ring.L, np.array(point.times), point.k)
    return measured | growth.summarise(point, tally, measured) | predicted
