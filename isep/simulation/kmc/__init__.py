"""Continuous-time kinetic Monte Carlo, in this process. The workflow gives the same numbers on a cluster."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from isep import variables
from isep.model import Model
from isep.model.values import whole_in
from isep.simulation import tally
from isep.simulation.kmc.glossary import VARIABLES
from isep.simulation.ring import estimates, plan, starts
from isep.simulation.ring.ensemble import MAX_REPLICAS, Ensemble
from isep.simulation.ring.trajectory import Film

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
    """Run independent replicas of a ring for `time`, after `warmup`. Returns one point of a `kmc` store.

    `start` is a name, or N headways that add up to L.
    For I ≥ 2 a run never leaves its sector, so only the start `gibbs` measures the canonical current.
    `kernel="direct"` is a slow, plain twin of the fast kernels.
    """
    ensemble = Ensemble.checked(model, N, L, start, time, warmup, seed, max_headway, kernel)
    replicas = whole_in("replicas", replicas, 1, MAX_REPLICAS)
    point = estimates.summarise(ensemble, tally.compute_all(ensemble, replicas, ensemble.at_once))
    coords = {"g": np.arange(1, ensemble.max_headway + 1), "replica": np.arange(replicas)}
    return variables.dataset(point, (), coords, _describe(ensemble), VARIABLES)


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
    """One run, seen at time 0 and `frames` equal steps: `occupation` (t, site), `position` (t, particle)."""
    ensemble = Ensemble.checked(model, N, L, start, time, warmup, seed, 1, "rejection_free")
    film = Film(ensemble, whole_in("frames", frames, 1, 10**6))
    position = tally.compute_all(film, 1).summed["position"]
    values = {"occupation": film.occupation(position), "position": position}
    coords = {"t": film.times, "site": np.arange(ensemble.L), "particle": np.arange(ensemble.N)}
    return variables.dataset(values, (), coords, _describe(ensemble), VARIABLES)


def _describe(ensemble: Ensemble) -> dict[str, object]:
    names = ("N", "L", "start", "time", "warmup", "seed")
    return {"model": repr(ensemble.model), **{name: getattr(ensemble, name) for name in names}}
