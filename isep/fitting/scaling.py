"""Fit a limit, an amplitude and an exponent to many series at once, and judge what their sizes can tell.

The best exponent is found on a grid and then refined. The error bars come from the region of parameters
whose χ² is close to the best. With precise data that region is an ellipse, and the bars are the usual
standard errors. With loose data it is bent and lopsided, and each bar is widened to reach its far end.

Values without errors are often exact. Their distance from the law is then no scatter but its next term, which
shifts all parameters by far more than scatter would. So the bars also allow for such a term, if it shows.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from isep.fitting import power_law
from isep.fitting.approach import CONSISTENT, LOOSEST_EXPONENT, is_plausible
from isep.numerics.series import Floats, Ints

PARAMETERS = ("limit", "amplitude", "exponent")

_EXPONENTS = np.arange(-160, 161) / 20  # χ² changes on the scale 1/log(largest L/smallest L), which is wider
_BAR_MISSES = 1e-3  # the chance with which the truth may lie beyond four error bars
_FALSE_CORRECTIONS = 0.01  # the chance that mere scatter passes for a next term, which only widens the bars
_ROUNDING = 1e-13  # no value is known better than this share of itself
_ACROSS = np.sin(np.linspace(0, np.pi / 2, 33)) ** 2  # places in an interval, crowded toward its ends
_CELLS_AT_ONCE = 2_000_000


class _Series(NamedTuple):
    """Several series over the same sizes, one to a row. A value that is left out has an infinite error."""

    L: Floats
    values: Floats
    errors: Floats
    has_limit: bool

    def at(self, exponents: Floats) -> power_law.Profile:
        """Fit each series at the exponents in its row."""
        return power_law.profile(
            self.L, self.values[:, None], self.errors[:, None], exponents, self.has_limit
        )

    def misfit(self, exponent: Floats, rows: Ints) -> Floats:
        """Give χ² for the series with these numbers, each at one exponent."""
        return power_law.profile(
            self.L, self.values[rows], self.errors[rows], exponent, self.has_limit
        ).misfit


def fit(L: Floats, values: Floats, errors: Floats | None, has_limit: bool) -> dict[str, np.ndarray]:
    """Fit each row of `values`. Returns the variables of `isep.scaling.fit`, with one entry for each row."""
    count = max(1, _CELLS_AT_ONCE // (len(_EXPONENTS) * max(len(L), 1)))
    blocks = [slice(first, first + count) for first in range(0, max(len(values), 1), count)]
    with np.errstate(all="ignore"):  # a series that fixes nothing gives NaN, and gets its status
        parts = [
            _fit(L, values[each], None if errors is None else errors[each], has_limit) for each in blocks
        ]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _scaled(L: Floats, values: Floats, errors: Floats | None, has_limit: bool) -> tuple[_Series, Floats]:
    """Put each series in units of its largest value, so that no weight overflows. Returns those units too."""
    is_used = np.isfinite(values) & (True if errors is None else np.isfinite(errors))
    values = np.where(is_used, values, 0.0)
    unit = np.abs(values).max(axis=1, keepdims=True)
    unit[unit == 0] = 1.0
    values, errors = values / unit, np.ones_like(values) if errors is None else errors / unit
    errors = np.maximum(errors, _ROUNDING * np.where(errors > 0, np.abs(values), 1.0))
    return _Series(L, values, np.where(is_used, errors, np.inf), has_limit), unit[:, 0]


def _fit(L: Floats, values: Floats, given: Floats | None, has_limit: bool) -> dict[str, np.ndarray]:
    series, unit = _scaled(L, values, given, has_limit)
    is_used, unknowns = np.isfinite(series.errors), 2 + has_limit
    sizes, distinct = is_used.sum(axis=1), (is_used @ (L[:, None] == np.unique(L))).sum(axis=1)
    has_enough = (distinct >= unknowns) & (sizes >= unknowns + (given is None))
    freedom = np.where(sizes > unknowns, sizes - unknowns, np.nan)

    on_grid = series.at(_EXPONENTS[None]).misfit
    exponent = _best_exponent(series, on_grid)
    best = power_law.Profile(*(each[:, 0] for each in series.at(exponent[:, None])))
    if given is None:  # the scatter about the law stands in for the errors, and Student's law for the normal
        rise = np.maximum(best.misfit / freedom, _ROUNDING**2)
        reach, chi2, fits = -special.stdtrit(freedom, _BAR_MISSES / 4), np.full(len(values), np.nan), True
    else:
        rise, reach = np.ones(len(values)), -special.ndtri(_BAR_MISSES / 2)
        chi2, fits = best.misfit / freedom, is_plausible(best.misfit, np.nan_to_num(freedom))

    near, far = (_region(series, on_grid, exponent, best.misfit, rise * each) for each in (1, reach**2))
    estimates = np.array([best.limit, best.amplitude, exponent])
    bars = np.maximum((near[1] - near[0]) / 2, np.abs(far - estimates).max(axis=0) / CONSISTENT)
    if given is None:  # four bars reach twice as far as the next term would move a parameter
        bars = np.hypot(bars, _shift_by_next_term(series, estimates, freedom) / 2)
    lowest, highest = far[:, -1]
    is_bounded, may_be_a_logarithm = np.isfinite(bars[-1]), has_limit & (lowest <= 0) & (highest >= 0)
    conditions = {
        "too_few_sizes": ~has_enough,
        "poor_fit": ~np.asarray(fits),
        "exponent_not_fixed": ~(bars[-1] <= LOOSEST_EXPONENT),
        "logarithmic": may_be_a_logarithm,
    }
    is_known = np.array([~may_be_a_logarithm, ~may_be_a_logarithm, has_enough]) & has_enough & is_bounded
    units = np.where(is_known, [unit, unit, np.ones_like(unit)], np.nan)
    estimates, bars = estimates * units, np.where(fits, bars * units, np.nan)
    return {
        **dict(zip(PARAMETERS, estimates, strict=True)),
        **{f"{name}_stderr": bar for name, bar in zip(PARAMETERS, bars, strict=True)},
        "chi2_per_dof": np.where(has_enough, chi2, np.nan),
        "sizes_used": sizes,
        "status": np.select(list(conditions.values()), list(conditions), "ok").astype(object),
    }


def _shift_by_next_term(series: _Series, estimates: Floats, freedom: Floats) -> Floats:
    """Estimate how far a factor 1 + b/L would move each parameter. It is 0 unless an F-test asks for b."""
    limit, amplitude, exponent = estimates[..., None]
    power, is_used = series.L**-exponent, np.isfinite(series.errors)
    slopes = [
        np.full_like(power, series.has_limit),
        power,
        -amplitude * power * np.log(series.L),
        power / series.L,
    ]
    columns = np.stack(slopes, axis=-1) * is_used[..., None]
    norms = np.linalg.norm(columns, axis=1, keepdims=True)
    columns = np.nan_to_num(columns / norms)
    residuals = np.nan_to_num((series.values - limit - amplitude * power) * is_used)[..., None]
    step = np.linalg.pinv(columns) @ residuals
    before, after = ((each**2).sum(axis=(1, 2)) for each in (residuals, residuals - columns @ step))
    chance = special.fdtrc(1, freedom - 1, (freedom - 1) * (before - after) / after)
    return np.where(chance < _FALSE_CORRECTIONS, np.nan_to_num(step[..., 0] / norms[:, 0]).T[:3], 0.0)


def _best_exponent(series: _Series, on_grid: Floats) -> Floats:
    """Refine the grid's best exponent. One at an end of the grid stays there."""
    from scipy.optimize.elementwise import find_minimum  # slow to import

    nearest = np.nan_to_num(on_grid, nan=np.inf).argmin(axis=1)
    middle = np.clip(nearest, 1, len(_EXPONENTS) - 2)
    found = find_minimum(
        series.misfit,
        tuple(_EXPONENTS[middle + step] for step in (-1, 0, 1)),
        args=(np.arange(len(nearest)),),
        tolerances={"xatol": 1e-15, "xrtol": 1e-15},
    )
    return np.where(np.isfinite(found.x), found.x, _EXPONENTS[nearest])


