"""Whole calls, by their CPU time."""

import time
from collections.abc import Callable, Mapping

import xarray as xr

_REPEATS = 5


def hops_per_second(calls: Mapping[str, Callable[[], xr.Dataset]]) -> dict[str, float]:
    """Millions, at best. The calls take turns, so that a drift of the machine hits all alike."""
    best = dict.fromkeys(calls, 0.0)
    for _ in range(_REPEATS):
        for name, call in calls.items():
            start = time.process_time()
            hops = float(call().hops.sum())
            best[name] = max(best[name], hops / (time.process_time() - start) / 1e6)
    return best
