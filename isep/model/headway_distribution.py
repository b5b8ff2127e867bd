"""The distribution of one headway on an infinite road: its chemical potential λ and its moments.

In the thermodynamic limit the headways are independent, with the distribution ν_λ(g) ∝ w(g) exp(−λg). The
factor exp(−λg) is an exponential tilt, so the code calls λ `tilt`. It is fixed by the condition that the mean
headway is 1/ρ. A density falls into one of three cases:

- In a jam every headway is 1, and λ is infinite.
- At or below the critical density, λ is 0. That density is 0 unless the weights fall as g^−b with b > 2.
- In between, the road is called a fluid, and λ is found by Newton's method.

Newton's method runs in floats where it can. Where the mean hardly depends on λ, the rounding of ρ would
decide λ, and the equation is solved again in 400 digits. Where λ is too small even for that, which happens
for b near 2, the leading term at small λ is used.
"""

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

_LOWEST_TILT, _LOWEST_FLOAT_TILT = 1e-150, 1e-100
"""The lower bounds on λ in 400 digits and in floats, for a potential of finite range.

The λ of an allowed density stays far above the first. Below the second the third moment, which grows as 1/λ³,
would overflow a float.
"""
_MOST_GAIN, _MOST_GAIN_POWER_LAW = 200.0, 3000.0
"""The most that a density's rounding error may be amplified in λ before the 400-digit solver takes over.

The second value is for power laws, whose energies are small and so add less rounding error of their own. Both
are choices by judgement: a lower value sends more densities to the slow solver in 400 digits, and a higher
one loses accuracy. tests/exact/test_deep_wells.py checks the accuracy that results.
"""
_STEEPEST_SLOW_TAIL = 2.3
"""The exponent b up to which a power law may need `_below_min_tilt`.

For 2 < b < 3 the distance from the critical density goes as λ^(b−2). At b = 2.3 and λ = MIN_TILT that is
1e-18. So with a steeper tail, only a density within rounding error of the critical one has a smaller λ.
"""
_MOST_CACHED_DENSITIES = 10_000
"""The size of the largest array of densities whose result is cached. It only limits the memory used."""


class HeadwayDistribution(NamedTuple):
    """The chemical potential λ and the moments of a headway on an infinite road, at each density."""

    tilt: Floats
    """The chemical potential λ. It can underflow to 0 in a fluid, so 0 does not prove condensation."""
    mean: Floats
    variance: Floats
    third: Floats
    """The third central moment γ."""
    curvature_factor: Floats
    """The combination (γ − Iσ²)/σ⁴, which sets the curvature of the current and its 1/L correction.

    It is stored because it can be finite where both moments overflow. It is NaN unless the road is a fluid.
    """


def at_density(model: Model, rho: Floats) -> HeadwayDistribution:
    """Return the chemical potential λ and the moments of a headway on an infinite road, at each density.

    Recent results are cached, since most formulas of `isep.theory` start from them.
    """
    if rho.size > _MOST_CACHED_DENSITIES:
        return HeadwayDistribution(*_solve(model, rho))
    return HeadwayDistribution(
        *_solve_cached(model, rho.tobytes()).reshape(len(HeadwayDistribution._fields), *rho.shape).copy()
    )


@lru_cache(maxsize=8)
def _solve_cached(model: Model, densities: bytes) -> Floats:
    """Return the chemical potential and the moments of a headway at each density, as cached rows of an array.

    The densities are given as the bytes of an array, which can serve as a cache key.
    """
    return _solve(model, np.frombuffer(densities))


def _solve(model: Model, rho: Floats) -> Floats:
    """Compute the chemical potential and the moments of a headway at each density.

    The fields of `HeadwayDistribution` lie along a new first axis.
    """
    jammed = reduced_density(model.footprint, rho) == 1
    fluid = (rho > critical_density(model)) & ~jammed
    columns = np.empty((len(HeadwayDistribution._fields), *rho.shape))
    columns[:, jammed] = [[np.inf], [1.0], [0.0], [0.0], [np.nan]]
    if (untilted := ~fluid & ~jammed).any():
        columns[:, untilted] = np.array([0.0, *critical_moments(model), np.nan])[:, None]
    columns[:, fluid] = _solve_fluid(model, rho[fluid])
    return columns


