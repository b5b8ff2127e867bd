"""Fit limit + amplitude × L^(−exponent) to many series at once, with error bars and a status for each.

The best exponent is found on a grid and then refined. The error bars come from the region of parameters whose
χ² is close to the best (a profile likelihood). With precise data that region is an ellipsoid, and the error
bars are the usual standard errors. With noisy data it is bent and lopsided. Each error bar is then widened
until four of them reach the far end of the region that holds the truth 999 times in 1,000.

Values that come without errors are often exact. Their residuals are then no random scatter, but the next term
of an expansion, which shifts the parameters far more than scatter of that size would. So if an F-test finds
such a term, the error bars allow for it too. tests/fitting/test_scaling.py checks the error bars on synthetic
series.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from isep.fitting import power_law
from isep.fitting.approach import LOOSEST_EXPONENT, TOLERATED_ERRORS, is_plausible
from isep.numerics.series import Floats, Ints

PARAMETERS = ("limit", "amplitude", "exponent")

_EXPONENTS = np.arange(-160, 161) / 20
"""The grid of exponents, from −8 to 8 in steps of 0.05.

χ² changes on the scale 1/log(largest L/smallest L), which is wider than a step for any real set of sizes.
"""
_MISS_PROBABILITY = 1e-3
"""The probability with which the truth may lie beyond four error bars, as the status `ok` promises."""
_F_TEST_LEVEL = 0.01
"""The probability with which the F-test takes random scatter for a next term.

It is a choice by judgement, and can be generous because such a mistake only widens the error bars.
"""
_ROUNDING = 1e-13
"""The least relative error of any value: a float's precision of 2e-16, with a margin by judgement."""
_INTERVAL_FRACTIONS = np.sin(np.linspace(0, np.pi / 2, 33)) ** 2
"""The fractions of the allowed range of exponents at which the other parameters are evaluated.

They crowd toward the ends, where the region's outline bends most.
"""
_CELLS_AT_ONCE = 2_000_000
"""The most entries (series × exponents × sizes) in one array, which bounds it to 16 MB."""


class _Series(NamedTuple):
    """The data for several power-law fits: in each row, a series of values over the same sizes L.

    A value that is left out has an infinite error.
    """

    L: Floats
    values: Floats
    errors: Floats
    has_limit: bool

    def at(self, exponents: Floats) -> power_law.Profile:
        """Fit limit + amplitude × L^−p to each series, for each p in that series' row of `exponents`."""
        return power_law.profile(
            self.L, self.values[:, None], self.errors[:, None], exponents, self.has_limit
        )

    def misfit(self, exponent: Floats, rows: Ints) -> Floats:
        """Return the χ² of the power-law fits to the series in `rows`, each at its own `exponent`."""
        return power_law.profile(
            self.L, self.values[rows], self.errors[rows], exponent, self.has_limit
        ).misfit


