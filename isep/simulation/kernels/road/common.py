"""What the two fast kernels share."""

from typing import Any

import numpy as np

from isep.model.boundary_rates import RateTables
from isep.simulation.kernels.common import inlined
from isep.simulation.kernels.road_state import LEFT, Traffic


@inlined
def gap_rates(rates: RateTables, behind: int, ahead: int) -> Any:
    """Of the hops into the gap between these two sites: to the right, and to the left."""
    place = (np.uint64(behind < 1), np.uint64(ahead > rates.L), np.uint64(ahead - behind))
    right = rates.right[place] * rates.speed[np.uint64(behind + rates.jump)]
    return right, rates.left[place] * rates.speed[np.uint64(ahead + rates.jump)]


@inlined
def next_outside(rates: RateTables, side: int, site: int, uniform: float) -> int:
    """The reservoir's particle at `site` has entered. Returns the site that stands for the one after it."""
    headway = 1
    while headway < rates.jump and uniform >= rates.residues[side, headway - 1]:
        headway += 1
    if side == LEFT:
        return site - headway + (rates.jump if site - headway <= -rates.jump else 0)
    return site + headway - (rates.jump if site + headway > rates.L + rates.jump else 0)


@inlined
def observe(traffic: Traffic, replica: int) -> None:
    for k in range(1, traffic.particles[replica] + 1):
        traffic.occupied[replica, np.uint64(traffic.sites[replica, k] - 1)] += 1
