"""The tilt and the moments of a series, computed with 400 decimal digits.

In a deep well nearly all probability lies on one value, and the mean hardly depends on the tilt. In floats,
the rounding of the mean would then decide the tilt. This module repeats the sums of `series` with enough
digits to avoid that.
"""

import decimal
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

import numpy as np

from isep.numerics.series import Moments, Series

_CONTEXT = decimal.Context(prec=400, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)
"""The decimal arithmetic of this module.

It needs so many digits because weights may differ by e^400, and a tilt may be as small as 1e-105.
"""
_TOLERANCE = Decimal("1e-100")
"""The relative step at which the search ends. Set by judgement, far below the rounding of a float."""
_LARGEST_ODDS = Decimal("1e900")
"""The upper end of the search for exp(tilt) − 1. It is a tilt of about 2,000, as in `series`."""


@lru_cache(maxsize=4096)
def solve(
    series: Series, mean: Fraction, shift: int, guess: float, floor: float
) -> tuple[float, Moments, float]:
    """Find, in 400 digits, the tilt λ ≥ `floor` at which P(k) ∝ weight(k) exp(−λk) has the given mean.

    Returns λ, the `Moments` there for the given `shift`, and the third central moment. The search starts from
    λ = `guess`. It is Newton's method on exp(λ) − 1, with bisection of a bracket as a safeguard.
    """
    with decimal.localcontext(_CONTEXT):
        goal = Decimal(mean.numerator) / mean.denominator
        low, high = Decimal(floor), _LARGEST_ODDS
        odds, last_step = Decimal(np.expm1(np.clip(guess, floor, 700.0))), high
        while True:
            total, excess, variance, third = _moments(series, odds)
            low, high = (odds, high) if excess > goal else (low, odds)
            step = (excess - goal) * (1 + odds) / (variance * odds) if variance > 0 else _LARGEST_ODDS
            if abs(step) < _TOLERANCE or high < low * (1 + _TOLERANCE):
                break
            if low < odds * (1 + step) < high and 3 * abs(step) < last_step:
                odds, last_step = odds * (1 + step), abs(step)
            else:
                odds, last_step = (low * high).sqrt(), min(high / low - 1, Decimal(1))
        moments = np.array([_log(total), excess, variance, third - shift * variance], dtype=float)
        return float(np.log1p(float(odds)) if odds < 1 else _log(1 + odds)), Moments(*moments), float(third)


def _log(number: Decimal) -> Decimal:
    """Return the natural logarithm to 20 digits, which is enough for a float."""
    return number.ln(decimal.Context(prec=20))


@lru_cache(maxsize=16)
def _runs(series: Series) -> list[tuple[int, Decimal, Decimal]]:
    """List the geometric sequences that make up a series, as (first k, weight there, ratio of terms)."""
    short = decimal.Context(prec=40)
    stops = -np.expm1(-series.decay * series.period)
    return [
        (int(first), Decimal(log_weight).exp(short), 1 - Decimal(stop))
        for first, log_weight, stop in zip(series.first, series.log_weight, stops, strict=True)
    ]


def _moments(series: Series, odds: Decimal) -> tuple[Decimal, Decimal, Decimal, Decimal]:
    """Return the normalisation, mean, variance and third central moment of P(k) ∝ weight(k) exp(−λk).

    λ is given as `odds` = exp(λ) − 1.
    """
    z, period = 1 / (1 + odds), series.period
    per_period, power, place = z**period, Decimal(1), 0
    total = m1 = m2 = m3 = Decimal(0)
    for first, weight, factor in _runs(series):
        if first != place:
            power, place = power * z ** (first - place), first
        mass, centre = weight * power, Decimal(first)
        if factor:
            go_on = factor * per_period
            length = 1 / (1 - go_on)
            reach = period * go_on * length
            mass, centre = mass * length, centre + reach
            spread = mass * period * reach * length
            m2 += spread
            m3 += spread * (period + 2 * reach + 3 * centre)
        moment = mass * centre
        total, m1, m2, m3 = total + mass, m1 + moment, m2 + moment * centre, m3 + moment * centre * centre
    m1, m2, m3 = m1 / total, m2 / total, m3 / total
    return total, m1, m2 - m1 * m1, m3 - 3 * m1 * m2 + 2 * m1**3
