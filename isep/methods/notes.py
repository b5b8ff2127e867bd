"""Phrases that describe a store in the summary at the end of a run."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from isep.config import roads
from isep.fitting.diagram.rows import describe_left_out
from isep.model.repeats import is_repeat

if TYPE_CHECKING:
    import xarray as xr

_MOST_NAMED = 5
"""The most closed roads that the summary names. The others are only counted."""


def statuses(status: np.ndarray) -> Iterator[str]:
    """Yield a phrase such as "36 ok" for each status in an array, the most common first."""
    return (f"{count:,} {word}" for word, count in Counter(status.ravel()).most_common())


def run_notes(data: xr.Dataset) -> Iterator[str]:
    """Yield the summary of a store of simulations: its statuses, missed `rel_error` goals and z-scores.

    A simulation that several points share counts once.
    """
    is_first = ~is_repeat(data).values
    yield from statuses(data.status.values[is_first])
    if not is_first.all():
        share_N = "N" in data and (data.N.diff("rho") == 0).any()
        cause = "densities round to the same N" if share_N else "names stand for the same input"
        yield f"{is_first.size:,} points share these runs (several {cause})"
    if "stopped_by" in data and (short := (data.stopped_by.values[is_first] == "max_replicas").sum()):
        yield f"{short:,} short of rel_error"
    if "z_score" in data and (z := data.z_score.values[is_first & np.isfinite(data.z_score.values)]).size:
        yield f"z against the exact currents: rms {np.sqrt(np.mean(z**2)):.2f}, largest {np.abs(z).max():.1f}"


def file_notes(by_name: Mapping[str, roads.Plain]) -> Iterator[str]:
    """Yield remarks for a run's summary on what may surprise the user in roads given as tables of speeds.

    These are a rate of 0 that closes a road, rows that were left out of a file, and a file's unit of time.
    """
    tables = {name: road for name, road in by_name.items() if isinstance(road, roads.Table)}
    zeros = [
        f"{zero} closes the road {name}" for name, road in tables.items() if (zero := road.speed.first_zero())
    ]
    yield from zeros[:_MOST_NAMED]
    if more := len(zeros[_MOST_NAMED:]):
        yield f"A rate of 0 closes {more:,} more."
    if left_out := roads.rows_left_out(tables.values()):
        yield f"Rows of the files: {describe_left_out(left_out)}"
    for unit, file in {each.time_unit: each.file for each in roads.origins(tables.values())}.items():
        if unit:
            yield f"{file} counts time in {unit}. So must `alpha`, `beta` and `time`, and so do the results."
