"""A ring through time: relaxation, a tagged particle, and the two peaks of the correlation function."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, cast

import numpy as np

from isep import variables
from isep.methods.dynamics import method
from isep.model import Model
from isep.model.values import whole_in
from isep.simulation.dynamics.history import MAX_LOOKS, History
from isep.simulation.ring import starts
from isep.simulation.ring.ensemble import Ensemble
from isep.simulation.ring.plan import KernelName
from isep.simulation.tally import Tally

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["simulate"]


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
    """Look at independent replicas of a ring at 0 and at `times`. Returns one point of a `dynamics` store."""
    try:
        later = method.times(list(times) if isinstance(times, Iterable) else times)
    except ValueError as error:
        raise ValueError(f"times {error}") from None
    ring = Ensemble.checked(model, N, L, start, later[-1], 0.0, seed, 1, kernel)
    point = History(ring, (0.0, *later), whole_in("bin", bin, 1, ring.L))
    point.check()
    replicas = whole_in("replicas", replicas, 1, MAX_LOOKS // len(point.times))
    values = method.summarise(point, cast(Tally, point.compute(0, replicas, None, math.inf)))
    coords = {"t": np.array(point.times), "x": point.x, "k": point.k}
    attrs = {"model": repr(model), **{name: getattr(ring, name) for name in ("N", "L", "start", "seed")}}
    return variables.dataset(values, (), coords, attrs, method.VARIABLES)
