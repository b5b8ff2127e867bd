"""Simulate the waves that come out of a step in density, beside two hydrodynamic predictions."""

from __future__ import annotations

from typing import TYPE_CHECKING

from isep import glossary, variables
from isep.model import Model
from isep.model.hop_rule import refuses_rules
from isep.model.values import real
from isep.simulation import arguments, tally
from isep.simulation.step.ensemble import Step, default_bin

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["simulate"]


@refuses_rules
def simulate(
    model: Model,
    step: tuple[float, float],
    *,
    time: float,
    replicas: int = 32,
    seed: int = 0,
    bin: float | None = None,
) -> xr.Dataset:
    """Simulate how a step in density evolves on an endless road, and add two hydrodynamic predictions.

    The `_scalar` variables come from the conservation law for the density alone. The `_two_field` ones also
    conserve the mix of the headways' remainders modulo the jump length.

    Parameters
    ----------
    model
        The jump length, potential and bare rates.
    step
        The densities to the left and to the right of the origin, at the start.
    time
        The model time at which the profile is taken.
    replicas
        The number of independent runs. Their spread gives the error bars.
    seed
        Fixes the random numbers. The same arguments give the same bits, here and in a sweep.
    bin
        The width of a bin in x/t. The default is `|r* − l*|`/50.

    Returns
    -------
    xarray.Dataset
        One point of a `waves` store, with `density` along `xi` = x/t, and the `flux` through the origin.

    Raises
    ------
    ValueError
        If an argument is out of range, or the model has no drive or condenses.

    Examples
    --------
    A jam that is released flows at the largest current:

    >>> wave = isep.waves.simulate(isep.Model(1), step=(1, 0), time=400, replicas=16)
    >>> bool(abs(wave.flux - 0.25) < 0.02), round(float(wave.flux_scalar), 5)
    (True, 0.25)
    """
    left, right = map(real, step)
    width = default_bin(model) if bin is None else real(bin)
    point = Step(model, left, right, arguments.duration("time", time), width, arguments.seed(seed))
    point.check()
    values = point.summarise(tally.compute_all(point, arguments.replicas(replicas, fewest=2)))
    attrs = {
        "model": repr(model),
        "rho_left": left,
        "rho_right": right,
        "time": point.time,
        "seed": point.seed,
    }
    return variables.dataset(values, (), {"xi": point.xi}, attrs, glossary.WAVES)
