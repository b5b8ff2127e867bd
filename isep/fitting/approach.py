"""Fit how a ring's current approaches that of the infinite road, where the limit has a closed form.

The deviation of a ring of L sites is a series, J_L − J = c1/L + c2/L² + …. A fit estimates three things from
it: the coefficient c1; the *offset*, which is the deviation extrapolated to infinite L and should be 0; and
the exponent p of a power law L^−p, which should be 1, or 2 where c1 vanishes. Exact currents are fitted by
Richardson extrapolation, and simulated ones by weighted least squares.

The estimates mean something only in the *asymptotic regime*, where the rings are so large that one term
leads. The closed form for c1 decides whether that regime is reached, and may widen an error. It never moves
an estimate.

Unless a constant says otherwise it is a choice by judgement, which trades wrong fits against refused ones.
For exact currents, tests/fitting/test_convergence_survey.py counts both.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from isep.numerics.series import Floats

RINGS = ("canonical", "kmc")
"""The stores of finite rings whose currents are compared with the limit."""
FEWEST_SIZES = 3
"""The fewest ring sizes for a fit, which has the three unknowns J, c1 and c2."""

_SIGNIFICANT = 3.0
"""A simulated deviation enters the fit of the exponent only if it is this many errors away from 0.

That fit takes logarithms, whose errors are meaningless for a value that may be 0.
"""
TOLERATED_ERRORS = 4.0
"""The number of errors by which an estimate may miss its expected value. The status `ok` promises four."""
EXPONENT_SLACK = 0.1
"""The distance from 1 or 2 that an exponent may have beyond its error, as higher orders shift it."""
_LEADING_SHARE = 0.75
"""A term leads if it gives at least this share of the largest ring's deviation."""
_LOOSEST_C1 = 0.1
"""The largest relative error of c1 that a fit to exact currents may have, where c1/L leads."""
LOOSEST_EXPONENT = 1 / TOLERATED_ERRORS
"""The largest error of an exponent at which four errors still tell 1 from 0 and from 2."""
_SIZE_RATIO = 1.4
"""The least ratio of successive sizes in an extrapolation. Closer ones mainly amplify rounding errors."""
_MOST_ORDERS = 5
"""The most sizes, and so terms, in an extrapolation. Each further term amplifies rounding errors."""


class Estimate(NamedTuple):
    """A fitted value and its error. Both are NaN if there is no estimate."""

    value: float = math.nan
    error: float = math.nan


class Fit(NamedTuple):
    """The result of fitting how a ring's current J_L tends to its limit J as the size L grows."""

    status: str
    exponent: Estimate = Estimate()
    """The p in J_L − J ∝ L^−p."""
    c1: Estimate = Estimate()
    """The coefficient of 1/L."""
    offset: Estimate = Estimate()
    """The extrapolated limit, minus the closed form if there is one."""
    chi2_per_dof: float = math.nan
    """The χ² of the fit that gave c1, over its degrees of freedom. It is NaN for exact currents."""


def fit_exact(L: Floats, deviation: Floats, noise: Floats, c1_theory: float, rounding_of_N: Floats) -> Fit:
    """Fit how exact ring currents tend to their limit, by Richardson extrapolation in 1/L.

    `deviation` is J_L − J, the current minus its limit, at the increasing sizes `L`. `noise` is the
    floating-point error of each deviation, and `rounding_of_N` what rounding ρL to a whole N may have left in
    it. The error of an estimate is the effect of the last order of the extrapolation, plus the effect of
    these two.

    Such an error is only an estimate, and can come out small by chance. So the status does not ask whether
    the fit is within its errors of the closed form. It asks whether the distance is small beside the
    deviations themselves.
    """
    # Prefer deviations with six good digits, since extrapolation amplifies their errors. Failing that, take
    # those that are at least clearly above the noise.
    for least_ratio in (1e6, 30.0):
        clear = np.flatnonzero(np.abs(deviation) > least_ratio * noise)
        if len(clear) >= FEWEST_SIZES:
            break
    else:
        return Fit("below_noise")
    chosen = clear[_well_spaced_sizes(L[clear])]
    L, deviation, noise = L[chosen], deviation[chosen], (noise + rounding_of_N)[chosen]
    c1, offset = _extrapolate(L, L * deviation, L * noise), _extrapolate(L, deviation, noise)

    exponent = _exponent(L, deviation, noise)
    L, deviation, noise = (each[-FEWEST_SIZES:] for each in (L, deviation, noise))
    c1_miss = abs(c1.value - c1_theory)
    c1_is_precise = exponent.value > 1.5 or max(c1.error, c1_miss) < _LOOSEST_C1 * abs(c1.value)
    gains_on_largest_ring = max(c1_miss / L[-1], abs(offset.value)) < abs(deviation[-1])
    settled = c1_is_precise and gains_on_largest_ring and exponent.error < 2 * EXPONENT_SLACK
    fit = Fit("ok", exponent, widen_to_cover(c1, c1_miss), widen_to_cover(offset, abs(offset.value)))
    # The power law's correction in 1/L can overshoot. If the slope between the two largest rings is already
    # right, the fitted exponent is allowed to differ from it.
    slope = _last_slope(L, deviation)
    overshoot = abs(exponent.value - slope) if abs(slope - round(exponent.value)) <= EXPONENT_SLACK else 0.0
    return _check_regime(fit, L, deviation, noise, c1_theory, overshoot, settled)


