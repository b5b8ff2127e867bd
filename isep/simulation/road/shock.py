"""The least error of a profile beside a shock, the sharp front between free and congested traffic.

A shock that is held at one place visits others with a chance that falls exponentially, over the width of the
stretch where the replicas differ. They have seen it up to about log(replicas) widths away. Beyond that their
spread shows nothing of it, although it adds to the true mean.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy  # loads each of its parts on first use

from isep.numerics.series import Floats
from isep.simulation import errorbars
from isep.simulation.road import queues
from isep.simulation.road.ensemble import RoadEnsemble

_UNSEEN_SPREADS = 4  # how far a place of a shock that no replica has met may lie from the rest
_MOST_BLOCKS = 256  # of sites, whose distances are all compared
# If n particles pass a site at random times and stay for exponential times, its density has the variance
# 2ρ²/n. Up to twice that is no sign of a shock.
_PASSING_NOISE = 4


class Floor(NamedTuple):
    on_site: Floats
    """The least error of each site's density."""
    per_spread: Floats
    """The least error of the density around each site, as a share of the largest spread of any site."""


def floor(run: RoadEnsemble, replicas: int, density: Floats, spread: Floats, passages: float) -> Floor:
    """Allow for places of a shock that no replica has met.

    `spread` is that of each site's density between the replicas. `passages` particles left each road.
    """
    footprint, levels, reached = run.road.model.footprint, np.zeros(run.road.L), np.zeros(run.road.L)
    if queues.is_single_file(run.road):
        levels = queues.wait_levels(run)
        noise = _PASSING_NOISE * np.minimum(density, 1 - density) ** 2 / max(passages, 1)
        of_shock = np.sqrt(np.maximum(spread**2 - noise, 0))
    else:
        of_shock = spread
    for level in np.unique(levels):
        # The sites on which a queue stands say nothing of those where no particle waits nearly as long.
        alike = scipy.ndimage.maximum_filter1d(of_shock * (levels <= level + 1), footprint)
        reached[levels == level] = _reach(alike, replicas)[levels == level]
    on_site = _UNSEEN_SPREADS / replicas * errorbars.for_few(replicas - 1) * reached
    return Floor(on_site, scipy.ndimage.maximum_filter1d(on_site, footprint) / (spread.max() or 1.0))


def _reach(spread: Floats, replicas: int) -> Floats:
    """Extend the spread between replicas to the sites that a shock could reach from where it was seen."""
    if not spread.max() > 0:
        return spread
    size = math.ceil(len(spread) / _MOST_BLOCKS)
    reach = ((spread / spread.max()) ** 2).sum() * math.log(replicas)
    starts = np.arange(0, len(spread), size)
    distance = np.maximum(np.abs(starts[:, None] - starts) - (size - 1), 0)
    blocks = (np.maximum.reduceat(spread, starts) * np.exp(-((distance / reach) ** 2))).max(axis=1)
    return np.repeat(blocks, size)[: len(spread)]
