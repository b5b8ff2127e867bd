"""The rows that hold numbers but no measurement: codes, impossible values, and a detector that is stuck."""

import re

import numpy as np

from isep.config.detectors.clock import USUAL_STEP, Times
from isep.config.detectors.records import Records, runs
from isep.config.tables.times import HOUR
from isep.fitting.diagram import traffic
from isep.numerics.series import Floats

_USUAL_CODE = re.compile(r"9{2,}(\.9+)?|127|25[45]|511|1023|4095|32767|6553[45]")
_FEWEST_OF_A_CODE, _NEIGHBOURS, _PILE = 5, 5, 10
_BULK, _ABOVE_THE_BULK = 0.9, 1.5
_STUCK_RUNS = 6  # times as long as the longest runs that are common


def leave_out_codes(records: Records) -> None:
    """Leave out the usual codes for no value, such as 255, if they are far more common than nearby values."""
    for kind in records.measured:
        values, counts = np.unique(records.values(kind), return_counts=True)
        for k in np.flatnonzero((counts >= _FEWEST_OF_A_CODE) & (values >= 99)).tolist():
            if _USUAL_CODE.fullmatch(code := f"{values[k]:.12g}") and _stands_out(values, counts, k):
                records.leave_out(
                    records.values(kind) == values[k], f"the {kind} {code}, a code for no value"
                )


def _stands_out(values: Floats, counts: np.ndarray, k: int) -> bool:
    near = [j for j in range(max(k - _NEIGHBOURS, 0), min(k + _NEIGHBOURS + 1, len(values))) if j != k]
    close = [counts[j] for j in near if abs(values[j] - values[k]) < 0.25 * values[k]]
    return bool(counts[k] >= _PILE * max(close, default=0) and (not close or counts[k] >= 3 * _PILE))


def leave_out_impossible(records: Records, kind_of_traffic: str) -> None:
    """Leave out the values that no lane could have, if they are also far above the bulk of the file.

    With a wrong unit the bulk itself is impossible. It then stays, and the fit is `implausible`.
    """
    for kind in ("speed", "flow", "density"):
        if not len(records):
            return
        density, speed = records.density_and_speed()
        values = {"speed": speed, "flow": density * speed, "density": density}[kind]
        limit = max(traffic.highest(kind, kind_of_traffic, _bulk(speed)), _ABOVE_THE_BULK * _bulk(values))
        is_impossible = values >= limit * (1 - 1e-9)
        example = _most_common(records.values(kind)[is_impossible]) if kind in records.measured else ""
        records.leave_out(is_impossible, f"a {kind} that no lane could have{example}")


def _bulk(values: Floats) -> float:
    """Give a high value that is still typical. One wrong value cannot move it, however often it occurs."""
    return float(min(np.quantile(values, _BULK), np.quantile(np.unique(values), _BULK)))


def _most_common(values: Floats) -> str:
    distinct, counts = np.unique(values, return_counts=True)
    return f", such as {distinct[counts.argmax()]:.12g}" if len(values) else ""


def leave_out_stuck(records: Records, times: Times | None, detectors: np.ndarray) -> None:
    """Leave out the runs of equal rows that last an hour, and are much longer than is common in the file."""
    if not len(records):
        return
    order = np.argsort(detectors[records.rows], kind="stable")
    starts, lengths = runs((records.pairs() + len(records) * detectors[records.rows])[order])
    # A file without times may have been sorted by its values, which makes some runs long.
    common = np.quantile(lengths, 0.99 if times is None else 0.9, method="lower")
    is_stuck = (lengths >= _STUCK_RUNS * common) & (lengths * (times.step() if times else USUAL_STEP) >= HOUR)
    is_stuck &= ~_is_an_empty_road(records)[order][starts]
    is_bad = np.empty(len(records), bool)
    is_bad[order] = np.repeat(is_stuck, lengths)
    records.leave_out(is_bad, "a detector that is stuck on one reading")


def _is_an_empty_road(records: Records) -> np.ndarray:
    """Mark the rows without traffic that give about the free speed, as some detectors do all night."""
    density, speed = records.density_and_speed()
    if not (density > 0).any():
        return np.ones(len(records), bool)
    free = np.median(speed[(density > 0) & (density <= np.quantile(density[density > 0], 0.2))])
    return (density == 0) & (np.abs(speed - free) < 0.25 * free)
