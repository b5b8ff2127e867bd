"""Phrases about a store, for the summary of a run."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from isep.model.repeats import is_repeat

if TYPE_CHECKING:
    import xarray as xr


def statuses(status: np.ndarray) -> Iterator[str]:
    """Count the points of each status, the most common first."""
    return (f"{count:,} {word}" for word, count in Counter(status.ravel()).most_common())


def run_notes(data: xr.Dataset) -> Iterator[str]:
    """Describe a store of simulations. A run that several points share counts once."""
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
