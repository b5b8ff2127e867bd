"""Fit simulated currents to J + c1/L + c2/L², with no closed form to judge the fit by.

The data must then show by themselves that one power of 1/L leads. Each error allows for the effect of the
last term that was fitted, as the next one is unknown.
"""

import math
from typing import NamedTuple

import numpy as np

from isep.fitting import power_law
from isep.fitting.approach import (
    CONSISTENT,
    EXPONENT_SLACK,
    FEWEST_SIZES,
    LOOSEST_EXPONENT,
    Estimate,
    Fit,
    covering,
    is_plausible,
    powers,
    regress,
)
from isep.numerics.series import Floats

_EXPONENTS = np.arange(1, 2001) / 400
_REGIMES = (1, 2)  # c1/L leads, or c2/L² where c1 vanishes
_USUAL_LENGTH = 4  # sites: the ratio of one coefficient of the series to the one before
_LEAST_C1 = 0.3  # times the current: the scale of the coefficients where c1 happens to be small


class _PowerLaw(NamedTuple):
    """The best fit of J + A L^−p."""

    exponent: Estimate
    """Its error is infinite if the data allow a p at an end of the range that is tried."""
    limit: float
    misfit: Floats
    """χ² at each p that is tried."""


def fit(L: Floats, current: Floats, error: Floats) -> Fit:
    """Weight the rings by their errors. The `offset` of the result is the limit itself."""
    # Small rings are left out for as long as they show terms beyond those that are fitted.
    while len(L) > FEWEST_SIZES and not is_plausible(regress(powers(L, 3), current, error)[1], len(L) - 3):
        L, current, error = L[1:], current[1:], error[1:]
    misfit, freedom = regress(powers(L, 3), current, error)[1], len(L) - 3
    return _judged(L, current, error)._replace(chi2_per_dof=misfit / freedom if freedom else math.nan)


def _judged(L: Floats, current: Floats, error: Floats) -> Fit:
    """Fit the series, and give it a status by the power law that the same rings follow."""
    law = _power_law(L, current, error)
    limit, c1 = (_coefficient(order, L, current, error) for order in (0, 1))
    # The term in 1/L² can vanish by chance, and then tells nothing of the next one.
    unseen = max(abs(c1.value), _LEAST_C1 * abs(limit.value)) * (_USUAL_LENGTH / L[0]) ** 2
    c1, limit = _widened(c1, unseen), _widened(limit, unseen / L[-1])
    if not law.exponent.error <= LOOSEST_EXPONENT:
        follows_a_regime = any(
            is_plausible(np.interp(p, _EXPONENTS, law.misfit), len(L) - 2) for p in _REGIMES
        )
        return Fit("below_noise", c1=c1, offset=limit) if follows_a_regime else Fit("pre_asymptotic")
    miss = min(abs(law.exponent.value - p) for p in _REGIMES)
    if miss > EXPONENT_SLACK + CONSISTENT * law.exponent.error:
        return Fit("pre_asymptotic", law.exponent)
    return Fit("ok", covering(law.exponent, miss), c1, _with_shift(limit, law.limit))


def _coefficient(order: int, L: Floats, current: Floats, error: Floats) -> Estimate:
    """Estimate the coefficient of L^−order, with and without the term in 1/L²."""
    with_c2, without = (
        regress(np.roll(powers(L, count), -order, axis=1) / L[0] ** order, current, error)[0]
        for count in (3, 2)
    )
    return _with_shift(with_c2, without.value)


def _with_shift(estimate: Estimate, other: float) -> Estimate:
    """Widen an error until four of them reach twice as far as the value that another fit gives."""
    return _widened(estimate, (estimate.value - other) / 2)


def _widened(estimate: Estimate, more: float) -> Estimate:
    return Estimate(estimate.value, math.hypot(estimate.error, more))


def _power_law(L: Floats, current: Floats, error: Floats) -> _PowerLaw:
    """Try every p. Its error is a quarter of the farthest p whose χ² is within 16 of the best."""
    misfit, limits, *_ = power_law.profile(L, current, error, _EXPONENTS)
    best = int(misfit.argmin())
    allowed = _EXPONENTS[misfit <= misfit[best] + CONSISTENT**2]
    reach = np.abs(allowed - _EXPONENTS[best]).max() + _EXPONENTS[0]
    is_bounded = _EXPONENTS[0] < allowed[0] and allowed[-1] < _EXPONENTS[-1]
    exponent = Estimate(float(_EXPONENTS[best]), float(reach) / CONSISTENT if is_bounded else math.inf)
    return _PowerLaw(exponent, float(limits[best]), misfit)
