"""A lower limit on the error bars of the densities near a shock.

A *shock* is the sharp front between free and congested traffic. It wanders, and where it does the replicas'
densities differ widely. A shock that is held near one place still makes rare excursions, whose probability
falls exponentially with their distance. The scale of that decay is the width of the stretch in which the
replicas differ. So n replicas have seen the shock up to about log(n) widths away. Further out they all agree,
and their spread is small, although excursions add to the true mean there.

The remedy is to lend each site the largest spread within that distance. With n replicas, a site's error bar
is at least 4/n times that spread. The limit falls as 1/n, so with many replicas the plain standard error
takes over.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy  # loads each of its parts on first use

from isep.numerics.series import Floats
from isep.simulation import errorbars
from isep.simulation.road import queues
from isep.simulation.road.ensemble import RoadEnsemble

_UNSEEN_SPREADS = 4
"""How far a replica with an unseen excursion may lie from the others, in standard deviations.

An empirical value, which tests/survey/open_road.py checks on roads with a shock. A larger one is safer, and
makes the error bars of few replicas more generous.
"""
_MOST_BLOCKS = 256
"""The most blocks into which the sites are grouped, so that all pairs of blocks can be compared.

A choice by judgement: more blocks resolve distances better, at a cost that grows as their square.
"""
_PASSING_NOISE = 4
"""The variance of a site's density that is no sign of a shock, in units of ρ²/n for n passing particles.

If n particles pass a site at random times and stay for exponential times, its density has the variance 2ρ²/n.
Twice that is allowed, as a margin chosen by judgement.
"""


class Floor(NamedTuple):
    """Lower limits on the error bars of a density profile, since a shock may stray further than was seen."""

    on_site: Floats
    """The smallest error bar that each site's density may have."""
    per_spread: Floats
    """The largest `on_site` within a footprint around each site, over the largest spread of any site.

    Multiplied by the spread of a coarser density, such as that of a sixth of the road, it gives a limit for
    that density.
    """


def floor(run: RoadEnsemble, replicas: int, density: Floats, spread: Floats, passages: float) -> Floor:
    """Return the lower limits on a profile's error bars, for excursions of a shock that no replica has made.

    `density` is the measured profile, and `spread` is the standard deviation of each site's density between
    the replicas. `passages` is the mean number of particles that left a replica's road while it was observed.
    """
    footprint, levels, reached = run.road.model.footprint, np.zeros(run.road.L), np.zeros(run.road.L)
    if queues.is_single_file(run.road):
        levels = queues.wait_levels(run)
        noise = _PASSING_NOISE * np.minimum(density, 1 - density) ** 2 / max(passages, 1)
        of_shock = np.sqrt(np.maximum(spread**2 - noise, 0))
    else:
        of_shock = spread
    for level in np.unique(levels):
        # A site borrows spread only from sites whose longest wait is at most one level above its own. The
        # large spread where a queue stands says nothing about sites on which no particle waits nearly as
        # long.
        alike = scipy.ndimage.maximum_filter1d(of_shock * (levels <= level + 1), footprint)
        reached[levels == level] = _extend_spread(alike, replicas)[levels == level]
    on_site = _UNSEEN_SPREADS / replicas * errorbars.student_factor(replicas - 1) * reached
    return Floor(on_site, scipy.ndimage.maximum_filter1d(on_site, footprint) / (spread.max() or 1.0))


def _extend_spread(spread: Floats, replicas: int) -> Floats:
    """Give each site the largest spread of any site, damped by a Gaussian in the distance between the two.

    `spread` is the standard deviation of each site's density between the replicas. The Gaussian's range is
    how far a shock could stray from where it was seen: log(replicas) times the width of the region in which
    the spread is large.
    """
    if not spread.max() > 0:
        return spread
    size = math.ceil(len(spread) / _MOST_BLOCKS)
    reach = ((spread / spread.max()) ** 2).sum() * math.log(replicas)
    starts = np.arange(0, len(spread), size)
    distance = np.maximum(np.abs(starts[:, None] - starts) - (size - 1), 0)
    blocks = (np.maximum.reduceat(spread, starts) * np.exp(-((distance / reach) ** 2))).max(axis=1)
    return np.repeat(blocks, size)[: len(spread)]
