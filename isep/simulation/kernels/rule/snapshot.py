"""Measure the present configuration of the rings of a hop rule."""

import math

import numpy as np

from isep.numerics.jit import Kernel
from isep.numerics.series import Floats, Ints
from isep.simulation.kernels.common import keep_alive
from isep.simulation.kernels.rule.sight import LEFT, RIGHT, Sight, allocate_sites, cell_of, lay_out

CLUSTERING = 3
"""How many measures of clustering a snapshot takes."""


@Kernel
def take(
    headways: np.ndarray, sight: Sight, slowest_by_cell: Floats, shortest: int, histogram: Ints
) -> tuple[Ints, Floats]:
    """Add the headways to `histogram`. Return each ring's measures of clustering, and its slowest rate.

    The three measures are the range of the particles' displacements from an evenly spaced ring (times N), Σ
    g², and the number of headways that leave no room for a hop of the length `shortest`. A jam has the
    largest value of each. They are whole numbers, so that every CPU agrees on them.

    The slowest rate is that of the slowest hop that is possible at present, and is infinite on a frozen ring.
    `slowest_by_cell` holds that rate for each situation of a particle, as `cell_of` numbers them.
    """
    (count, N), site_arrays = headways.shape, allocate_sites(sight, headways)
    clustering, slowest = np.zeros((count, CLUSTERING), np.int64), np.full(count, math.inf)
    for k in range(count):
        ring, L = lay_out(sight, headways[k], site_arrays), headways[k].sum()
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
    keep_alive(site_arrays)
    return clustering, slowest