def vacancy(rho: Floats) -> Floats:
    """Return 1 − ρ, reading ρ as the decimal number that the user typed.

    A density such as 0.999999 is not exactly a float, and plain subtraction would magnify that error.
    """
    decimal = np.round(1 - rho, 14)
    return np.where((rho > 0.5) & (1 - decimal == rho), decimal, 1 - rho)


def critical_density(model: Model) -> float:
    """Return the density below which one headway takes a finite share of the road, or 0 if none ever does."""
    return 1 / (critical_moments(model)[0] + (model.footprint - 1))


def critical_moments(model: Model) -> tuple[float, float, float]:
    """Return the mean, variance and third central moment of a headway at the chemical potential λ = 0.

    A moment that diverges is infinite, as all three do unless w(g) falls as g^−b with b > 2. The sums are
    taken about (I + 1)/2, the middle of the headways up to I, so that fewer digits cancel.
    """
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
    """Return the sum of the weights w(g) over all g > `beyond`.

    The sum is infinite unless the weights fall as a power law g^−b with b > 1.
    """
    b, jump = model.potential.tail_exponent, model.jump
    return max(jump - beyond, 0) + float(scipy.special.zeta(b, max(jump, beyond) + 1)) if b > 1 else math.inf


def summable(model: Model, tilt: Floats) -> Floats:
    """Clip the chemical potential λ so that Σ w(g) exp(−λg) can be computed, even for λ = 0 or λ = ∞."""
    return np.clip(tilt, MIN_TILT if model.potential.tail_exponent else _LOWEST_TILT, 1e4)


def _solve_fluid(model: Model, true_rho: Floats) -> Floats:
    """Compute the chemical potential and the moments of a headway, between the critical density and a jam.

    `true_rho` holds the densities. The result has a row for each field of `HeadwayDistribution`.
    """
    weights, jump, b = model.weights, model.jump, model.potential.tail_exponent
    rho = reduced_density(model.footprint, true_rho)
    goal, floor = vacancy(rho) / rho, MIN_TILT if b else _LOWEST_FLOAT_TILT
    tilt = solve_tilt([(weights, 1)], goal, floor)
    _, excess, variance, skew = weights.moments(tilt, shift=jump)
    with np.errstate(all="ignore"):
        columns = np.array([tilt, 1 / rho, variance, skew + jump * variance, skew / variance / variance])
        # A relative error of the mean reaches λ multiplied by excess/variance. It counts relative to λ, or,
        # where λI is above 30, by its effect on exp(−λI).
        gain = excess / variance * np.maximum(1 / tilt, jump / 30)
    slow = (tilt == floor) & (0 < b < _STEEPEST_SLOW_TAIL)
    if slow.any():
        columns[:, slow] = _below_min_tilt(model, rho[slow], goal[slow] - excess[slow])
    ill_conditioned = (tilt == floor) | ~(gain < (_MOST_GAIN_POWER_LAW if b else _MOST_GAIN))
    for k in np.flatnonzero(ill_conditioned & ~slow):
        lowest = MIN_TILT if b else _LOWEST_TILT
        holes = 1 / exact(true_rho[k]) - model.footprint
        found, moments, third = precise.solve(weights, holes, jump, tilt[k], lowest)
        curvature_factor = moments.third / moments.variance / moments.variance
        columns[:, k] = found, 1 / rho[k], moments.variance, third, curvature_factor
    return columns


def _below_min_tilt(model: Model, rho: Floats, shortfall: Floats) -> Floats:
    """Compute the chemical potential λ and the moments of a headway at densities whose λ is below MIN_TILT.

    This happens for weights g^−b with b near 2. `rho` is the density with every particle shrunk to one site,
    and the result has a row for each field of `HeadwayDistribution`. `shortfall` is the amount by which the
    mean headway at MIN_TILT is still too small.

    For such small λ, the variance is σ² = Γ(3 − b) λ^(b−3) / Σ w to all digits. The mean has the derivative
    −σ², so λ follows from setting the integral of σ² from λ to MIN_TILT equal to `shortfall`.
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
