"""The thermodynamic limit. Every function of `rho` takes a scalar or an array, 0 and 1 included."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from isep.model import Model
from isep.numerics.series import MIN_TILT, Floats, solve_tilt
from isep.values import whole_in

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

_EDGE = 1e-9  # peaks and inflection points are sought this close to ρ = 0 and 1


class HeadwayMoments(NamedTuple):
    mean: Floats
    variance: Floats
    third_central: Floats


class Peaks(NamedTuple):
    rho: Floats
    current: Floats


def chemical_potential(model: Model, rho: ArrayLike) -> Floats:
    """The λ at which ν_λ(g) ∝ exp(J_g − λg) has the mean 1/ρ. It is 0 in a condensed phase."""
    rho = _density(rho)
    fluid = (rho > critical_density(model)) & (rho < 1)
    tilt = np.where(rho == 1, np.inf, 0.0)
    tilt[fluid] = solve_tilt([(model.weights, 1)], _vacancy(rho[fluid]) / rho[fluid])
    return np.where(tilt > MIN_TILT, tilt, 0.0)[()]


def critical_density(model: Model) -> float:
    """ρ_c = Σ w(g) / Σ g w(g), below which one headway takes the excess; 0 if that never happens."""
    return 1 / _critical_moment(model, 1)


def current(model: Model, rho: ArrayLike) -> Floats:
    """J = ρ I v exp(−λI)."""
    return _density(rho) * _speed(model, chemical_potential(model, rho))


def current_free(model: Model, rho: ArrayLike) -> Floats:
    """J_0 = ρ I v (1 − ρ)^I: the current without a potential."""
    rho = _density(rho)
    return rho * model.jump * model.drive * _vacancy(rho) ** model.jump


def current_mean_field(model: Model, rho: ArrayLike) -> Floats:
    """J_MF = ρ I v Σ_g ρ (1 − ρ)^(g−1) u(g): the true rates, averaged over geometric headways."""
    rho = _density(rho)
    log_sum = model.potential.rate_factors(model.jump).moments(_finite(_free_tilt(rho))).log_sum
    return current_free(model, rho) * rho * np.exp(log_sum)


def current_sun_tan(model: Model, rho: ArrayLike) -> Floats:
    """ω0 ρ (1 − ρ)^I exp(−E0) with ω0 = I v. E0 is that of a linear barrier, and otherwise 0."""
    return current_free(model, rho) * np.exp(-model.potential.barrier)


def current_lwr(model: Model, rho: ArrayLike) -> Floats:
    """The Lighthill–Whitham–Richards parabola with the same free speed: I v ρ (1 − ρ)."""
    rho = _density(rho)
    return model.jump * model.drive * rho * _vacancy(rho)


def headway_pmf(model: Model, rho: ArrayLike, max_headway: int = 64) -> Floats:
    """ν_λ(g) for g = 1 … max_headway, along a new last axis."""
    tilt = _finite(chemical_potential(model, rho))[..., None]
    headway = np.arange(1, whole_in("max_headway", max_headway, 1, 10**7) + 1)
    energy = model.potential.energy(headway, model.jump)
    law = np.exp(energy - tilt * (headway - 1) - model.weights.moments(tilt).log_sum)
    return np.where(_is_empty_road(model, rho)[..., None], 0.0, law)


def headway_tail(model: Model, rho: ArrayLike, max_headway: int = 64) -> Floats:
    """The mass of ν_λ beyond `max_headway`."""
    tilt = _finite(chemical_potential(model, rho))
    tail = model.weights.mass_from(tilt, whole_in("max_headway", max_headway, 1, 10**7))
    return np.where(_is_empty_road(model, rho), 1.0, tail)[()]


def headway_moments(model: Model, rho: ArrayLike) -> HeadwayMoments:
    """The mean, σ² and γ of ν_λ. In a condensed phase they leave out the one macroscopic headway."""
    tilt = chemical_potential(model, rho)
    _, excess, variance, third = model.weights.moments(_finite(tilt))
    m1, m2, m3 = (_critical_moment(model, order) for order in (1, 2, 3))
    at_zero = (m1, m2 - m1**2 if m2 < np.inf else m2, m3 - 3 * m1 * m2 + 2 * m1**3 if m3 < np.inf else m3)
    both = zip(at_zero, (1 + excess, variance, third), strict=True)
    return HeadwayMoments(*(np.where(tilt == 0, critical, fluid)[()] for critical, fluid in both))


def slope(model: Model, rho: ArrayLike) -> Floats:
    """J′ = I v exp(−λI) (1 − I/(ρσ²))."""
    rho, tilt = _density(rho), chemical_potential(model, rho)
    with np.errstate(all="ignore"):
        inside = _speed(model, tilt) * (
            1 - model.jump / (rho * model.weights.moments(_finite(tilt)).variance)
        )
    jammed = -model.drive * np.exp(-model.potential.energy(2, 1)) if model.jump == 1 else 0.0
    return np.select([tilt == 0, rho == 1], [model.jump * model.drive, jammed], inside)[()]


def curvature(model: Model, rho: ArrayLike) -> Floats:
    """J″ = −2 c1 / (ρ³σ²)."""
    rho, tilt = _density(rho), chemical_potential(model, rho)
    with np.errstate(all="ignore"):
        inside = -2 * c1(model, rho) / (rho**3 * model.weights.moments(_finite(tilt)).variance)
    empty = -2 * model.jump**2 * model.drive * max(0.0, 1 - model.potential.tail_exponent)
    w2, w3 = np.exp(model.potential.energy([2, 3], 1)) if model.jump == 1 else (1.0, 1.0)
    jammed = model.drive * {1: 2 / w2 - 4 * w3 / w2**3, 2: 4.0}.get(model.jump, 0.0)
    return np.select([rho == 0, tilt == 0, rho == 1], [empty, 0.0, jammed], inside)[()]


def c1(model: Model, rho: ArrayLike) -> Floats:
    """c1 = v I² exp(−λI) (γ/σ² − I) / (2σ²) in J_L = J + c1/L + O(1/L²). NaN in a condensed phase."""
    rho, tilt = _density(rho), chemical_potential(model, rho)
    _, _, variance, skew = model.weights.moments(_finite(tilt), shift=model.jump)
    with np.errstate(all="ignore"):
        inside = model.jump * _speed(model, tilt) * (skew / variance) / (2 * variance)
    return np.select([(rho == 0) | (rho == 1), tilt == 0], [0.0, np.nan], inside)[()]


def optimal_jump(model: Model, rho: ArrayLike) -> Floats:
    """I* = 1/λ, which maximises I exp(−λI) at fixed λ. Exact only if the potential does not move with I."""
    with np.errstate(divide="ignore"):
        return 1 / chemical_potential(model, rho)


def peaks(model: Model) -> Peaks:
    """Every local maximum of |J|, by rising density. One may be a kink at the critical density."""

    def rise(tilt: Floats) -> Floats:
        moments = model.weights.moments(tilt)
        return moments.variance - model.jump * (1 + moments.mean)

    grid = _tilt_grid(model)
    rho = _density_at(model, _sign_changes(rise, grid, falling_only=True))
    if grid.size and critical_density(model) and rise(grid[:1])[0] < 0:
        rho = np.insert(rho, 0, critical_density(model))
    return Peaks(rho, current(model, rho))


def inflections(model: Model) -> Floats:
    """Every density at which J″ changes sign, which is where γ = Iσ²."""
    tilts = _sign_changes(lambda tilt: model.weights.moments(tilt, shift=model.jump).third, _tilt_grid(model))
    return _density_at(model, tilts)


def mean_field_peaks(model: Model) -> Peaks:
    """Every local maximum of |J_MF|, by rising density."""
    rates = model.potential.rate_factors(model.jump)

    def rise(tilt: Floats) -> Floats:
        return 2 / np.expm1(tilt) - model.jump - rates.moments(tilt).mean

    grid = _geometric_grid(model, _EDGE, -np.log(_EDGE))
    rho = -np.expm1(-_sign_changes(rise, grid, falling_only=True))
    return Peaks(rho, current_mean_field(model, rho))


def _density(rho: ArrayLike) -> Floats:
    rho = np.asarray(rho, dtype=float)
    valid = (rho == 0) | ((rho >= 1e-30) & (rho <= 1))
    if not valid.all():
        raise ValueError(f"rho must be 0 or between 1e-30 and 1, not {rho[~valid].flat[0]}")
    return rho


def _vacancy(rho: Floats) -> Floats:
    """1 − ρ, taking ρ as the decimal that was typed: 0.999999 is not exactly a float."""
    decimal = np.round(1 - rho, 14)
    return np.where((rho > 0.5) & (1 - decimal == rho), decimal, 1 - rho)


def _free_tilt(rho: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log1p(rho / _vacancy(rho))


def _finite(tilt: Floats) -> Floats:
    """λ = 0 and λ = ∞ as numbers that give the same law."""
    return np.clip(tilt, MIN_TILT, 1e4)


def _speed(model: Model, tilt: Floats) -> Floats:
    return model.jump * model.drive * np.exp(-model.jump * tilt)


def _is_empty_road(model: Model, rho: ArrayLike) -> np.ndarray:
    """Where Σ w(g) diverges at λ = 0, so that no headway is finite."""
    return (_density(rho) == 0) & (model.potential.tail_exponent <= 1)


def _critical_moment(model: Model, order: int) -> float:
    """E[g^order] at λ = 0."""
    b, head = model.potential.tail_exponent, np.arange(1.0, model.jump + 1)
    if b <= order + 1:
        return np.inf
    total, weighted = ((head**k).sum() + special.zeta(b - k, model.jump + 1) for k in (0, order))
    return float(weighted / total)


def _density_at(model: Model, tilt: Floats) -> Floats:
    return 1 / (1 + model.weights.moments(tilt).mean)


def _tilt_grid(model: Model) -> Floats:
    low, high = _finite(chemical_potential(model, [_EDGE, 1 - _EDGE]))
    return _geometric_grid(model, low, max(low, high))


def _geometric_grid(model: Model, low: float, high: float) -> Floats:
    """Tilts so close that no two roots share a step. Empty without drive, where J is flat.

    Two wells swap their mass within a relative change of λ of about one over their difference in depth.
    """
    if model.drive == 0:
        return np.empty(0)
    depth = np.ptp(model.potential.energy(np.arange(1, 2001), model.jump))
    knee = np.clip(1e-5, low, high)
    coarse = np.arange(np.log(low), np.log(knee), 0.05)
    return np.exp(np.concatenate([coarse, np.arange(np.log(knee), np.log(high), 1 / (200 + 20 * depth))]))


def _sign_changes(function: Callable[[Floats], Floats], grid: Floats, falling_only: bool = False) -> Floats:
    from scipy.optimize import brentq  # slow to import, and workers never need it

    sign = np.sign(function(grid))
    grid, sign = grid[sign != 0], sign[sign != 0]
    crossing = np.flatnonzero(sign[:-1] > sign[1:] if falling_only else sign[:-1] != sign[1:])
    return np.array([brentq(function, grid[k], grid[k + 1], xtol=1e-300, rtol=1e-15) for k in crossing])
