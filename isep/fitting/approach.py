"""Fit the deviations e(L) = J_L − J to c1/L + c2/L² + …, and judge whether the fit means anything."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from isep.numerics.series import Floats

RINGS = ("canonical", "kmc")
"""The stores whose finite rings are set against the limit."""
FEWEST_SIZES = 3

_SIGNIFICANT = 3.0  # errors by which a deviation must differ from 0 to enter the exponent
CONSISTENT = 4.0  # errors by which a fit may miss what the asymptotic regime implies
EXPONENT_SLACK = 0.1
_LEADING_SHARE = 0.75
_LOOSEST_C1 = 0.1  # where c1/L leads, the relative error of c1 from exact currents
LOOSEST_EXPONENT = 1 / CONSISTENT  # an error that still tells 1 from 0 and from 2
_SIZE_RATIO = 1.4  # sizes closer than this add more rounding noise than information
_MOST_ORDERS = 5


class Estimate(NamedTuple):
    value: float = math.nan
    error: float = math.nan


class Fit(NamedTuple):
    status: str
    exponent: Estimate = Estimate()
    c1: Estimate = Estimate()
    offset: Estimate = Estimate()
    """The extrapolated limit, less the closed form if there is one."""
    chi2_per_dof: float = math.nan
    """The χ² of the fit that gave c1, over its degrees of freedom. Exact currents have none."""


def fit_exact(L: Floats, deviation: Floats, noise: Floats, c1_theory: float, jitter: Floats) -> Fit:
    """Richardson extrapolation from the largest sizes. An error is the last order's effect, plus noise.

    `noise` is that of the floats. `jitter` is what rounding N may have left in the deviations.
    Such an error is only an estimate, and can come out small by chance. So the fit is judged by how far it
    lies from the closed form compared with the deviations themselves, and never compared with its errors.
    """
    for clearance in (1e6, 30.0):
        clear = np.flatnonzero(np.abs(deviation) > clearance * noise)
        if len(clear) >= FEWEST_SIZES:
            break
    else:
        return Fit("below_noise")
    chosen = clear[_spread_out(L[clear])]
    L, deviation, noise = L[chosen], deviation[chosen], (noise + jitter)[chosen]
    c1, offset = _extrapolate(L, L * deviation, L * noise), _extrapolate(L, deviation, noise)

    exponent = _exponent(L, deviation, noise)
    L, deviation, noise = (each[-FEWEST_SIZES:] for each in (L, deviation, noise))
    c1_miss = abs(c1.value - c1_theory)
    c1_is_pinned = exponent.value > 1.5 or max(c1.error, c1_miss) < _LOOSEST_C1 * abs(c1.value)
    gains_on_largest_ring = max(c1_miss / L[-1], abs(offset.value)) < abs(deviation[-1])
    settled = c1_is_pinned and gains_on_largest_ring and exponent.error < 2 * EXPONENT_SLACK
    fit = Fit("ok", exponent, covering(c1, c1_miss), covering(offset, abs(offset.value)))
    # The correction of the power law can overshoot, while the two largest rings already have its slope.
    slope = _last_slope(L, deviation)
    overshoot = abs(exponent.value - slope) if abs(slope - round(exponent.value)) <= EXPONENT_SLACK else 0.0
    return _judged(fit, L, deviation, noise, c1_theory, overshoot, settled)


def _extrapolate(L: Floats, y: Floats, noise: Floats) -> Estimate:
    """The polynomial in 1/L through the largest sizes, at 1/L = 0."""
    orders = [regress(powers(L[k:], len(L) - k), y[k:], noise[k:])[0] for k in range(len(L))]
    effects = np.abs(np.diff([each.value for each in orders]))  # of the highest order first

    def from_size(k: int) -> Estimate:
        # The last order can vanish by chance, so the orders before it set a floor: the effect of the
        # previous one, shrunk as the sizes suggest or as it had shrunk itself.
        last, previous, *earlier = effects[k:]
        shrinkage = (L[k] / L[-1]) ** 2
        if earlier and previous:
            shrinkage = max(shrinkage, previous / max(previous, earlier[0]))
        return Estimate(orders[k].value, float(max(last, shrinkage * previous)) + orders[k].error)

    return _sharpest(map(from_size, range(len(L) - FEWEST_SIZES + 1)))


def _exponent(L: Floats, deviation: Floats, noise: Floats) -> Estimate:
    """A power law with a 1/L correction. Its error is the distance from simpler fits, plus noise."""
    logs, sigma = np.log(np.abs(deviation)), np.abs(noise / deviation)
    bent = [regress(_power_law(L[k:]), logs[k:], sigma[k:])[0] for k in range(len(L) - FEWEST_SIZES + 1)]
    simpler = np.array([bent[-1].value, _last_slope(L, deviation)])
    return _sharpest(Estimate(each.value, np.abs(each.value - simpler).max() + each.error) for each in bent)


def _last_slope(L: Floats, deviation: Floats) -> float:
    """The exponent of the plain power law through the two largest rings."""
    return math.log(abs(deviation[-2] / deviation[-1])) / math.log(L[-1] / L[-2])


def _sharpest(estimates: Iterable[Estimate]) -> Estimate:
    """A small ring helps only if it is in the asymptotic regime. If not, it widens the error."""
    return min(estimates, key=lambda estimate: estimate.error)


def fit_noisy(L: Floats, deviation: Floats, error: Floats, c1_theory: float) -> Fit:
    """Least squares, weighted by the error bars. The term c2/L² is always fitted, as it would bias c1."""
    c1, misfit = regress(powers(L, 2), L * deviation, L * error)
    fit = _with_exponent(L, deviation, error, c1, c1_theory, is_plausible(misfit, len(L) - 2))
    return fit._replace(chi2_per_dof=misfit / (len(L) - 2))


def _with_exponent(
    L: Floats, deviation: Floats, error: Floats, c1: Estimate, c1_theory: float, fits: bool
) -> Fit:
    """Add the limit and the exponent to a fitted c1, and judge them. `fits` says if its χ² is plausible."""
    offset, _ = regress(powers(L, 3), deviation, error)
    clear = np.abs(deviation) > _SIGNIFICANT * error
    no_exponent = Fit("below_noise", c1=c1, offset=offset)
    is_sound = fits and _agrees(no_exponent, c1_theory)
    if clear.sum() < FEWEST_SIZES:
        return no_exponent if is_sound else Fit("pre_asymptotic")
    L, deviation, error = L[clear], deviation[clear], error[clear]
    logs = (np.log(np.abs(deviation)), np.abs(error / deviation))
    plain, bent = regress(_power_law(L)[:, :2], *logs)[0], regress(_power_law(L), *logs)[0]
    exponent = Estimate(plain.value, math.hypot(plain.error, plain.value - bent.value))
    fit = _judged(
        Fit("ok", exponent, c1, offset), L, deviation, error, c1_theory, CONSISTENT * plain.error, is_sound
    )
    is_vague = fit.status == "ok" and not fit.exponent.error <= LOOSEST_EXPONENT
    return no_exponent if is_vague else fit


def is_plausible(misfit: float | Floats, freedom: float | Floats) -> Any:
    """Whether chance can explain a χ² with so many degrees of freedom."""
    return np.less(misfit, freedom + CONSISTENT * np.sqrt(2 * freedom) + 6)


def _judged(
    fit: Fit, L: Floats, deviation: Floats, error: Floats, c1_theory: float, slack: float, sound: bool
) -> Fit:
    """In the asymptotic regime one term leads: c1/L, or where that vanishes, c2/L².

    The closed form decides whether the regime is reached, and may widen an error. It moves no estimate.
    """
    one_sign = abs(np.sign(deviation).sum()) == len(deviation)
    exponent = fit.exponent if one_sign else Estimate()
    leading, size = c1_theory / L[-1], abs(deviation[-1])
    allowed = (1 - _LEADING_SHARE) * size + CONSISTENT * error[-1]
    regimes = {1: abs(deviation[-1] - leading) <= allowed, 2: abs(leading) <= allowed}
    miss = min((abs(exponent.value - p) for p, holds in regimes.items() if holds), default=math.inf)
    if not (sound and miss <= EXPONENT_SLACK + slack):
        return Fit("pre_asymptotic", exponent)
    # The fits that give the exponent's error can agree by chance, while higher orders shift them all.
    return fit._replace(exponent=covering(exponent, miss))


def covering(estimate: Estimate, miss: float) -> Estimate:
    """Replace an estimated error by the known distance from the truth, if that shows it to be too small."""
    return Estimate(estimate.value, miss) if miss > CONSISTENT * estimate.error else estimate


def _agrees(fit: Fit, c1_theory: float) -> bool:
    """Whether a fit meets the closed form within its standard errors. If not, higher orders outweigh them."""
    return all(
        abs(estimate.value - expected) <= CONSISTENT * estimate.error
        for estimate, expected in ((fit.c1, c1_theory), (fit.offset, 0.0))
    )


def regress(columns: Floats, y: Floats, sigma: Floats) -> tuple[Estimate, float]:
    """The coefficient of the first column, and χ²."""
    weighted = columns / sigma[:, None]
    scale = np.linalg.norm(weighted, axis=0)
    inverse = np.linalg.pinv(weighted / scale) / scale[:, None]
    coefficients = inverse @ (y / sigma)
    misfit = float((((columns @ coefficients - y) / sigma) ** 2).sum())
    return Estimate(float(coefficients[0]), float(np.linalg.norm(inverse[0]))), misfit


def powers(L: Floats, count: int) -> Floats:
    return (L[0] / L[:, None]) ** np.arange(count)


def _power_law(L: Floats) -> Floats:
    """log|e| = −p log L + a + b/L."""
    return np.column_stack([-np.log(L / L[0]), powers(L, 2)])


def _spread_out(L: Floats) -> list[int]:
    chosen = [len(L) - 1]
    for k in reversed(range(len(L))):
        if L[k] * _SIZE_RATIO <= L[chosen[0]] and len(chosen) < _MOST_ORDERS:
            chosen.insert(0, k)
    return chosen if len(chosen) >= FEWEST_SIZES else [0, len(L) // 2, len(L) - 1]
