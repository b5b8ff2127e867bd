"""The thermodynamic limit. Every function of `rho` takes a scalar or an array, 0 and 1 included."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from isep.model import Model, headway_law
from isep.model.headway_law import Law, summable, untilted_weight, vacancy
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

_EDGE = 1e-9  # inflection points are sought this close to ρ = 0 and 1
_BEYOND_PEAKS = 1e-3  # a peak within _EDGE of ρ = 1 needs σ² > 1, and so has a far smaller λ


class HeadwayMoments(NamedTuple):
    mean: Floats
    variance: Floats
    third_central: Floats


class Peaks(NamedTuple):
    rho: Floats
    current: Floats


def chemical_potential(model: Model, rho: ArrayLike) -> Floats:
    """The λ at which ν_λ(g) ∝ exp(J_g − λg) has the mean 1/ρ. It is 0 in a condensed phase."""
    return _law(model, rho).tilt[()]


def critical_density(model: Model) -> float:
    """ρ_c = Σ w(g) / Σ g w(g), below which one headway takes the excess; 0 if that never happens."""
    return headway_law.critical_density(model)


def current(model: Model, rho: ArrayLike) -> Floats:
    """J = ρ I v exp(−λI)."""
    return _density(rho) * _speed(model, chemical_potential(model, rho))


def current_free(model: Model, rho: ArrayLike) -> Floats:
    """J_0 = ρ I v (1 − ρ)^I: the current without a potential."""
    rho = _density(rho)
    return rho * model.jump * model.drive * vacancy(rho) ** model.jump


def current_mean_field(model: Model, rho: ArrayLike) -> Floats:
    """J_MF = ρ I v Σ_g ρ (1 − ρ)^(g−1) u(g): the true rates, averaged over geometric headways."""
    rho = _density(rho)
    tilt = np.clip(_free_tilt(rho), MIN_TILT, 1e4)
    log_sum = model.potential.rate_factors(model.jump).moments(tilt).log_sum
    return rho**2 * model.jump * model.drive * np.exp(log_sum - model.jump * tilt)


def current_sun_tan(model: Model, rho: ArrayLike) -> Floats:
    """ω0 ρ (1 − ρ)^I exp(−E0) with ω0 = I v. E0 is that of a linear barrier, and otherwise 0."""
    return current_free(model, rho) * np.exp(-model.potential.barrier)


def current_lwr(model: Model, rho: ArrayLike) -> Floats:
    """The Lighthill–Whitham–Richards parabola with the same free speed: I v ρ (1 − ρ)."""
    rho = _density(rho)
    return model.jump * model.drive * rho * vacancy(rho)


def headway_pmf(model: Model, rho: ArrayLike, max_headway: int = 64) -> Floats:
    """ν_λ(g) for g = 1 … max_headway, along a new last axis."""
    rho = _density(rho)[..., None]
    tilt = summable(model, chemical_potential(model, rho))
    headway = np.arange(1, whole_in("max_headway", max_headway, 1, 10**7) + 1)
    energy = model.potential.energy(headway, model.jump)
    log_sum = np.where(rho == 0, np.log(untilted_weight(model)), model.weights.runs(tilt).log_sum)
    return np.exp(energy - tilt * (headway - 1) - log_sum)


def headway_tail(model: Model, rho: ArrayLike, max_headway: int = 64) -> Floats:
    """The mass of ν_λ beyond `max_headway`."""
    max_headway, total = whole_in("max_headway", max_headway, 1, 10**7), untilted_weight(model)
    tail = model.weights.mass_from(summable(model, chemical_potential(model, rho)), max_headway)
    empty = untilted_weight(model, max_headway) / total if total < np.inf else 1.0
    return np.where(_density(rho) == 0, empty, tail)[()]


def headway_moments(model: Model, rho: ArrayLike) -> HeadwayMoments:
    """The mean, σ² and γ of ν_λ. In a condensed phase they leave out the one macroscopic headway."""
    law = _law(model, rho)
    return HeadwayMoments(law.mean[()], law.variance[()], law.third[()])


def slope(model: Model, rho: ArrayLike) -> Floats:
    """J′ = I v exp(−λI) (1 − I/(ρσ²))."""
    rho, law = _density(rho), _law(model, rho)
    with np.errstate(all="ignore"):
        inside = _speed(model, law.tilt) * (1 - model.jump / (rho * law.variance))
    jammed = -model.drive * np.exp(-model.potential.energy(2, 1)) if model.jump == 1 else 0.0
    return np.select([rho == 1, np.isnan(law.bend)], [jammed, model.jump * model.drive], inside)[()]


def curvature(model: Model, rho: ArrayLike) -> Floats:
    """J″ = −2 c1 / (ρ³σ²)."""
    rho, law = _density(rho), _law(model, rho)
    w2, w3 = np.exp(model.potential.energy([2, 3], 1)) if model.jump == 1 else (1.0, 1.0)
    with np.errstate(all="ignore"):
        inside = -model.jump * _speed(model, law.tilt) * law.bend / (rho**3 * law.variance)
        jammed = model.drive and model.drive * {1: 2 / w2 - 4 * w3 / w2**3, 2: 4.0}.get(model.jump, 0.0)
    empty = -2 * model.jump**2 * model.drive * max(0.0, 1 - model.potential.tail_exponent)
    return np.select([rho == 0, rho == 1, np.isnan(law.bend)], [empty, jammed, 0.0], inside)[()]


def c1(model: Model, rho: ArrayLike) -> Floats:
    """c1 = v I² exp(−λI) (γ/σ² − I) / (2σ²) in J_L = J + c1/L + O(1/L²). NaN in a condensed phase."""
    rho, law = _density(rho), _law(model, rho)
    return np.where((rho == 0) | (rho == 1), 0.0, model.jump * _speed(model, law.tilt) * law.bend / 2)[()]


def optimal_jump(model: Model, rho: ArrayLike) -> Floats:
    """I* = 1/λ, which maximises I exp(−λI) at fixed λ. Exact only if the potential does not move with I."""
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / chemical_potential(model, rho)


def peaks(model: Model) -> Peaks:
    """Every local maximum of |J|, by rising density. One may be a kink at the critical density."""

    def rise(tilt: Floats) -> Floats:
        moments = model.weights.moments(tilt)
        return moments.variance - model.jump * (1 + moments.mean)

    grid = _tilt_grid(model, at_least=_BEYOND_PEAKS)
    tilts = _sign_changes(rise, grid, falling_only=True)
    rho = _density_at(model, tilts)
    if grid.size and critical_density(model) and rise(grid[:1])[0] < 0:
        rho, tilts = np.insert(rho, 0, critical_density(model)), np.insert(tilts, 0, 0.0)
    # From λ, because beside a deep well J can fall by half within the rounding of ρ.
    return Peaks(rho, rho * _speed(model, tilts))


def inflections(model: Model) -> Floats:
    """Every density at which J″ changes sign, which is where γ = Iσ²."""

    def skew(tilt: Floats) -> Floats:
        return model.weights.moments(tilt, shift=model.jump, centred=True).third

    grid = _tilt_grid(model)
    rho = _density_at(model, _sign_changes(skew, grid))
    if grid.size and critical_density(model) and skew(grid[:1])[0] < 0:
        _, variance, third = headway_law.critical_moments(model)
        if third >= model.jump * variance:  # the sign changes below the grid, within rounding of ρ_c
            rho = np.insert(rho, 0, critical_density(model))
    return rho


def mean_field_peaks(model: Model) -> Peaks:
    """Every local maximum of |J_MF|, by rising density."""
    rates = model.potential.rate_factors(model.jump)

    def rise(tilt: Floats) -> Floats:
        return 2 / np.expm1(tilt) - model.jump - rates.moments(tilt).mean

    grid = geometric_grid(model, _EDGE, -np.log(_EDGE))
    rho = -np.expm1(-_sign_changes(rise, grid, falling_only=True))
    return Peaks(rho, current_mean_field(model, rho))


def _density(rho: ArrayLike) -> Floats:
    rho = np.asarray(rho, dtype=float)
    valid = (rho == 0) | ((rho >= 1e-30) & (rho <= 1))
    if not valid.all():
        raise ValueError(f"rho must be 0 or between 1e-30 and 1, not {rho[~valid].flat[0]}")
    return rho


def _law(model: Model, rho: ArrayLike) -> Law:
    return headway_law.at_density(model, _density(rho))


def _free_tilt(rho: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log1p(rho / vacancy(rho))


def _speed(model: Model, tilt: Floats) -> Floats:
    return model.jump * model.drive * np.exp(-model.jump * tilt)


def _density_at(model: Model, tilt: Floats) -> Floats:
    return 1 / (1 + model.weights.moments(tilt).mean)


def _tilt_grid(model: Model, at_least: float = 0.0) -> Floats:
    low, high = summable(model, chemical_potential(model, [_EDGE, 1 - _EDGE]))
    return geometric_grid(model, low, max(low, high, at_least))


def geometric_grid(model: Model, low: float, high: float) -> Floats:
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
