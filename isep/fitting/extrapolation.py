"""Extrapolate simulated currents to the infinite road, by fitting J + c1/L + c2/L² without a closed form.

With nothing to compare with, the data themselves must show that the rings are large enough for the series. So
they are also fitted to J + A L^−p with a free exponent, and the fit is `ok` only if p is near 1 or 2.

The terms beyond c2/L² are unknown, and bias the result. Each error therefore includes half of the effect of
the last fitted term, and a guess at the size of the next one. The survey in
tests/fitting/test_extrapolation.py checks these errors on exactly solvable rules.
"""

import math
from typing import NamedTuple

import numpy as np

from isep.fitting import power_law
from isep.fitting.approach import (
    EXPONENT_SLACK,
    FEWEST_SIZES,
    LOOSEST_EXPONENT,
    TOLERATED_ERRORS,
    Estimate,
    Fit,
    is_plausible,
    powers,
    regress,
    widen_to_cover,
)
from isep.numerics.series import Floats

_EXPONENTS = np.arange(1, 2001) / 400
"""The exponents p that are tried, up to 5. The step of 0.0025 is small beside any error that matters."""
_LEADING_EXPONENTS = (1, 2)
"""The exponents that the series allows: 1 if c1/L leads, and 2 where c1 vanishes."""
_USUAL_LENGTH = 4
"""The assumed ratio of each coefficient of the series to the one before, which is a length in sites.

It is a choice by judgement. A larger value widens the errors, most of all for small rings.
"""
_LEAST_C1 = 0.3
"""The least size assumed for c1 when guessing the next term, as a multiple of the current.

It is a choice by judgement. Without it, a c1 that is small by chance would make the errors too small.
"""


class _PowerLaw(NamedTuple):
    """The best fit of J + A L^−p to the currents of rings of the sizes L, with J, A and p all free."""

    exponent: Estimate
    """The exponent p. Its error is infinite if the data allow a p at an end of the range that is tried."""
    limit: float
    misfit: Floats
    """The χ² at each p in `_EXPONENTS`."""


def fit(L: Floats, current: Floats, error: Floats) -> Fit:
    """Extrapolate ring currents at the increasing sizes `L` to an infinite ring, by weighted least squares.

    `error` holds their standard errors. The `offset` of the result is the limit itself, as there is no closed
    form to subtract.
    """
    # Drop the smallest ring for as long as χ² shows terms beyond those that are fitted.
    while len(L) > FEWEST_SIZES and not is_plausible(regress(powers(L, 3), current, error)[1], len(L) - 3):
        L, current, error = L[1:], current[1:], error[1:]
    misfit, freedom = regress(powers(L, 3), current, error)[1], len(L) - 3
    return _fit_with_status(L, current, error)._replace(
        chi2_per_dof=misfit / freedom if freedom else math.nan
    )


def _fit_with_status(L: Floats, current: Floats, error: Floats) -> Fit:
    """Fit J + c1/L + c2/L² to ring currents, and give the fit a status.

    The status depends on whether a second fit, of J + A L^−p, finds p near 1 or 2.
    """
    power_fit = _power_law(L, current, error)
    limit, c1 = (_coefficient(order, L, current, error) for order in (0, 1))
    # c2 can vanish by chance, and then says nothing of the term c3/L³. So guess that term's size from c1.
    next_term = max(abs(c1.value), _LEAST_C1 * abs(limit.value)) * (_USUAL_LENGTH / L[0]) ** 2
    c1, limit = _widened(c1, next_term), _widened(limit, next_term / L[-1])
    if not power_fit.exponent.error <= LOOSEST_EXPONENT:
        follows_a_regime = any(
            is_plausible(np.interp(p, _EXPONENTS, power_fit.misfit), len(L) - 2) for p in _LEADING_EXPONENTS
        )
        return Fit("below_noise", c1=c1, offset=limit) if follows_a_regime else Fit("pre_asymptotic")
    miss = min(abs(power_fit.exponent.value - p) for p in _LEADING_EXPONENTS)
    if miss > EXPONENT_SLACK + TOLERATED_ERRORS * power_fit.exponent.error:
        return Fit("pre_asymptotic", power_fit.exponent)
    return Fit("ok", widen_to_cover(power_fit.exponent, miss), c1, _widened_to_reach(limit, power_fit.limit))


def _coefficient(order: int, L: Floats, current: Floats, error: Floats) -> Estimate:
    """Fit J + c1/L + c2/L² to ring currents, and return the coefficient of L^−order.

    Its error includes half of the change that leaving out c2/L² makes.
    """
    with_c2, without = (
        regress(np.roll(powers(L, count), -order, axis=1) / L[0] ** order, current, error)[0]
        for count in (3, 2)
    )
    return _widened_to_reach(with_c2, without.value)


def _widened_to_reach(estimate: Estimate, other: float) -> Estimate:
    """Widen an estimate's error until four errors reach twice as far as `other`, the value of another fit."""
    return _widened(estimate, (estimate.value - other) / 2)


def _widened(estimate: Estimate, more: float) -> Estimate:
    """Return the estimate with `more` added to its error in quadrature."""
    return Estimate(estimate.value, math.hypot(estimate.error, more))


def _power_law(L: Floats, current: Floats, error: Floats) -> _PowerLaw:
    """Fit J + A L^−p to the currents of rings of the sizes `L`, by trying every p in `_EXPONENTS`.

    The error of p is a quarter of the distance to the farthest p whose χ² is within 4² of the best. Four
    errors thus cover that range even if it is lopsided.
    """
    misfit, limits, *_ = power_law.profile(L, current, error, _EXPONENTS)
    best = int(misfit.argmin())
    allowed = _EXPONENTS[misfit <= misfit[best] + TOLERATED_ERRORS**2]
    reach = np.abs(allowed - _EXPONENTS[best]).max() + _EXPONENTS[0]
    is_bounded = _EXPONENTS[0] < allowed[0] and allowed[-1] < _EXPONENTS[-1]
    exponent = Estimate(float(_EXPONENTS[best]), float(reach) / TOLERATED_ERRORS if is_bounded else math.inf)
    return _PowerLaw(exponent, float(limits[best]), misfit)
