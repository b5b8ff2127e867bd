"""Helpers that the fast kernels of an open road share."""

from typing import Any

import numpy as np

from isep.model.boundary_rates import RateTables
from isep.simulation.kernels.common import inlined
from isep.simulation.kernels.road_state import LEFT, Traffic


@inlined
def gap_rates(rates: RateTables, behind: int, ahead: int) -> Any:
    """Return the rates of the two hops into the gap between particles at the sites `behind` < `ahead`.

    The first is that of the left particle hopping right, and the second that of the right particle hopping
    left. Either particle may belong to a reservoir.
    """
    place = (np.uint64(behind < 1), np.uint64(ahead > rates.L), np.uint64(ahead - behind))
    right = rates.right[place] * rates.speed[np.uint64(behind + rates.jump)]
    return right, rates.left[place] * rates.speed[np.uint64(ahead + rates.jump)]


@inlined
def next_outside(rates: RateTables, side: int, site: int, uniform: float) -> int:
    """Return the site of a reservoir's next particle, after the one at `site` has entered the road.

    `side` is LEFT or RIGHT, and the random number `uniform` decides the distance of the two particles modulo
    the jump length I. Of the sites at such a distance, the result is the nearest one outside the road.
    """
    headway = 1
    while headway < rates.jump and uniform >= rates.residues[side, headway - 1]:
        headway += 1
    if side == LEFT:
        return site - headway + (rates.jump if site - headway <= -rates.jump else 0)
    return site + headway - (rates.jump if site + headway > rates.L + rates.jump else 0)


@inlined
def observe(traffic: Traffic, replica: int) -> None:
    """Add 1 to `traffic.occupied` at the site of each particle on the road of one replica."""
    for k in range(1, traffic.particles[replica] + 1):
        traffic.occupied[replica, np.uint64(traffic.sites[replica, k] - 1)] += 1
