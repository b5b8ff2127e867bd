"""Leave out the rows that hold numbers but no real measurement.

A detector that fails seldom writes an empty cell. It writes a code such as 255, reports a value that no lane
could have, or repeats its last reading. Each failure has a rule here. Each rule also compares the suspect
rows with the rest of the file, so that real traffic is not removed.

The thresholds were chosen by judgement, and are not derived. Lower ones would catch more failures, but would
also remove real measurements. As a check, they leave out none of the 18,144 rows of the public freeway data
that the manual fits.
"""

import re

import numpy as np

from isep.config.detectors.clock import USUAL_STEP, Times
from isep.config.detectors.records import Records, runs
from isep.config.tables.times import HOUR
from isep.fitting.diagram import traffic
from isep.numerics.series import Floats

_USUAL_CODE = re.compile(r"9{2,}(\.9+)?|127|25[45]|511|1023|4095|32767|6553[45]")
"""Common codes for a missing value: a run of nines, or a number at the top of a binary range."""
_FEWEST_OF_A_CODE = 5
"""A code must occur at least this often."""
_NEIGHBOURS = 5
"""The count of a code is compared with the counts of this many distinct values on each side of it."""
_CODE_EXCESS = 10
"""A code must be at least this many times as frequent as each nearby value."""
_TYPICAL_QUANTILE = 0.9
"""The quantile of a column that counts as high but still typical."""
_OUTLIER_FACTOR = 1.5
"""An impossible value must also be at least this many times the typical high value."""
_STUCK_FACTOR = 6
"""A stuck detector repeats a reading at least this many times as long as the file's longest common runs."""


def leave_out_codes(records: Records) -> None:
    """Leave out rows with a missing-value code, such as 255, that is far more common than nearby values."""
    for kind in records.measured:
        values, counts = np.unique(records.values(kind), return_counts=True)
        for k in np.flatnonzero((counts >= _FEWEST_OF_A_CODE) & (values >= 99)).tolist():
            if _USUAL_CODE.fullmatch(code := f"{values[k]:.12g}") and _stands_out(values, counts, k):
                records.leave_out(
                    records.values(kind) == values[k], f"the {kind} {code}, a code for no value"
                )


def _stands_out(values: Floats, counts: np.ndarray, k: int) -> bool:
    """Whether `values[k]` occurs far more often than the values near it, as a code would.

    `values` are the distinct values of a column in rising order, and `counts` says how often each occurs. A
    neighbour is near if it lies within 25%. If no value is near, the answer is True.
    """
    near = [j for j in range(max(k - _NEIGHBOURS, 0), min(k + _NEIGHBOURS + 1, len(values))) if j != k]
    close = [counts[j] for j in near if abs(values[j] - values[k]) < 0.25 * values[k]]
    return bool(
        counts[k] >= _CODE_EXCESS * max(close, default=0) and (not close or counts[k] >= 3 * _CODE_EXCESS)
    )


def leave_out_impossible(records: Records, kind_of_traffic: str) -> None:
    """Leave out the rows with a speed, flow or density that is impossible and far above the file's others.

    `kind_of_traffic` is the config's `traffic`, which sets the limits. If a unit is wrong, even the typical
    values are impossible. They are then kept, and the fit gets the status `implausible`.
    """
    for kind in ("speed", "flow", "density"):
        if not len(records):
            return
        density, speed = records.density_and_speed()
        values = {"speed": speed, "flow": density * speed, "density": density}[kind]
        limit = max(
            traffic.row_limit(kind, kind_of_traffic, _typical_high(speed)),
            _OUTLIER_FACTOR * _typical_high(values),
        )
        is_impossible = values >= limit * (1 - 1e-9)
        example = _example_phrase(records.values(kind)[is_impossible]) if kind in records.measured else ""
        records.leave_out(is_impossible, f"a {kind} that no lane could have{example}")


def _typical_high(values: Floats) -> float:
    """Return the 90th percentile of the values, or that of the distinct values if it is lower.

    Taking the distinct values keeps one wrong value from setting the result, however often it occurs.
    """
    return float(
        min(np.quantile(values, _TYPICAL_QUANTILE), np.quantile(np.unique(values), _TYPICAL_QUANTILE))
    )


def _example_phrase(values: Floats) -> str:
    """Return a phrase such as ", such as 255" with the most common value, or "" if there are no values."""
    distinct, counts = np.unique(values, return_counts=True)
    return f", such as {distinct[counts.argmax()]:.12g}" if len(values) else ""


def leave_out_stuck(records: Records, times: Times | None, detectors: np.ndarray) -> None:
    """Leave out runs of identical readings that last an hour or more, and far longer than is common.

    `detectors` gives the number of the detector for each row of the table, so that runs are found for each
    detector separately. `times` is None if the file has none.
    """
    if not len(records):
        return
    order = np.argsort(detectors[records.rows], kind="stable")
    starts, lengths = runs((records.pairs() + len(records) * detectors[records.rows])[order])
    # A file without times may have been sorted by its values, which makes some runs long. So a higher
    # quantile of the lengths counts as common there.
    common = np.quantile(lengths, 0.99 if times is None else 0.9, method="lower")
    is_stuck = (lengths >= _STUCK_FACTOR * common) & (
        lengths * (times.step() if times else USUAL_STEP) >= HOUR
    )
    is_stuck &= ~_is_an_empty_road(records)[order][starts]
    is_bad = np.empty(len(records), bool)
    is_bad[order] = np.repeat(is_stuck, lengths)
    records.leave_out(is_bad, "a detector that is stuck on one reading")


def _is_an_empty_road(records: Records) -> np.ndarray:
    """Mark the rows with a density of 0 and about the free-flow speed, as some detectors report all night.

    The free-flow speed is estimated as the median speed at the lowest fifth of the positive densities. If no
    density is positive, all rows are marked.
    """
    density, speed = records.density_and_speed()
    if not (density > 0).any():
        return np.ones(len(records), bool)
    free = np.median(speed[(density > 0) & (density <= np.quantile(density[density > 0], 0.2))])
    return (density == 0) & (np.abs(speed - free) < 0.25 * free)