def _region(series: _Series, on_grid: Floats, best: Floats, least: Floats, rise: Floats) -> Floats:
    """Give the lowest and the highest of each parameter, among the fits whose χ² is within `rise` of `least`.

    The result is (end, parameter, series). It is NaN where such a fit has an exponent at an end of the grid.
    """
    from scipy.optimize.elementwise import find_root  # slow to import

    most, rows, ends = least + rise, np.arange(len(best)), []
    is_within = ~(on_grid > most[:, None])
    for way in (-1, 1):
        inside = way * np.maximum(np.where(is_within, way * _EXPONENTS, -np.inf).max(axis=1), way * best)
        outside = way * np.where(way * _EXPONENTS > way * inside[:, None], way * _EXPONENTS, np.inf).min(
            axis=1
        )
        bracket = np.sort([inside, np.where(np.isfinite(outside), outside, np.nan)], axis=0)
        root = find_root(lambda p, row: series.misfit(p, row) - most[row], bracket, args=(rows,))
        ends.append(np.where(np.isfinite(outside), root.x, np.nan))
    exponents = ends[0][:, None] + (ends[1] - ends[0])[:, None] * _ACROSS
    fits = series.at(exponents)
    room = np.sqrt(np.maximum(most[:, None] - fits.misfit, 0.0))
    middles = np.array([fits.limit, fits.amplitude, exponents])
    widths = room * np.array([fits.limit_error, fits.amplitude_error, np.zeros_like(room)])
    return np.array([(middles - widths).min(axis=-1), (middles + widths).max(axis=-1)])