def _extrapolate(L: Floats, y: Floats, noise: Floats) -> Estimate:
    """Extrapolate `y` to infinite L, with a polynomial in 1/L through its values at the largest sizes.

    Of the polynomials through three or more sizes, the one with the smallest estimated error is used.
    """
    orders = [regress(powers(L[k:], len(L) - k), y[k:], noise[k:])[0] for k in range(len(L))]
    effects = np.abs(np.diff([each.value for each in orders]))  # of the highest order first

    def from_size(k: int) -> Estimate:
        """Return the extrapolation from the sizes `L[k:]`, with its error."""
        # The effect of the last order can vanish by chance, so the previous order sets a floor. Its effect
        # is scaled down by the squared ratio of the sizes, or by its ratio to the order before if larger.
        last, previous, *earlier = effects[k:]
        shrinkage = (L[k] / L[-1]) ** 2
        if earlier and previous:
            shrinkage = max(shrinkage, previous / max(previous, earlier[0]))
        return Estimate(orders[k].value, float(max(last, shrinkage * previous)) + orders[k].error)

    return _most_precise(map(from_size, range(len(L) - FEWEST_SIZES + 1)))


def _exponent(L: Floats, deviation: Floats, noise: Floats) -> Estimate:
    """Estimate the exponent p with which exact currents approach their limit, J_L − J ∝ L^−p.

    The fitted power law has a correction in 1/L. The error of p is its distance from two simpler estimates,
    plus the effect of `noise`. These are the same fit to only the three largest sizes, and the slope between
    the two largest.
    """
    logs, sigma = np.log(np.abs(deviation)), np.abs(noise / deviation)
    with_correction = [
        regress(_power_law_columns(L[k:]), logs[k:], sigma[k:])[0] for k in range(len(L) - FEWEST_SIZES + 1)
    ]
    simpler = np.array([with_correction[-1].value, _last_slope(L, deviation)])
    return _most_precise(
        Estimate(each.value, np.abs(each.value - simpler).max() + each.error) for each in with_correction
    )


def _last_slope(L: Floats, deviation: Floats) -> float:
    """Return the p of the power law |deviation| ∝ L^−p through the two largest ring sizes."""
    return math.log(abs(deviation[-2] / deviation[-1])) / math.log(L[-1] / L[-2])


def _most_precise(estimates: Iterable[Estimate]) -> Estimate:
    """Return the estimate with the smallest error.

    This picks the sizes to use, since a small ring outside the asymptotic regime widens the error of a fit.
    """
    return min(estimates, key=lambda estimate: estimate.error)


def fit_noisy(L: Floats, deviation: Floats, error: Floats, c1_theory: float) -> Fit:
    """Fit c1/L + c2/L² to simulated ring currents minus their limit, by weighted least squares.

    `deviation` holds these differences at the increasing sizes `L`, and `error` their standard errors. The
    term c2/L² is always fitted, since leaving it out would bias c1.
    """
    c1, misfit = regress(powers(L, 2), L * deviation, L * error)
    fit = _with_exponent(L, deviation, error, c1, c1_theory, is_plausible(misfit, len(L) - 2))
    return fit._replace(chi2_per_dof=misfit / (len(L) - 2))


def _with_exponent(
    L: Floats, deviation: Floats, error: Floats, c1: Estimate, c1_theory: float, fits: bool
) -> Fit:
    """Complete a finite-size fit of simulated currents, given its coefficient `c1` of 1/L.

    This adds the `deviation` J_L − J extrapolated to infinite L, the exponent of its decay, and the status.
    `fits` says whether the χ² of the fit that gave c1 is plausible.
    """
    offset, _ = regress(powers(L, 3), deviation, error)
    clear = np.abs(deviation) > _SIGNIFICANT * error
    no_exponent = Fit("below_noise", c1=c1, offset=offset)
    passes_other_tests = fits and _agrees(no_exponent, c1_theory)
    if clear.sum() < FEWEST_SIZES:
        return no_exponent if passes_other_tests else Fit("pre_asymptotic")
    L, deviation, error = L[clear], deviation[clear], error[clear]
    logs = (np.log(np.abs(deviation)), np.abs(error / deviation))
    plain, with_correction = (
        regress(_power_law_columns(L)[:, :2], *logs)[0],
        regress(_power_law_columns(L), *logs)[0],
    )
    exponent = Estimate(plain.value, math.hypot(plain.error, plain.value - with_correction.value))
    fit = _check_regime(
        Fit("ok", exponent, c1, offset),
        L,
        deviation,
        error,
        c1_theory,
        TOLERATED_ERRORS * plain.error,
        passes_other_tests,
    )
    is_vague = fit.status == "ok" and not fit.exponent.error <= LOOSEST_EXPONENT
    return no_exponent if is_vague else fit


