"""The two peaks through time: their variables, and the exponents with which their widths grow.

A fit cannot see a long, low tail under the noise, and all groups of replicas miss it alike. So each fit is
held against sum rules. What it misses beyond chance widens its error bars, and never moves a value.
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
_FEWEST_SITES = 16
_EXPONENTS = (1 / 2, 2 / 3)
_VAGUEST_EXPONENT = 1 / 12  # two errors then span from 1/2 to 2/3
_MISS_BY_CHANCE = 2.0  # errors
_SUSPECT = (2.5, 4.5)  # errors of the worst miss, between which chance ceases to excuse any of them
_TAIL = 3.0  # widths from the centre, at the least, of what a fit has left out
_BANDS = (0.2, 0.4, 0.8)  # the highest wave numbers of each, times the width


def summarise(history: History, tally: Tally, measured: dict[str, Any]) -> dict[str, Any]:
    """`measured` has the point's other variables."""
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
        series = [rules.applied(name, frame, peak) for frame, peak in enumerate(series)]
        pairs = np.array([np.column_stack([peak.moments[:, 0], peak.errors]) for peak in series])
        pairs[1:, 1] /= t[1:, None]
        for what, column in zip(("weight", "speed", "width"), np.moveaxis(pairs, 0, -1), strict=True):
            values[f"{name}_{what}"], values[f"{name}_{what}_stderr"] = column
        values[f"{name}_status"] = np.array([peak.status for peak in series])
        fit = _exponent(t, series, predicted[name])
        values |= dict(zip((f"{name}_exponent{end}" for end in ("", "_stderr", "_status")), fit, strict=True))
    return values


def _at_each_time(history: History, tally: Tally, measured: dict[str, Any]) -> list[dict[str, FittedPeak]]:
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
    """What is known of the peaks without a fit."""

    history: History
    tally: Tally
    measured: dict[str, Any]
    predicted: dict[str, fluctuations.PredictedPeak]

    def applied(self, name: str, frame: int, peak: FittedPeak) -> FittedPeak:
        if peak.status != "ok":
            return peak
        ensemble, t, law = self.history.ensemble, self.history.times[frame], self.predicted[name]
        if not law.weight > 0:  # below a critical density the correlation is that of the condensate
            return FittedPeak("unresolved")
        (weight, centre, width), errors, jump = peak.moments[:, 0], peak.errors, ensemble.model.jump
        lag = jump / 2 if jump > 1 else 0  # one peak moves at exactly J′, but two lie a little off
        lost, shift, *variances = _beyond_chance(
            [
                (abs(weight - law.weight), errors[0]),
                (abs(centre - law.speed * t) - lag, errors[1]),
                *self._of_variance(name, frame, width, 2 * width * errors[2]),
            ]
        )
        # What is missing from the weight or the mean lies far out, so the variance lacks it too.
        variance = max(*variances, lost / law.weight * (_TAIL * width) ** 2 / 2, shift * _TAIL * width)
        untypical = abs(
            self.tally.each["sector_current"].mean() * ensemble.shrinkage - self.measured["current_exact"]
        )
        shift = max(shift, untypical * t * ensemble.L / ensemble.N)
        return peak.off_by(np.array([lost, shift, math.sqrt(width**2 + variance) - width]))

    def _of_variance(
        self, name: str, frame: int, width: float, error: float
    ) -> Iterator[tuple[float, float]]:
        """By how much the fit's variance misses each rule, and with what error. `error` is its own."""
        if name == "carried":  # which spreads as the particles do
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
        ensemble = self.history.ensemble
        return fluctuations.initial_variance(ensemble.model, ensemble.N / ensemble.L)

    def _spread_by_hops(self, frame: int) -> tuple[float, float, float]:
        """The wave's variance has grown by I² Var(Y)/(L × weight), for Y net hops in a sector.

        Var(Y) = ⟨hops⟩ + v² Var(∫ Σu dt). Returns the growth by the first term, which has next to no noise,
        and by both, and the error of that.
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
        """Lower bounds on that growth, with their errors, from how much of each long mode is left.

        With one peak about exp(−k² growth/2) is left, and more if it has tails. The mode's own size cancels.
        """
        k, summed = self.history.k, self.tally.summed
        power = (summed["power"][0] + summed["power"][frame]) * self.history.power_unit / 2
        left = abs(scipy.fft.rfft(summed["pairs"][frame].sum(axis=0)))[1:]
        for band in _BANDS:
            if (inside := k * width < band).any():
                shares = 1 - (k[inside] * width / band) ** 2
                shares /= (total := shares.sum())  # a band's first mode fades in, so that no bar jumps
                spread = shares @ (-2 * np.log(left[inside] / power[inside]) / k[inside] ** 2)
                yield spread, spread * math.sqrt(shares @ shares / (self.tally.replicas * min(total, 1)))


def _beyond_chance(pairs: list[tuple[float, float]]) -> Floats:
    """What chance does not excuse of these misses, given their errors. One clear miss discredits the fit."""
    misses, errors = np.transpose(pairs)
    excused = np.interp(np.max(misses / errors), _SUSPECT, (_MISS_BY_CHANCE, 0.0))
    return np.asarray(np.maximum(misses - excused * errors, 0.0))


def _exponent(
    t: Floats, series: list[FittedPeak], predicted: fluctuations.PredictedPeak
) -> tuple[float, float, str]:
    """A weighted power law. The prediction judges the regime, and does not enter the fit."""
    usable = [k for k, peak in enumerate(series) if peak.status == "ok"]
    if len(usable) < FEWEST_TIMES:
        return math.nan, math.nan, "too_few_times"
    logs = np.log([series[k].moments[2] for k in usable])
    # The weights leave out what the sum rules add to the errors, or those would move the exponent.
    weights = [1 / errorbars.jackknife(row)[1] for row in logs]
    levers = np.polyfit(np.log(t[usable]), np.eye(len(usable)), 1, w=weights)[0]
    misses = [series[k].misses[2] / series[k].moments[2, 0] for k in usable]
    # The same replicas give all times, so the fit is repeated without each group.
    exponent, error = errorbars.jackknife(levers @ logs)
    error = errorbars.with_known_miss(error, abs(levers) @ misses)
    if not error <= _VAGUEST_EXPONENT:
        return math.nan, math.nan, "below_noise"
    return exponent, error, _verdict(exponent, error, predicted)


def _verdict(exponent: float, error: float, predicted: fluctuations.PredictedPeak) -> str:
    """`ok` needs a law that predicts a width, and a bar that leaves its exponent alone of the two."""
    reach = errorbars.REACH * error
    allowed = [each for each in _EXPONENTS if abs(exponent - each) <= reach]
    if predicted.exponent not in allowed:
        return "pre_asymptotic"
    is_decided = len(allowed) == 1 and reach < np.ptp(_EXPONENTS) and predicted.growth > 0
    return "ok" if is_decided else "inconclusive"
