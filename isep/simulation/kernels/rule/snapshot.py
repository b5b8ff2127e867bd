"""Measure the rings of a hop rule as they stand."""

import math

import numpy as np

from isep.numerics.jit import Kernel
from isep.numerics.series import Floats, Ints
from isep.simulation.kernels.common import keep
from isep.simulation.kernels.rule.sight import LEFT, RIGHT, Sight, cell_of, lay_out, room_for

CLUSTERING = 3
"""How many measures of clustering a snapshot takes."""


@Kernel
def take(
    headways: np.ndarray, sight: Sight, slowest_by_cell: Floats, shortest: int, histogram: Ints
) -> tuple[Ints, Floats]:
    """Count the headways into `histogram`. Return each ring's clustering, and its slowest possible hop.

    The measures of clustering are the range of the particles' displacements from an even ring, Σ g², and
    the number of headways that allow no hop. A jam has the most of each, and they are whole numbers so that
    every CPU agrees. The slowest rate of a frozen ring is infinite.
    """
    (count, N), room = headways.shape, room_for(sight, headways)
    clustering, slowest = np.zeros((count, CLUSTERING), np.int64), np.full(count, math.inf)
    for k in range(count):
        ring, L = lay_out(sight, headways[k], room), headways[k].sum()
        offset = lowest = highest = 0
        for i in range(N):
            g = np.int64(headways[k, i])
            offset += N * g - L
            lowest, highest = min(lowest, offset), max(highest, offset)
            clustering[k, 1] += g * g
            clustering[k, 2] += g <= shortest
            histogram[k, min(g, histogram.shape[1]) - 1] += 1
            for direction in (RIGHT, LEFT):
                slowest[k] = min(slowest[k], slowest_by_cell[cell_of(sight, ring, i, direction)])
        clustering[k, 0] = highest - lowest
    keep(room)
    return clustering, slowest
