"""Follow the two peaks of the correlation function through time, and fit the exponents of their widths.

`peaks.measure` fits each time on its own. Such a fit cannot see a long, low tail that lies under the noise.
All groups of replicas miss that tail alike, so the jackknife does not show it either. Each fit is therefore
compared with *sum rules*, values of its moments that are known without a fit. A *miss* is the difference
between the two. Whatever part of a miss chance does not explain widens the peak's error bars. It never moves
a value.

The exponent is the slope of a weighted straight line through log width against log t.

Where a constant below has no derivation, it is a choice by judgement between error bars that are too narrow
for a peak with a tail and needlessly wide for one without. tests/survey/peaks.py checks both.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy  # loads each of its parts on first use

from isep.fitting import peaks
from isep.fitting.peaks import FittedPeak, Guess
from isep.hydrodynamics import fluctuations
from isep.numerics.series import Floats
from isep.simulation import errorbars
from isep.simulation.dynamics import estimates
from isep.simulation.dynamics.history import History
from isep.simulation.tally import Tally

NAMES = ("wave", "carried")
FEWEST_TIMES = 3
"""The fewest times with a usable peak from which an exponent is fitted. Two would fit any line."""
_FEWEST_SITES = 16
"""The shortest ring on which peaks are fitted. A shorter one leaves no background beside a peak."""
_EXPONENTS = (1 / 2, 2 / 3)
"""The exponents of the width that are to be told apart: that of diffusion, and that of the KPZ class."""
_VAGUEST_EXPONENT = 1 / 12
"""The largest error with which an exponent is reported. Two such errors span from 1/2 to 2/3."""
_MISS_BY_CHANCE = 2.0
"""How many standard errors of a miss are put down to chance, if no miss of the peak is suspect."""
_SUSPECT = (2.5, 4.5)
"""The range of a peak's worst miss, in standard errors, over which `_MISS_BY_CHANCE` falls to 0."""
_TAIL_DISTANCE = 3.0
"""The least distance from the centre, in widths, at which a part that the fit has missed is taken to lie."""
_BANDS = (0.2, 0.4, 0.8)
"""The bands of long Fourier modes that test the wave's width, each as its highest wave number × width."""


def summarise(history: History, tally: Tally, measured: dict[str, Any]) -> dict[str, Any]:
    """Fit the two peaks of a ring's density correlation S(x, t), and return the variables to store.

    The peaks are "wave", the density wave, and "carried", which moves with the particles. Each gets its
    weight, speed, width and status at every time, and the exponent with which its width grows. `tally` holds
    the replicas' raw results, and `measured` the point's other variables, from `estimates.summarise`.
    """
    ensemble, t = history.ensemble, np.array(history.times)
    with np.errstate(all="ignore"):
        predicted = fluctuations.peaks(ensemble.model, ensemble.N / ensemble.L or math.nan)
    by_time = _at_each_time(history, tally, measured)
    rules = _SumRules(history, tally, measured, predicted)
    values: dict[str, Any] = {}
    for name in NAMES:
        # On a ring the data cannot tell how often a peak has gone round.
        has_gone_round = abs(predicted[name].speed) * t > ensemble.L / 2
        series = [
            FittedPeak("wrapped") if is_round and each[name].status in ("ok", "below_noise") else each[name]
            for each, is_round in zip(by_time, has_gone_round, strict=True)
        ]
        series = [rules.apply(name, frame, peak) for frame, peak in enumerate(series)]
        pairs = np.array([np.column_stack([peak.moments[:, 0], peak.errors]) for peak in series])
        pairs[1:, 1] /= t[1:, None]
        for what, column in zip(("weight", "speed", "width"), np.moveaxis(pairs, 0, -1), strict=True):
            values[f"{name}_{what}"], values[f"{name}_{what}_stderr"] = column
        values[f"{name}_status"] = np.array([peak.status for peak in series])
        fit = _fit_exponent(t, series, predicted[name])
        values |= dict(zip((f"{name}_exponent{end}" for end in ("", "_stderr", "_status")), fit, strict=True))
    return values