def fit(L: Floats, values: Floats, errors: Floats | None, has_limit: bool) -> dict[str, np.ndarray]:
    """Fit a power law to each row of `values`, and return the variables of `isep.scaling.fit` as arrays.

    Each array has one entry for each row. If `errors` is None, they are estimated from the scatter about the
    fit. If `has_limit` is false, the limit is held at 0.
    """
    count = max(1, _CELLS_AT_ONCE // (len(_EXPONENTS) * max(len(L), 1)))
    chunks = [slice(first, first + count) for first in range(0, max(len(values), 1), count)]
    with np.errstate(all="ignore"):  # a degenerate series gives NaN, and its status says so
        parts = [
            _fit_chunk(L, values[each], None if errors is None else errors[each], has_limit)
            for each in chunks
        ]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _normalised(L: Floats, values: Floats, errors: Floats | None, has_limit: bool) -> tuple[_Series, Floats]:
    """Divide each series by its largest absolute value, so that no weight overflows.

    Returns the scaled series, and the divisor of each.
    """
    is_used = np.isfinite(values) & (True if errors is None else np.isfinite(errors))
    values = np.where(is_used, values, 0.0)
    unit = np.abs(values).max(axis=1, keepdims=True)
    unit[unit == 0] = 1.0
    values, errors = values / unit, np.ones_like(values) if errors is None else errors / unit
    errors = np.maximum(errors, _ROUNDING * np.where(errors > 0, np.abs(values), 1.0))
    return _Series(L, values, np.where(is_used, errors, np.inf), has_limit), unit[:, 0]


def _fit_chunk(L: Floats, values: Floats, given: Floats | None, has_limit: bool) -> dict[str, np.ndarray]:
    """Fit a power law to each row of one chunk of `values`, and return the variables of `isep.scaling.fit`.

    `given` holds the errors of the values, or is None.
    """
    series, unit = _normalised(L, values, given, has_limit)
    is_used, unknowns = np.isfinite(series.errors), 2 + has_limit
    sizes, distinct = is_used.sum(axis=1), (is_used @ (L[:, None] == np.unique(L))).sum(axis=1)
    has_enough = (distinct >= unknowns) & (sizes >= unknowns + (given is None))
    freedom = np.where(sizes > unknowns, sizes - unknowns, np.nan)

    on_grid = series.at(_EXPONENTS[None]).misfit
    exponent = _best_exponent(series, on_grid)
    best = power_law.Profile(*(each[:, 0] for each in series.at(exponent[:, None])))
    # `rise` is the increase of χ² at one standard error, and `reach` the number of standard errors that hold
    # the truth. Without given errors these come from the residuals and from Student's t distribution.
    if given is None:
        rise = np.maximum(best.misfit / freedom, _ROUNDING**2)
        reach, chi2, fits = (
            -special.stdtrit(freedom, _MISS_PROBABILITY / 4),
            np.full(len(values), np.nan),
            True,
        )
    else:
        rise, reach = np.ones(len(values)), -special.ndtri(_MISS_PROBABILITY / 2)
        chi2, fits = best.misfit / freedom, is_plausible(best.misfit, np.nan_to_num(freedom))

    near, far = (
        _confidence_ranges(series, on_grid, exponent, best.misfit, rise * each) for each in (1, reach**2)
    )
    estimates = np.array([best.limit, best.amplitude, exponent])
    stderrs = np.maximum((near[1] - near[0]) / 2, np.abs(far - estimates).max(axis=0) / TOLERATED_ERRORS)
    if given is None:  # make four error bars reach twice as far as the next term would move a parameter
        stderrs = np.hypot(stderrs, _shift_by_next_term(series, estimates, freedom) / 2)
    lowest, highest = far[:, -1]
    is_bounded, may_be_a_logarithm = np.isfinite(stderrs[-1]), has_limit & (lowest <= 0) & (highest >= 0)
    conditions = {
        "too_few_sizes": ~has_enough,
        "poor_fit": ~np.asarray(fits),
        "exponent_not_fixed": ~(stderrs[-1] <= LOOSEST_EXPONENT),
        "logarithmic": may_be_a_logarithm,
    }
    is_known = np.array([~may_be_a_logarithm, ~may_be_a_logarithm, has_enough]) & has_enough & is_bounded
    units = np.where(is_known, [unit, unit, np.ones_like(unit)], np.nan)
    estimates, stderrs = estimates * units, np.where(fits, stderrs * units, np.nan)
    return {
        **dict(zip(PARAMETERS, estimates, strict=True)),
        **{f"{name}_stderr": stderr for name, stderr in zip(PARAMETERS, stderrs, strict=True)},
        "chi2_per_dof": np.where(has_enough, chi2, np.nan),
        "sizes_used": sizes,
        "status": np.select(list(conditions.values()), list(conditions), "ok").astype(object),
    }


def _shift_by_next_term(series: _Series, estimates: Floats, freedom: Floats) -> Floats:
    """Estimate how far the parameters of limit + amplitude × L^−p would move with a further term.

    That term multiplies the power by 1 + b/L. The result has the shape (parameter, series), and comes from
    one Gauss–Newton step. It is 0 for a series in which an F-test finds no need for b.
    """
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
    return np.where(chance < _F_TEST_LEVEL, np.nan_to_num(step[..., 0] / norms[:, 0]).T[:3], 0.0)


def _best_exponent(series: _Series, on_grid: Floats) -> Floats:
    """Return, for each series, the exponent of the power law that fits it with the least χ².

    `on_grid` is χ² on the grid `_EXPONENTS`, whose minimum is refined unless it lies at an end.
    """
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


def _confidence_ranges(series: _Series, on_grid: Floats, best: Floats, least: Floats, rise: Floats) -> Floats:
    """Return the lowest and highest value of each parameter, among the fits with χ² ≤ `least` + `rise`.

    `on_grid` is χ² on the grid of exponents, and `best` is the exponent at which χ² is `least`. The result
    has the shape (lowest or highest, parameter, series). It is NaN where such fits reach an end of the grid.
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
    exponents = ends[0][:, None] + (ends[1] - ends[0])[:, None] * _INTERVAL_FRACTIONS
    fits = series.at(exponents)
    room = np.sqrt(np.maximum(most[:, None] - fits.misfit, 0.0))
    middles = np.array([fits.limit, fits.amplitude, exponents])
    widths = room * np.array([fits.limit_error, fits.amplitude_error, np.zeros_like(room)])
    return np.array([(middles - widths).min(axis=-1), (middles + widths).max(axis=-1)])
