"""The stationary state of an infinite road (the thermodynamic limit). `isep.theory` exports these functions.

The drive is v = r* − l*, and a headway has the weight w(g) = exp(J_g). On an infinite road the stationary
state is a product measure: the headways are independent, with the distribution ν_λ(g) ∝ w(g) exp(−λg). Its
variance is σ², and its third central moment is γ. The code calls the chemical potential λ `tilt`.

The formulas are quoted for particles that cover one site. `isep.model.footprint` converts them to longer
particles.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from isep.exact import rule_currents
from isep.model import Model, footprint, headway_distribution
from isep.model.headway_distribution import HeadwayDistribution, summable, untilted_weight, vacancy
from isep.model.hop_rule import AnyModel, HopRule, refuses_rules
from isep.model.values import whole_in
from isep.numerics.series import MIN_TILT, Floats

__all__ = [
    "c1",
    "chemical_potential",
    "critical_density",
    "current",
    "current_free",
    "current_lwr",
    "current_mean_field",
    "current_sun_tan",
    "curvature",
    "headway_moments",
    "headway_pmf",
    "headway_tail",
    "inflections",
    "mean_field_peaks",
    "optimal_jump",
    "peaks",
    "slope",
]

_EDGE = 1e-9
"""How close to ρ = 0 and ρ = 1 the searches for peaks and inflection points go. A choice by judgement."""
_BEYOND_PEAKS = 1e-3
"""The λ up to which the search for peaks always extends, so that it finds those within _EDGE of a jam too.

