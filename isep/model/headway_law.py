"""The law ν_λ of one headway in the thermodynamic limit: from a density to λ and the moments."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy  # loads each of its parts on first use

from isep.model.footprint import reduced_density
from isep.model.process import Model
from isep.model.values import exact
from isep.numerics import precise
from isep.numerics.series import MIN_TILT, Floats, solve_tilt

# With a flat tail λ stays far above the first of these. Below the second, third moments overflow on the way.
_LOWEST_TILT, _LOWEST_FLOAT_TILT = 1e-150, 1e-100
# By how much a density's rounding may grow on its way into λ, before floats are given up. A power law has
# small energies, whose own rounding leaves more room.
_MOST_GAIN, _MOST_GAIN_POWER_LAW = 200.0, 3000.0
# With a steeper tail, only a density within rounding of ρ_c has a λ below MIN_TILT.
_STEEPEST_SLOW_TAIL = 2.3
_MOST_KEPT_DENSITIES = 10_000


class Law(NamedTuple):
    tilt: Floats
    """λ. It can underflow to 0 in a fluid."""
    mean: Floats
    variance: Floats
    third: Floats
    bend: Floats
    """(γ − Iσ²)/σ⁴, which can be finite where both moments overflow. NaN unless the road is a fluid."""


def at_density(model: Model, rho: Floats) -> Law:
    """Solve for the distribution at each density. The last answers are kept, as every formula needs one."""
    if rho.size > _MOST_KEPT_DENSITIES:
        return Law(*_columns(model, rho))
    return Law(*_kept_columns(model, rho.tobytes()).reshape(len(Law._fields), *rho.shape).copy())


@lru_cache(maxsize=8)
def _kept_columns(model: Model, densities: bytes) -> Floats:
    return _columns(model, np.frombuffer(densities))


def _columns(model: Model, rho: Floats) -> Floats:
    """Give the fields of `Law`, as rows."""
    jammed = reduced_density(model.footprint, rho) == 1
    fluid = (rho > critical_density(model)) & ~jammed
    columns = np.empty((len(Law._fields), *rho.shape))
    columns[:, jammed] = [[np.inf], [1.0], [0.0], [0.0], [np.nan]]
    if (untilted := ~fluid & ~jammed).any():
        columns[:, untilted] = np.array([0.0, *critical_moments(model), np.nan])[:, None]
    columns[:, fluid] = _fluid(model, rho[fluid])
    return columns


def vacancy(rho: Floats) -> Floats:
    """1 − ρ, taking ρ as the decimal that was typed: 0.999999 is not exactly a float."""
    decimal = np.round(1 - rho, 14)
    return np.where((rho > 0.5) & (1 - decimal == rho), decimal, 1 - rho)


def critical_density(model: Model) -> float:
    return 1 / (critical_moments(model)[0] + (model.footprint - 1))


def critical_moments(model: Model) -> tuple[float, float, float]:
    """The mean, σ² and γ at λ = 0. They are summed about the middle of the headways up to I."""
    b, jump = model.potential.tail_exponent, model.jump
    if b <= 2:
        return math.inf, math.inf, math.inf
    middle = (jump + 1) / 2

    def about_middle(order: int) -> float:
        head = jump * (jump**2 - 1) / 12 if order == 2 else 0.0
        factors = [math.comb(order, k) * (-middle) ** (order - k) for k in range(order + 1)]
        tail = np.dot(factors, scipy.special.zeta(b - np.arange(order + 1), jump + 1))
        return float((head + tail) / untilted_weight(model))

    m1 = about_middle(1)
    variance = about_middle(2) - m1**2 if b > 3 else math.inf
    return middle + m1, variance, about_middle(3) - 3 * m1 * variance - m1**3 if b > 4 else math.inf


def untilted_weight(model: Model, beyond: int = 0) -> float:
    """Σ w(g) over g > `beyond`."""
    b, jump = model.potential.tail_exponent, model.jump
    return max(jump - beyond, 0) + float(scipy.special.zeta(b, max(jump, beyond) + 1)) if b > 1 else math.inf


def summable(model: Model, tilt: Floats) -> Floats:
    """λ = 0 and λ = ∞ as numbers at which the weights can be summed."""
    return np.clip(tilt, MIN_TILT if model.potential.tail_exponent else _LOWEST_TILT, 1e4)


def _fluid(model: Model, true_rho: Floats) -> Floats:
    """The fields of `Law`, as rows."""
    weights, jump, b = model.weights, model.jump, model.potential.tail_exponent
    rho = reduced_density(model.footprint, true_rho)
    goal, floor = vacancy(rho) / rho, MIN_TILT if b else _LOWEST_FLOAT_TILT
    tilt = solve_tilt([(weights, 1)], goal, floor)
    _, excess, variance, skew = weights.moments(tilt, shift=jump)
    with np.errstate(all="ignore"):
        columns = np.array([tilt, 1 / rho, variance, skew + jump * variance, skew / variance / variance])
        gain = excess / variance * np.maximum(1 / tilt, jump / 30)
    slow = (tilt == floor) & (0 < b < _STEEPEST_SLOW_TAIL)
    if slow.any():
        columns[:, slow] = _slow_tail(model, rho[slow], goal[slow] - excess[slow])
    stiff = (tilt == floor) | ~(gain < (_MOST_GAIN_POWER_LAW if b else _MOST_GAIN))
    for k in np.flatnonzero(stiff & ~slow):
        lowest = MIN_TILT if b else _LOWEST_TILT
        holes = 1 / exact(true_rho[k]) - model.footprint
        found, moments, third = precise.solve(weights, holes, jump, tilt[k], lowest)
        bend = moments.third / moments.variance / moments.variance
        columns[:, k] = found, 1 / rho[k], moments.variance, third, bend
    return columns


def _slow_tail(model: Model, rho: Floats, shortfall: Floats) -> Floats:
    """λ below MIN_TILT, where the mean is still `shortfall` too small.

    There σ² = Γ(3 − b) λ^(b−3) / Σ w to all digits. Its integral over λ is the rise of the mean.
    """
    power = 2 - model.potential.tail_exponent
    scale = math.gamma(1 + power) / untilted_weight(model)
    rise = shortfall * MIN_TILT**power / scale
    fall = np.log1p(np.maximum(power * rise, -1 + 1e-16)) / power if power else rise
    log_tilt = math.log(MIN_TILT) - fall
    with np.errstate(over="ignore"):
        variance = np.exp(math.log(scale) - (1 + power) * log_tilt)
        third = np.exp(math.log(scale * (1 + power)) - (2 + power) * log_tilt)
    return np.array(
        [np.exp(log_tilt), 1 / rho, variance, third, (1 + power) / scale * np.exp(power * log_tilt)]
    )
