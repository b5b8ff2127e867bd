"""The waves that come out of a step in density, beside the two hydrodynamic predictions."""

from __future__ import annotations

from typing import TYPE_CHECKING

from isep import variables
from isep.methods.waves.method import Waves
from isep.model import Model
from isep.model.values import real, whole_in
from isep.simulation import tally
from isep.simulation.ring.ensemble import MAX_REPLICAS, MAX_SEED
from isep.simulation.step.ensemble import Road, default_bin

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["simulate"]


def simulate(
    model: Model,
    step: tuple[float, float],
    *,
    time: float,
    replicas: int = 32,
    seed: int = 0,
    bin: float | None = None,
) -> xr.Dataset:
    """Evolve the step (density on the left, density on the right). Returns one point of a `waves` store."""
    left, right = map(real, step)
    width = default_bin(model) if bin is None else real(bin)
    road = Road(model, left, right, real(time), width, whole_in("seed", seed, 0, MAX_SEED))
    road.check()
    point = road.summarise(tally.compute_all(road, whole_in("replicas", replicas, 2, MAX_REPLICAS)))
    attrs = {"model": repr(model), "rho_left": left, "rho_right": right, "time": road.time, "seed": road.seed}
    return variables.dataset(point, (), {"xi": road.xi}, attrs, Waves.variables)