def is_plausible(misfit: float | Floats, freedom: float | Floats) -> Any:
    """Return whether chance can explain the χ² `misfit`, with `freedom` degrees of freedom.

    The threshold is the mean of χ² plus four standard deviations, plus 6 for its long tail at few degrees of
    freedom. A correct fit exceeds it less than 4 times in 10,000.
    """
    return np.less(misfit, freedom + TOLERATED_ERRORS * np.sqrt(2 * freedom) + 6)


def _check_regime(
    fit: Fit,
    L: Floats,
    deviation: Floats,
    error: Floats,
    c1_theory: float,
    slack: float,
    passes_other_tests: bool,
) -> Fit:
    """Return `fit` if the rings are in the asymptotic regime, and otherwise a `pre_asymptotic` fit.

    In that regime the deviations have one sign, and one term leads at the largest ring: c1/L by the closed
    form, or c2/L² where c1/L is negligible. The exponent must then be within `EXPONENT_SLACK` + `slack` of 1
    or 2, and the caller's own tests must have passed. Its error is widened if it does not cover that
    distance.
    """
    one_sign = abs(np.sign(deviation).sum()) == len(deviation)
    exponent = fit.exponent if one_sign else Estimate()
    leading, size = c1_theory / L[-1], abs(deviation[-1])
    allowed = (1 - _LEADING_SHARE) * size + TOLERATED_ERRORS * error[-1]
    regimes = {1: abs(deviation[-1] - leading) <= allowed, 2: abs(leading) <= allowed}
    miss = min((abs(exponent.value - p) for p, holds in regimes.items() if holds), default=math.inf)
    if not (passes_other_tests and miss <= EXPONENT_SLACK + slack):
        return Fit("pre_asymptotic", exponent)
    # The fits that give the exponent's error can agree by chance, while higher orders shift them all.
    return fit._replace(exponent=widen_to_cover(exponent, miss))


def widen_to_cover(estimate: Estimate, miss: float) -> Estimate:
    """Return the estimate, with `miss` as its error if that distance from the truth exceeds four errors."""
    return Estimate(estimate.value, miss) if miss > TOLERATED_ERRORS * estimate.error else estimate


def _agrees(fit: Fit, c1_theory: float) -> bool:
    """Return whether a fit's c1 and infinite-ring current are within four standard errors of theory.

    If they do not, orders that were not fitted outweigh the standard errors.
    """
    return all(
        abs(estimate.value - expected) <= TOLERATED_ERRORS * estimate.error
        for estimate, expected in ((fit.c1, c1_theory), (fit.offset, 0.0))
    )


def regress(columns: Floats, y: Floats, sigma: Floats) -> tuple[Estimate, float]:
    """Fit `y` as a linear combination of `columns`, by least squares with the standard errors `sigma`.

    Returns the coefficient of the first column with its standard error, and the χ² of the fit.
    """
    weighted = columns / sigma[:, None]
    scale = np.linalg.norm(weighted, axis=0)
    inverse = np.linalg.pinv(weighted / scale) / scale[:, None]
    coefficients = inverse @ (y / sigma)
    misfit = float((((columns @ coefficients - y) / sigma) ** 2).sum())
    return Estimate(float(coefficients[0]), float(np.linalg.norm(inverse[0]))), misfit


def powers(L: Floats, count: int) -> Floats:
    """Return the `count` columns 1, x, x², … for a polynomial fit in x = L[0]/L."""
    return (L[0] / L[:, None]) ** np.arange(count)


def _power_law_columns(L: Floats) -> Floats:
    """Return the columns for fitting log|J_L − J| = −p log L + a + b/L. The first is that of p."""
    return np.column_stack([-np.log(L / L[0]), powers(L, 2)])


def _well_spaced_sizes(L: Floats) -> list[int]:
    """Return the indices of up to five of the largest ring sizes, spaced by at least `_SIZE_RATIO`.

    If there are no three such sizes, the smallest, the middle and the largest are taken.
    """
    chosen = [len(L) - 1]
    for k in reversed(range(len(L))):
        if L[k] * _SIZE_RATIO <= L[chosen[0]] and len(chosen) < _MOST_ORDERS:
            chosen.insert(0, k)
    return chosen if len(chosen) >= FEWEST_SIZES else [0, len(L) // 2, len(L) - 1]