A peak needs σ² > 1. That close to a jam, this takes rare and very long headways, and hence a far smaller λ.
"""


class HeadwayMoments(NamedTuple):
    """The mean, variance and third central moment of a headway, each with one value per density."""

    mean: Floats
    variance: Floats
    third_central: Floats


class Peaks(NamedTuple):
    """The local maxima of the size of a current: their densities in rising order, and the current at each."""

    rho: Floats
    current: Floats


def chemical_potential(model: AnyModel, rho: ArrayLike) -> Floats:
    """The chemical potential λ, which gives the headways of an infinite road the mean 1/ρ.

    A headway has the distribution ν_λ(g) ∝ exp(J_g − λg). These are the paper's Eqs. (11) and (12).

    Parameters
    ----------
    model
        The jump length, potential and bare rates, or a solvable HopRule.
    rho
        Particles per site, from 0 to 1/footprint. A number or an array.

    Returns
    -------
    float or numpy.ndarray
        λ per site, in the shape of `rho`. It is 0 in a condensed phase, and infinite in a jam.

    Raises
    ------
    ValueError
        If a density is not between 0 and 1/footprint.
    NotSolvable
        If the model is a hop rule that is not solvable.

    Examples
    --------
    Without a potential, λ = −log(1 − ρ):

    >>> round(float(isep.theory.chemical_potential(isep.Model(1), 0.5)), 5)
    0.69315
    """
    return _headway_distribution(model.gibbs_model, rho).tilt[()]


def critical_density(model: AnyModel) -> float:
    """The density below which one headway takes up a finite share of the road.

    ρ_c = Σ w(g) / Σ g w(g), with w(g) = exp(J_g). This goes beyond the paper, whose potentials have a
    finite range.

    Parameters
    ----------
    model
        The jump length, potential and bare rates, or a solvable HopRule.

    Returns
    -------
    float
        ρ_c, or 0 if the potential never condenses.

    Raises
    ------
    NotSolvable
        If the model is a hop rule that is not solvable.

    Examples
    --------
    It is ζ(3)/ζ(2) for w(g) = g^−3:

    >>> round(float(isep.theory.critical_density(isep.Model(1, isep.Logarithmic(b=3)))), 5)
    0.73076
    """
    return headway_distribution.critical_density(model.gibbs_model)


def current(model: AnyModel, rho: ArrayLike) -> Floats:
    """The stationary current of an infinite road.

    J = ρ I (r* − l*) exp(−λI), the paper's Proposition 3.1 and Eq. (13). For a solvable hop rule it is ρ
    times the mean of Σ length × rate.

    Parameters
    ----------
    model
        The jump length, potential and bare rates, or a solvable HopRule.
    rho
        Particles per site, from 0 to 1/footprint. A number or an array.

    Returns
    -------
    float or numpy.ndarray
        Particles that cross a bond per unit time, in the shape of `rho`.

    Raises
    ------
    ValueError
        If a density is not between 0 and 1/footprint.
    NotSolvable
        If the model is a hop rule that is not solvable.

    Examples
    --------
    >>> round(float(isep.theory.current(isep.Model(2, isep.Contact(J=0.5)), 0.3)), 5)
    0.29638
    """
    if isinstance(model, HopRule):
        return rule_currents.on_road(model, _density(model, rho))
    return _density(model, rho) * _speed(model, chemical_potential(model, rho))


@refuses_rules
def current_free(model: Model, rho: ArrayLike) -> Floats:
    """The current that the road would have without its potential.

    J_0 = ρ I (r* − l*) (1 − ρ)^I, the paper's Eq. (14).

    Parameters
    ----------
    model
        The jump length, potential and bare rates.
    rho
        Particles per site, from 0 to 1/footprint. A number or an array.

    Returns
    -------
    float or numpy.ndarray
        Particles that cross a bond per unit time, in the shape of `rho`.

    Raises
    ------
    ValueError
        If a density is not between 0 and 1/footprint.

    Examples
    --------
    >>> round(float(isep.theory.current_free(isep.Model(2, isep.Contact(J=0.5)), 0.3)), 5)
    0.294
    """
    rho = _density(model, rho)
    return rho * model.jump * model.drive * vacancy(_reduced(model, rho)) ** model.jump


def current_mean_field(model: AnyModel, rho: ArrayLike) -> Floats:
    """The current in mean field: the true rates, averaged over geometric headways.

    J_MF = ρ I (r* − l*) Σ ρ (1 − ρ)^(g−1) u(g), the paper's Eq. (15).

    Parameters
    ----------
    model
        The jump length, potential and bare rates, or a HopRule.
    rho
        Particles per site, from 0 to 1/footprint. A number or an array.

    Returns
    -------
    float or numpy.ndarray
        Particles that cross a bond per unit time, in the shape of `rho`.

    Raises
    ------
    ValueError
        If a density is not between 0 and 1/footprint.

    Examples
    --------
    It is exact without a potential:

    >>> round(float(isep.theory.current_mean_field(isep.Model(2), 0.3)), 5)
    0.294
    """
    rho = _density(model, rho)
    reduced = _reduced(model, rho)
    if isinstance(model, HopRule):
        return rho * rule_currents.mean_field(model.table, model.table.velocity, reduced)
    tilt = np.clip(_free_tilt(reduced), MIN_TILT, 1e4)
    log_sum = model.potential.rate_factors(model.jump).moments(tilt).log_sum
    return rho * reduced * model.jump * model.drive * np.exp(log_sum - model.jump * tilt)


@refuses_rules
def current_sun_tan(model: Model, rho: ArrayLike) -> Floats:
    """The current in the mean-field formula of Sun and Tan's look-ahead traffic model.

    ω0 ρ (1 − ρ)^I exp(−E0), the paper's Eq. (3), with ω0 = I (r* − l*). E0 is that of a LinearBarrier, and
    else 0.

    Parameters
    ----------
    model
        The jump length, potential and bare rates.
    rho
        Particles per site, from 0 to 1/footprint. A number or an array.

    Returns
    -------
    float or numpy.ndarray
        Particles that cross a bond per unit time, in the shape of `rho`.

    Raises
    ------
    ValueError
        If a density is not between 0 and 1/footprint.

    Examples
    --------
    >>> round(float(isep.theory.current_sun_tan(isep.Model(1, isep.LinearBarrier(E0=1, d=5)), 0.5)), 5)
    0.09197
    """
    return current_free(model, rho) * np.exp(-model.potential.barrier)


@refuses_rules
def current_lwr(model: Model, rho: ArrayLike) -> Floats:
    """The parabolic current of the Lighthill–Whitham–Richards traffic model, with this model's free speed.

    I (r* − l*) ρ (1 − ρ), the classical flux of the paper's Section 3.2.

    Parameters
    ----------
    model
        The jump length, potential and bare rates.
    rho
        Particles per site, from 0 to 1/footprint. A number or an array.

    Returns
    -------
    float or numpy.ndarray
        Particles that cross a bond per unit time, in the shape of `rho`.

    Raises
    ------
    ValueError
        If a density is not between 0 and 1/footprint.

    Examples
    --------
    >>> round(float(isep.theory.current_lwr(isep.Model(2), 0.3)), 5)
    0.42
    """
    rho = _density(model, rho)
    return model.jump * model.drive * rho * vacancy(_reduced(model, rho)) * _shrinkage(model, rho)


def headway_pmf(model: AnyModel, rho: ArrayLike, max_headway: int = 64) -> Floats:
    """The distribution of a headway, the distance from a particle to the next.

    ν_λ(g) ∝ exp(J_g − λg), the paper's Eq. (11).

    Parameters
    ----------
    model
        The jump length, potential and bare rates, or a solvable HopRule.
    rho
        Particles per site, from 0 to 1/footprint. A number or an array.
    max_headway
        The last headway g that is listed.

    Returns
    -------
    numpy.ndarray
        The probabilities of g = 1 … `max_headway`, along a new last axis.

    Raises
    ------
    ValueError
        If a density is not between 0 and 1/footprint, or `max_headway` is not a whole number from 1.
    NotSolvable
        If the model is a hop rule that is not solvable.

    Examples
    --------
    >>> isep.theory.headway_pmf(isep.Model(1), 0.5, max_headway=3).round(5).tolist()
    [0.5, 0.25, 0.125]
    """
    model, rho = model.gibbs_model, _density(model, rho)[..., None]
    tilt = summable(model, chemical_potential(model, rho))
    headway = np.arange(1, whole_in("max_headway", max_headway, 1, 10**7) + 1)
    energy = model.potential.energy(headway, model.jump)
    log_sum = np.where(rho == 0, np.log(untilted_weight(model)), model.weights.runs(tilt).log_sum)
    return np.exp(energy - tilt * (headway - 1) - log_sum)


def headway_tail(model: AnyModel, rho: ArrayLike, max_headway: int = 64) -> Floats:
    """The probability of a headway beyond `max_headway`.

    Parameters
    ----------
    model
        The jump length, potential and bare rates, or a solvable HopRule.
    rho
        Particles per site, from 0 to 1/footprint. A number or an array.
    max_headway
        The last headway g that is listed.

    Returns
    -------
    float or numpy.ndarray
        What `headway_pmf` leaves out, in the shape of `rho`.

    Raises
    ------
    ValueError
        If a density is not between 0 and 1/footprint, or `max_headway` is not a whole number from 1.
    NotSolvable
        If the model is a hop rule that is not solvable.

    Examples
    --------
    >>> round(float(isep.theory.headway_tail(isep.Model(1), 0.5, max_headway=3)), 5)
    0.125
    """
    model = model.gibbs_model
    max_headway, total = whole_in("max_headway", max_headway, 1, 10**7), untilted_weight(model)
    tail = model.weights.mass_from(summable(model, chemical_potential(model, rho)), max_headway)
    empty = untilted_weight(model, max_headway) / total if total < np.inf else 1.0
    return np.where(_density(model, rho) == 0, empty, tail)[()]


def headway_moments(model: AnyModel, rho: ArrayLike) -> HeadwayMoments:
    """The mean, the variance σ² and the third central moment γ of a headway.

    The paper's Appendix B relates them to λ′ and λ″. In a condensed phase they leave out the one
    macroscopic headway.

    Parameters
    ----------
    model
        The jump length, potential and bare rates, or a solvable HopRule.
    rho
        Particles per site, from 0 to 1/footprint. A number or an array.

    Returns
    -------
    HeadwayMoments
        A named tuple of `mean`, `variance` and `third_central`, each in the shape of `rho`.

    Raises
    ------
    ValueError
        If a density is not between 0 and 1/footprint.
    NotSolvable
        If the model is a hop rule that is not solvable.

    Examples
    --------
    >>> [round(float(each), 5) for each in isep.theory.headway_moments(isep.Model(1), 0.5)]
    [2.0, 2.0, 6.0]
    """
    headways = _headway_distribution(model.gibbs_model, rho)
    return HeadwayMoments(headways.mean[()], headways.variance[()], headways.third[()])


@refuses_rules
def slope(model: Model, rho: ArrayLike) -> Floats:
    """The derivative of the current by the density.

    J′ = I (r* − l*) exp(−λI) (1 − I/(ρσ²)), from the paper's Eq. (13) and the λ′ of its Appendix B.

    Parameters
    ----------
    model
        The jump length, potential and bare rates.
    rho
        Particles per site, from 0 to 1/footprint. A number or an array.

    Returns
    -------
    float or numpy.ndarray
        Sites per unit time, in the shape of `rho`.

    Raises
    ------
    ValueError
        If a density is not between 0 and 1/footprint.

    Examples
    --------
    >>> round(float(isep.theory.slope(isep.Model(1), 0.3)), 5)
    0.4
    """
    rho, headways = _density(model, rho), _headway_distribution(model, rho)
    with np.errstate(all="ignore"):
        inside = _speed(model, headways.tilt) * (1 - model.jump / (rho * headways.variance))
    jammed = -model.drive * np.exp(-model.potential.energy(2, 1)) if model.jump == 1 else 0.0
    cases = [rho == model.jam_density, np.isnan(headways.curvature_factor)]
    return np.select(cases, [jammed * model.footprint, model.jump * model.drive], inside)[()]


@refuses_rules
def curvature(model: Model, rho: ArrayLike) -> Floats:
    """The second derivative of the current by the density.

    J″ = −2 c1 / (ρ³σ²), with the variance σ² of a headway. The paper's Eq. (16) says where it vanishes.

    Parameters
    ----------
    model
        The jump length, potential and bare rates.
    rho
        Particles per site, from 0 to 1/footprint. A number or an array.

    Returns
    -------
    float or numpy.ndarray
        J″, in the shape of `rho`.

    Raises
    ------
    ValueError
        If a density is not between 0 and 1/footprint.

    Examples
    --------
    >>> round(float(isep.theory.curvature(isep.Model(1), 0.3)), 5)
    -2.0
    """
    rho, headways = _density(model, rho), _headway_distribution(model, rho)
    w2, w3 = np.exp(model.potential.energy([2, 3], 1)) if model.jump == 1 else (1.0, 1.0)
    with np.errstate(all="ignore"):
        inside = (
            -model.jump
            * _speed(model, headways.tilt)
            * headways.curvature_factor
            / (rho**3 * headways.variance)
        )
        jammed = model.drive and model.drive * {1: 2 / w2 - 4 * w3 / w2**3, 2: 4.0}.get(model.jump, 0.0)
    empty = -2 * model.jump**2 * model.drive * max(0.0, 1 - model.potential.tail_exponent)
    cases = [rho == 0, rho == model.jam_density, np.isnan(headways.curvature_factor)]
    return np.select(cases, [empty, jammed * model.footprint**3, 0.0], inside)[()]


def c1(model: AnyModel, rho: ArrayLike) -> Floats:
    """The leading effect of a ring's length L on its current, in J_L = J + c1/L + O(1/L²).

    c1 = (r* − l*) I² exp(−λI) (γ/σ² − I) / (2σ²), with the moments of `headway_moments`. The paper's
    Section 3.4 observes the 1/L, but has no formula for it.

    Parameters
    ----------
    model
        The jump length, potential and bare rates, or a solvable HopRule.
    rho
        Particles per site, from 0 to 1/footprint. A number or an array.

    Returns
    -------
    float or numpy.ndarray
        c1, in the shape of `rho`. It is NaN in a condensed phase.

    Raises
    ------
    ValueError
        If a density is not between 0 and 1/footprint.
    NotSolvable
        If the model is a hop rule that is not solvable.

    Examples
    --------
    For I = 1 without a potential it is ρ (1 − ρ):

    >>> round(float(isep.theory.c1(isep.Model(1), 0.3)), 5)
    0.21
    """
    if isinstance(model, HopRule):
        return rule_currents.c1(model, _density(model, rho))[()]
    rho, headways = _density(model, rho), _headway_distribution(model, rho)
    is_still = (rho == 0) | (rho == model.jam_density)
    return np.where(is_still, 0.0, model.jump * _speed(model, headways.tilt) * headways.curvature_factor / 2)[
        ()
    ]


@refuses_rules
def optimal_jump(model: Model, rho: ArrayLike) -> Floats:
    """The jump length I* = 1/λ, which maximises the current at a fixed chemical potential λ.

    This is the paper's Proposition 3.2. It is the best I only if the potential does not move with I.

    Parameters
    ----------
    model
        The jump length, potential and bare rates.
    rho
        Particles per site, from 0 to 1/footprint. A number or an array.

    Returns
    -------
    float or numpy.ndarray
        Sites, not rounded, in the shape of `rho`.

    Raises
    ------
    ValueError
        If a density is not between 0 and 1/footprint.

    Examples
    --------
    >>> round(float(isep.theory.optimal_jump(isep.Model(1), 0.5)), 5)
    1.4427
    """
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / chemical_potential(model, rho)


@refuses_rules
def peaks(model: Model) -> Peaks:
    """Every local maximum of the current's size `|J|` over the density.

    One may be a kink at the critical density.

    Parameters
    ----------
    model
        The jump length, potential and bare rates.

    Returns
    -------
    Peaks
        A named tuple of the arrays `rho` and `current`, by rising density. They are empty for r* = l*.

    Examples
    --------
    Without a potential the peak lies at ρ = 1/(I + 1):

    >>> peaks = isep.theory.peaks(isep.Model(2))
    >>> peaks.rho.round(5).tolist(), peaks.current.round(5).tolist()
    ([0.33333], [0.2963])
    """

    def rise(tilt: Floats) -> Floats:
        """Return a number that is positive where the current's size rises with the density.

        It is σ² − I/ρ at each chemical potential `tilt`, where σ² is the variance of a headway.
        """
        moments = model.weights.moments(tilt)
        return moments.variance - model.jump * (model.footprint + moments.mean)

    grid = _tilt_grid(model, at_least=_BEYOND_PEAKS)
    tilts = _sign_changes(rise, grid, falling_only=True)
    rho = _density_at(model, tilts)
    if grid.size and critical_density(model) and rise(grid[:1])[0] < 0:
        rho, tilts = np.insert(rho, 0, critical_density(model)), np.insert(tilts, 0, 0.0)
    # J is computed from λ and not from ρ: near a deep well it can fall by half within the rounding of ρ.
    return Peaks(rho, rho * _speed(model, tilts))


@refuses_rules
def inflections(model: Model) -> Floats:
    """Every density at which the current's curvature changes sign.

    These solve the paper's Eq. (16), which amounts to γ = Iσ² for the moments of `headway_moments`.

    Parameters
    ----------
    model
        The jump length, potential and bare rates.

    Returns
    -------
    numpy.ndarray
        Densities in rising order. There may be none.

    Examples
    --------
    Without a potential it lies at ρ = 2/(I + 1):

    >>> isep.theory.inflections(isep.Model(3)).round(5).tolist()
    [0.5]
    """

    def skew(tilt: Floats) -> Floats:
        """Return a number that changes sign where the curvature of the current does.

        It is γ − Iσ² at each chemical potential `tilt`, where σ² and γ are the variance and the third central
        moment of a headway.
        """
        return model.weights.moments(tilt, shift=model.jump, centred=True).third

    grid = _tilt_grid(model)
    rho = _density_at(model, _sign_changes(skew, grid))
    if grid.size and critical_density(model) and skew(grid[:1])[0] < 0:
        _, variance, third = headway_distribution.critical_moments(model)
        if third >= model.jump * variance:  # the sign changes below the grid, within rounding of ρ_c
            rho = np.insert(rho, 0, critical_density(model))
    return rho


@refuses_rules
def mean_field_peaks(model: Model) -> Peaks:
    """Every local maximum of the mean-field current's size `|J_MF|` over the density.

    Parameters
    ----------
    model
        The jump length, potential and bare rates.

    Returns
    -------
    Peaks
        A named tuple of the arrays `rho` and `current`, by rising density. They are empty for r* = l*.

    Examples
    --------
    >>> isep.theory.mean_field_peaks(isep.Model(3)).rho.round(5).tolist()
    [0.25]
    """
    rates = model.potential.rate_factors(model.jump)

    def rise(tilt: Floats) -> Floats:
        """Return d log|J_MF|/dλ, which is positive where the mean-field current's size rises with ρ.

        `tilt` is λ = −log(1 − ρ), for the density ρ with every particle shrunk to one site.
        """
        shrinkage = 1 / (1 - (model.footprint - 1) * np.expm1(-tilt))
        return (1 + shrinkage) / np.expm1(tilt) - model.jump - rates.moments(tilt).mean

    grid = geometric_grid(model, _EDGE, -np.log(_EDGE))
    rho = footprint.true_density(model.footprint, -np.expm1(-_sign_changes(rise, grid, falling_only=True)))
    return Peaks(rho, current_mean_field(model, rho))


def _density(model: AnyModel, rho: ArrayLike) -> Floats:
    """Validate densities for this model, and return them as an array of floats."""
    rho = np.asarray(rho, dtype=float)
    footprint.check_density(model.footprint, rho.max(initial=0), "rho")
    valid = (rho == 0) | ((rho >= 1e-30) & (rho <= 1))
    if not valid.all():
        raise ValueError(f"rho must be 0 or between 1e-30 and 1, not {rho[~valid].flat[0]}")
    return rho


def _reduced(model: AnyModel, rho: Floats) -> Floats:
    """Return the density after every particle is shrunk to one site."""
    return footprint.reduced_density(model.footprint, rho)


def _shrinkage(model: Model, rho: Floats) -> Floats:
    """Return the factor by which a road shortens when every particle is shrunk to one site."""
    return footprint.shrinkage(model.footprint, rho)


def _headway_distribution(model: Model, rho: ArrayLike) -> HeadwayDistribution:
    """Validate the densities, and return the chemical potential and the moments of a headway at each."""
    return headway_distribution.at_density(model, _density(model, rho))


def _free_tilt(rho: Floats) -> Floats:
    """Return the chemical potential λ = −log(1 − ρ) of free particles that cover one site."""
    with np.errstate(divide="ignore"):
        return np.log1p(rho / vacancy(rho))


def _speed(model: Model, tilt: Floats) -> Floats:
    """Return the mean velocity of a particle, I (r* − l*) exp(−λI), at the chemical potential λ = `tilt`."""
    return model.jump * model.drive * np.exp(-model.jump * tilt)


def _density_at(model: Model, tilt: Floats) -> Floats:
    """Return the density at which the chemical potential λ equals `tilt`."""
    return 1 / (model.footprint + model.weights.moments(tilt).mean)


def _tilt_grid(model: Model, at_least: float = 0.0) -> Floats:
    """Return a grid of the chemical potential λ on which to search for the current's peaks and inflections.

    It covers the densities from _EDGE to 1 − _EDGE, with every particle shrunk to one site, and extends to
    λ = `at_least` if that is further.
    """
    low, high = summable(model, chemical_potential(model.reduced, [_EDGE, 1 - _EDGE]))
    return geometric_grid(model, low, max(low, high, at_least))


def geometric_grid(model: Model, low: float, high: float) -> Floats:
    """Return a geometric grid of chemical potentials λ from `low` to `high`, with at most one root a step.

    The roots in question are peaks and inflection points of the current. The sharpest features arise where
    the headways move from one well of the potential to another. That happens within a relative change of λ of
    about one over the wells' difference in depth. So the relative step is 1/(200 + 20 × the range of J_g),
    with margins chosen by judgement, and 0.05 below λ = 1e-5. Without a drive the current is 0 everywhere,
    and the grid is empty.
    """
    if model.drive == 0:
        return np.empty(0)
    depth = np.ptp(model.potential.energy(np.arange(1, 2001), model.jump))
    knee = np.clip(1e-5, low, high)
    coarse = np.arange(np.log(low), np.log(knee), 0.05)
    return np.exp(np.concatenate([coarse, np.arange(np.log(knee), np.log(high), 1 / (200 + 20 * depth))]))


def _sign_changes(function: Callable[[Floats], Floats], grid: Floats, falling_only: bool = False) -> Floats:
    """Return the roots of `function` at which it changes sign on `grid`, refined by Brent's method.

    With `falling_only`, only changes from positive to negative count.
    """
    from scipy.optimize import brentq  # slow to import, and workers never need it

    sign = np.sign(function(grid))
    grid, sign = grid[sign != 0], sign[sign != 0]
    crossing = np.flatnonzero(sign[:-1] > sign[1:] if falling_only else sign[:-1] != sign[1:])
    return np.array([brentq(function, grid[k], grid[k + 1], xtol=1e-300, rtol=1e-15) for k in crossing])