def _at_each_time(history: History, tally: Tally, measured: dict[str, Any]) -> list[dict[str, FittedPeak]]:
    """Fit the two peaks of the density correlation at each sampled time, and return them by name.

    Their error bars are not yet widened by `_SumRules`. Where no fit is possible, as at t = 0 or after a
    start other than `gibbs`, a peak has only a status.
    """
    ensemble = history.ensemble
    absent = {"carried": FittedPeak("absent")} if ensemble.model.jump == 1 else {}
    reason = measured["status"] if ensemble.start == "gibbs" else "no_gibbs_start"
    if reason == "ok" and ensemble.L < _FEWEST_SITES:
        reason = "wrapped"
    if reason != "ok":
        return [dict.fromkeys(NAMES, FittedPeak(reason)) | absent] * len(history.times)
    by_group, sizes = estimates.correlation_by_group(history, tally)
    tagged = map(Guess, measured["tagged_mean"], np.sqrt(measured["tagged_variance"]))
    later = list(zip(by_group, tagged, strict=True))[1:]
    found = [peaks.measure(data, sizes, ensemble.model.jump, guess) for data, guess in later]
    return [each | absent for each in (dict.fromkeys(NAMES, FittedPeak("too_narrow")), *found)]


@dataclass
class _SumRules:
    """The checks of fitted correlation peaks against sum rules, which give their moments without a fit."""

    history: History
    tally: Tally
    measured: dict[str, Any]
    predicted: dict[str, fluctuations.PredictedPeak]

    def apply(self, name: str, frame: int, peak: FittedPeak) -> FittedPeak:
        """Return a fitted correlation peak with its error bars widened by how far it misses the sum rules.

        `name` is "wave" or "carried", and `frame` is the index of the time. The weight and position are
        compared with the predicted ones, and the variance with `_variance_misses`. A peak that is not `ok` is
        returned as it is.
        """
        if peak.status != "ok":
            return peak
        ensemble, t, theory_peak = self.history.ensemble, self.history.times[frame], self.predicted[name]
        if not theory_peak.weight > 0:  # below a critical density the correlation is that of the condensate
            return FittedPeak("unresolved")
        (weight, centre, width), errors, jump = peak.moments[:, 0], peak.errors, ensemble.model.jump
        # A single peak moves at exactly dJ/dρ. Two peaks lie slightly off their predicted positions, so half
        # a jump is allowed.
        lag = jump / 2 if jump > 1 else 0
        lost, shift, *variances = _beyond_chance(
            [
                (abs(weight - theory_peak.weight), errors[0]),
                (abs(centre - theory_peak.speed * t) - lag, errors[1]),
                *self._variance_misses(name, frame, width, 2 * width * errors[2]),
            ]
        )
        # What is missing from the weight or the mean lies far out, so the variance lacks it too.
        variance = max(
            *variances,
            lost / theory_peak.weight * (_TAIL_DISTANCE * width) ** 2 / 2,
            shift * _TAIL_DISTANCE * width,
        )
        # If the replicas' sectors carry another current than all sectors do, the peaks are shifted too.
        untypical = abs(
            self.tally.each["sector_current"].mean() * ensemble.shrinkage - self.measured["current_exact"]
        )
        shift = max(shift, untypical * t * ensemble.L / ensemble.N)
        return peak.with_misses(np.array([lost, shift, math.sqrt(width**2 + variance) - width]))

    def _variance_misses(
        self, name: str, frame: int, width: float, error: float
    ) -> Iterator[tuple[float, float]]:
        """Yield by how much the peak's variance misses each sum rule, with the miss's standard error.

        `width` is the fitted width, and `error` is the error of its square. A rule that is only a lower bound
        gives a negative miss if it is met.
        """
        if name == "carried":  # this peak spreads as a tagged particle does
            yield abs(self.measured["tagged_variance"][frame] - width**2), error
            return
        grown = width**2 - self._initial_variance
        least, spread, spread_error = self._spread_by_hops(frame)
        yield least - grown, error
        yield abs(spread - grown), math.hypot(error, spread_error)
        if self.history.ensemble.model.jump == 1:
            for bound, bound_error in self._spreads_by_modes(frame, width):
                yield bound - grown, math.hypot(error, bound_error)

    @cached_property
    def _initial_variance(self) -> float:
        """The exact variance of the correlation function at t = 0."""
        ensemble = self.history.ensemble
        return fluctuations.initial_variance(ensemble.model, ensemble.N / ensemble.L)

    def _spread_by_hops(self, frame: int) -> tuple[float, float, float]:
        """Return the growth of the wave peak's variance since t = 0 that follows from the counts of hops.

        The sum rule is I² Var(Y)/(L × weight), where Y is the net number of hops within a sector, and Var(Y)
        = ⟨hops⟩ + (r* − l*)² Var(∫ Σu dt). The result has three numbers: the growth from the first term
        alone, which is a lower bound with almost no noise; the growth from both terms; and the standard error
        of the latter.
        """
        ring, each = self.history.ensemble, self.tally.each
        model, L = ring.model, ring.L
        hops, bias = each["hops"][:, frame], model.drive / (model.right + model.left)
        expected = each["sector_current"] * self.history.times[frame] * ring.reduced.L / model.jump
        squares = (bias * hops - expected) ** 2
        unit = model.jump**2 / (L * self.predicted["wave"].weight)
        variance = (1 - bias**2) * hops.mean() + squares.mean()
        return unit * hops.mean(), unit * variance, unit * errorbars.standard_error(squares)

    def _spreads_by_modes(self, frame: int, width: float) -> Iterator[tuple[float, float]]:
        """Yield lower bounds on the growth of the wave peak's variance, from the decay of Fourier modes.

        Each comes with its standard error. They hold for I = 1, where the density correlation has a single
        peak. A mode of small wave number k then keeps the fraction exp(−k² growth/2) of its correlation with
        the start, or more if the peak has tails. Each of the `_BANDS` that holds a mode gives one bound. The
        random amplitude of a mode cancels in that fraction, so it has little noise.
        """
        k, summed = self.history.k, self.tally.summed
        power = (summed["power"][0] + summed["power"][frame]) * self.history.power_unit / 2
        left = abs(scipy.fft.rfft(summed["pairs"][frame].sum(axis=0)))[1:]
        for band in _BANDS:
            if (inside := k * width < band).any():
                shares = 1 - (k[inside] * width / band) ** 2
                # With `total` below 1 the error grows, so that a band's first mode fades in and no error bar
                # jumps.
                shares /= (total := shares.sum())
                spread = shares @ (-2 * np.log(left[inside] / power[inside]) / k[inside] ** 2)
                yield spread, spread * math.sqrt(shares @ shares / (self.tally.replicas * min(total, 1)))


