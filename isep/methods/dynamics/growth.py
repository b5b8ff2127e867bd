"""The two peaks through time: their variables, and the exponents with which their widths grow."""

import math
from typing import Any

import numpy as np

from isep.fitting import peaks
from isep.fitting.peaks import Guess, Peak, value_and_error
from isep.hydrodynamics import fluctuations as hydrodynamics
from isep.methods.dynamics import estimates
from isep.numerics.series import Floats
from isep.simulation import errorbars
from isep.simulation.dynamics.history import History
from isep.simulation.tally import Tally

NAMES = ("wave", "carried")
FEWEST_TIMES = 3
_FEWEST_SITES = 16
_VAGUEST_EXPONENT = 1 / 12  # two errors then span from 1/2 to 2/3


def summarise(history: History, tally: Tally, measured: dict[str, Any]) -> dict[str, Any]:
    """`measured` has the point's other variables."""
    ensemble, t = history.ensemble, np.array(history.times)
    with np.errstate(all="ignore"):
        predicted = hydrodynamics.peaks(ensemble.model, ensemble.N / ensemble.L or math.nan)
    by_time = _at_each_time(history, tally, measured)
    values: dict[str, Any] = {}
    for name in NAMES:
        # On a ring the data cannot tell how often a peak has gone round.
        has_gone_round = abs(predicted[name].speed) * t > ensemble.L / 2
        series = [
            Peak("wrapped") if is_round and each[name].status in ("ok", "below_noise") else each[name]
            for each, is_round in zip(by_time, has_gone_round, strict=True)
        ]
        pairs = np.array([list(map(value_and_error, peak.moments)) for peak in series])
        pairs[1:, 1] /= t[1:, None]
        for what, column in zip(("weight", "speed", "width"), np.moveaxis(pairs, 0, -1), strict=True):
            values[f"{name}_{what}"], values[f"{name}_{what}_stderr"] = column
        values[f"{name}_status"] = np.array([peak.status for peak in series])
        fit = _exponent(t, series, predicted[name].exponent)
        values |= dict(zip((f"{name}_exponent{end}" for end in ("", "_stderr", "_status")), fit, strict=True))
    return values


def _at_each_time(history: History, tally: Tally, measured: dict[str, Any]) -> list[dict[str, Peak]]:
    ensemble = history.ensemble
    absent = {"carried": Peak("absent")} if ensemble.model.jump == 1 else {}
    reason = measured["status"] if ensemble.start == "gibbs" else "no_gibbs_start"
    if reason == "ok" and ensemble.L < _FEWEST_SITES:
        reason = "wrapped"
    if reason != "ok":
        return [dict.fromkeys(NAMES, Peak(reason)) | absent] * len(history.times)
    by_group, sizes = estimates.correlation_by_group(history, tally)
    tagged = map(Guess, measured["tagged_mean"], np.sqrt(measured["tagged_variance"]))
    later = list(zip(by_group, tagged, strict=True))[1:]
    found = [peaks.measure(data, sizes, ensemble.model.jump, guess) for data, guess in later]
    return [each | absent for each in (dict.fromkeys(NAMES, Peak("too_narrow")), *found)]


def _exponent(t: Floats, series: list[Peak], predicted: float) -> tuple[float, float, str]:
    """A weighted power law. The prediction judges the regime, and does not enter the fit."""
    usable = [k for k, peak in enumerate(series) if peak.status == "ok"]
    if len(usable) < FEWEST_TIMES:
        return math.nan, math.nan, "too_few_times"
    logs = np.log([series[k].moments[2] for k in usable])
    weights = [1 / value_and_error(row)[1] for row in logs]
    # The same replicas give all times, so the fit is repeated without each group.
    exponent, error = value_and_error(np.polyfit(np.log(t[usable]), logs, 1, w=weights)[0])
    if not error <= _VAGUEST_EXPONENT:
        return math.nan, math.nan, "below_noise"
    return exponent, error, "ok" if abs(exponent - predicted) <= errorbars.REACH * error else "pre_asymptotic"
