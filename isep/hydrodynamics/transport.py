"""Transport without a drive, where both directions have the same bare rate r.

With z = exp(−λI), a headway gives up I sites to each neighbour at the mean rate r z. So particles flow toward
the larger z, with the current J = r I ∂z/∂x. All formulas here follow from that.
"""

import numpy as np
from numpy.typing import ArrayLike

from isep.exact import theory
from isep.hydrodynamics import residues
from isep.model import Model
from isep.model.headway_distribution import summable
from isep.model.hop_rule import refuses_rules
from isep.numerics.series import Floats

__all__ = ["diffusion", "mobility"]

_NEARLY_JAMMED = 480.0
"""The λI beyond which D is taken from its limit in a jam, where headways that can hop are rare and isolated.

With |J_g| ≤ 200 the next order is below e^−80 there, and the variance has not underflowed yet.
"""


@refuses_rules
def diffusion(model: Model, rho: ArrayLike) -> Floats:
    """The coefficient of diffusion D of a model without a drive, in Fick's law J = −D ∂ρ/∂x.

    D = r I² z/(ρ² σ_w²), with r = r* = l* and z = exp(−λI). Hops keep each headway's residue modulo I, so the
    gradient is one at a fixed mix of residues, and σ_w² is the variance of a headway within its residue.

    Parameters
    ----------
    model
        The jump length, potential and bare rates. The two rates must be equal.
    rho
        Particles per site, from 0 to 1/footprint. A number or an array.

    Returns
    -------
    float or numpy.ndarray
        Sites² per unit time, in the shape of `rho`. It is 0 in a condensed phase.

    Raises
    ------
    ValueError
        If the model has a drive, or a density is not between 0 and 1/footprint.

    Examples
    --------
    For I = 2 without a potential it is r (2 − ρ)²:

    >>> round(float(isep.theory.diffusion(isep.Model(2, right=1, left=1), 0.5)), 5)
    2.25
    """
    rate, jump, tilt = _rate(model, "diffusion"), model.jump, theory.chemical_potential(model, rho)
    rho, finite_tilt = np.asarray(rho, float), summable(model, tilt)
    with np.errstate(all="ignore"):  # the cases that overflow are replaced below
        classes = residues.classes(model, finite_tilt)
        mix = classes.mix / classes.mix.sum(axis=0)
        # Where λ is too small to sum with, the variance is so large that the residues add nothing to it.
        whole = theory.headway_moments(model, rho).variance
        within = np.where(finite_tilt > tilt, whole, (mix * classes.variance).sum(axis=0))
        fluid = jump**2 * np.exp(-jump * tilt) / (rho**2 * within)
        first_mobile = np.exp(model.potential.energy(np.arange(jump + 1, 2 * jump + 1), jump))
        jammed = 1 / (rho**2 * np.tensordot(first_mobile, mix, 1))
    empty = jump**2 * max(0.0, 1 - model.potential.tail_exponent)
    cases = [rho == 0, rho < theory.critical_density(model), jump * tilt > _NEARLY_JAMMED]
    return rate * np.select(cases, [empty, 0.0, jammed], fluid)[()]


@refuses_rules
def mobility(model: Model, rho: ArrayLike) -> Floats:
    """The mobility σ of a model without a drive, which sets the noise of its current.

    It is the variance of the sum of all particles' displacements, per site and unit time:
    σ = 2 r I² ρ z, with r = r* = l* and z = exp(−λI). A weak force F on each particle, for which
    r*/l* = exp(F I), drives the current σ F/2.

    Parameters
    ----------
    model
        The jump length, potential and bare rates. The two rates must be equal.
    rho
        Particles per site, from 0 to 1/footprint. A number or an array.

    Returns
    -------
    float or numpy.ndarray
        Sites per unit time, in the shape of `rho`.

    Raises
    ------
    ValueError
        If the model has a drive, or a density is not between 0 and 1/footprint.

    Examples
    --------
    For I = 1 without a potential it is 2 r ρ (1 − ρ):

    >>> round(float(isep.theory.mobility(isep.Model(1, right=1, left=1), 0.3)), 5)
    0.42
    """
    rate, z = _rate(model, "mobility"), np.exp(-model.jump * theory.chemical_potential(model, rho))
    return 2 * rate * model.jump**2 * np.asarray(rho, float) * z


def fick_coefficient(model: Model, rho_left: Floats, rho_right: Floats) -> Floats:
    """Return L + I times the current that Fick's law gives for a road of L sites between two reservoirs.

    That is r I (z_right − z_left), with r the bare rate of both directions and z = exp(−λI) in each
    reservoir. It ignores speed factors, and is NaN for a model with a drive.
    """
    if model.has_drive:
        return np.full(np.broadcast(rho_left, rho_right).shape, np.nan)
    left, right = (model.jump * theory.chemical_potential(model, rho) for rho in (rho_left, rho_right))
    with np.errstate(invalid="ignore"):  # between two jams both are infinite
        # In this form the difference keeps its digits where both z are close to 1.
        change = np.sign(right - left) * np.exp(-np.minimum(left, right)) * np.expm1(-abs(right - left))
    return model.right * model.jump * np.where(left == right, 0.0, change)


def fick_current(coefficient: Floats, jump: ArrayLike, L: ArrayLike) -> Floats:
    """Return the current by Fick's law on a road of L sites without a drive: `coefficient`/(L + I).

    `coefficient` comes from `fick_coefficient`, and I is `jump`. L + I is the distance that a particle goes
    from one reservoir to the other.
    """
    return coefficient / np.add(L, jump)


def _rate(model: Model, name: str) -> float:
    """Return the bare rate r of both directions.

    If the model has a drive, raise a ValueError that says that the function `name` needs none.
    """
    if model.has_drive:
        raise ValueError(
            f"{name} needs a model without a drive, but right = {model.right:g} and left = {model.left:g}"
        )
    return model.right