def _beyond_chance(pairs: list[tuple[float, float]]) -> Floats:
    """Return the part of each discrepancy that chance does not explain.

    `pairs` holds the discrepancies between a fitted peak and its sum rules, each with its standard error.
    Each is reduced by `_MISS_BY_CHANCE` standard errors. One clear discrepancy discredits the whole fit, so
    this allowance shrinks to 0 for all of them as the worst one grows.
    """
    misses, errors = np.transpose(pairs)
    excused = np.interp(np.max(misses / errors), _SUSPECT, (_MISS_BY_CHANCE, 0.0))
    return np.asarray(np.maximum(misses - excused * errors, 0.0))


def _fit_exponent(
    t: Floats, series: list[FittedPeak], predicted: fluctuations.PredictedPeak
) -> tuple[float, float, str]:
    """Fit a power law in t to a peak's widths, and return the exponent, its error bar and a status.

    Only the times at which the peak is `ok` are used. The numbers are NaN if the times are too few or the
    error is too large. The prediction decides only the status, and does not enter the fit.
    """
    usable = [k for k, peak in enumerate(series) if peak.status == "ok"]
    if len(usable) < FEWEST_TIMES:
        return math.nan, math.nan, "too_few_times"
    logs = np.log([series[k].moments[2] for k in usable])
    # The weights leave out what the sum rules add to the errors, or those would move the exponent.
    weights = [1 / errorbars.jackknife(row)[1] for row in logs]
    # The slope is linear in the log widths, and these are its coefficients.
    levers = np.polyfit(np.log(t[usable]), np.eye(len(usable)), 1, w=weights)[0]
    misses = [series[k].misses[2] / series[k].moments[2, 0] for k in usable]
    # The same replicas give all times, so the fit is repeated without each group.
    exponent, error = errorbars.jackknife(levers @ logs)
    error = errorbars.with_known_miss(error, abs(levers) @ misses)
    if not error <= _VAGUEST_EXPONENT:
        return math.nan, math.nan, "below_noise"
    return exponent, error, _exponent_status(exponent, error, predicted)


def _exponent_status(exponent: float, error: float, predicted: fluctuations.PredictedPeak) -> str:
    """Judge the fitted exponent of a peak's width against time: `ok`, `pre_asymptotic` or `inconclusive`.

    It is `pre_asymptotic` if the predicted exponent is more than four errors away. It is `ok` if four errors
    exclude the other one of 1/2 and 2/3 and are less than the distance between the two, and the theory
    predicts a width at all.
    """
    reach = errorbars.COVERAGE_FACTOR * error
    allowed = [each for each in _EXPONENTS if abs(exponent - each) <= reach]
    if predicted.exponent not in allowed:
        return "pre_asymptotic"
    is_decided = len(allowed) == 1 and reach < np.ptp(_EXPONENTS) and predicted.growth > 0
    return "ok" if is_decided else "inconclusive"
