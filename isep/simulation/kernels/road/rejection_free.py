"""The kernel `rejection_free`: Gillespie's method with a binary tree of rates, for one open road at a time.

The sites of the particles are kept in a circular buffer, so that particles can enter and leave at both ends.
Leaf k of the tree holds the total rate of the hops into the gap to the right of slot k, and every other node
holds the sum of its two children. Drawing a hop and updating the tree cost O(log L).

The kernel accepts rates of any size. `auto` takes it where neither `convoy` nor `lanes` suits.
"""

from typing import Any

import numpy as np

from isep.model import boundary_rates
from isep.model.boundary_rates import RateTables
from isep.numerics.jit import Kernel
from isep.simulation.kernels.common import inlined, seed_word
from isep.simulation.kernels.draws import exponential, uniform_draw
from isep.simulation.kernels.road.common import gap_rates, next_outside, observe
from isep.simulation.kernels.road_state import LEFT, RIGHT, Traffic

prepare = boundary_rates.of


@Kernel
def advance(traffic: Traffic, tables: RateTables, windows: int, span: float) -> None:
    """Simulate all replicas for `windows` time intervals of length `span`, sampling the sites after each."""
    slots = 2
    while slots < tables.L + 3:
        slots *= 2
    x, sums = np.empty(slots, np.int64), np.empty(2 * slots)
    for replica in range(len(traffic.keys)):
        for window in range(traffic.window[0], traffic.window[0] + windows):
            _run_window(traffic, replica, window, tables, span, x, sums)
            observe(traffic, replica)
    traffic.window[0] += windows


@inlined
def _run_window(
    traffic: Traffic, replica: int, window: int, rates: RateTables, span: float, x: Any, sums: Any
) -> None:
    """Simulate one replica of an open road for its time interval number `window`, of the length `span`.

    `x` is scratch space for a circular buffer of the particles' sites, whose length is a power of 2, and
    `sums` for a binary tree of the sums of their rates.
    """
    wrap, key = len(x) - 1, traffic.keys[replica]
    generator = (
        seed_word(key, window, 0),
        seed_word(key, window, 1),
        seed_word(key, window, 2),
        seed_word(key, window, 3),
    )
    first, last = 0, traffic.particles[replica] + 1  # the reservoirs' particles
    sums[:] = 0.0
    for k in range(last + 1):
        x[k] = traffic.sites[replica, k]
    for k in range(last):
        _update_gap(k, first, last, rates, x, sums)

    time = 0.0
    while True:
        generator, wait = exponential(generator)
        time += wait / sums[1]
        if time >= span:
            break
        generator, uniform = uniform_draw(generator)
        gap = first + (_find_leaf(sums, uniform * sums[1]) - first & wrap)
        right, left = gap_rates(rates, x[gap & wrap], x[gap + 1 & wrap])
        generator, uniform = uniform_draw(generator)
        to_left = uniform * (right + left) < left
        mover = gap + to_left
        site = x[mover & wrap]
        x[mover & wrap] += -rates.jump if to_left else rates.jump
        traffic.hops[replica] += 1

        if mover == first or mover == last:  # noqa: SIM109
            side = RIGHT if to_left else LEFT
            generator, uniform = uniform_draw(generator)
            first, last = first - (side == LEFT), last + (side == RIGHT)
            x[(last if to_left else first) & wrap] = next_outside(rates, side, site, uniform)
            traffic.entered_by[replica, side] += 1
        elif not 1 <= x[mover & wrap] <= rates.L:
            first, last = first + to_left, last - (not to_left)
            traffic.left_by[replica, LEFT if to_left else RIGHT] += 1
        _update_gap(mover - 1, first, last, rates, x, sums)
        _update_gap(mover, first, last, rates, x, sums)

    traffic.particles[replica] = last - first - 1
    for k in range(first, last + 1):
        traffic.sites[replica, k - first] = x[k & wrap]


@inlined
def _update_gap(gap: int, first: int, last: int, rates: RateTables, x: Any, sums: Any) -> None:
    """Recompute the rate of hops into one gap between particles, and its ancestors in the sum tree `sums`.

    A gap outside first … last − 1 gets the rate 0. Each sum is formed anew from its children. So it never
    drifts, and a small rate is not lost when a large one disappears.
    """
    wrap = len(x) - 1
    node = len(x) + (gap & wrap)
    sums[node] = 0.0
    if first <= gap < last:
        right, left = gap_rates(rates, x[gap & wrap], x[gap + 1 & wrap])
        sums[node] = right + left
    while node > 1:
        node >>= 1
        sums[node] = sums[2 * node] + sums[2 * node + 1]


@inlined
def _find_leaf(sums: Any, mark: float) -> int:
    """Return the leaf of the binary sum tree `sums` whose interval of the cumulative rates contains `mark`.

    Rounding never leads to a leaf with the rate 0.
    """
    node, leaves = 1, len(sums) // 2
    while node < leaves:
        node *= 2
        goes_on = (mark >= sums[node]) & (sums[node + 1] > 0)
        mark -= sums[node] * goes_on
        node += goes_on
    return node - leaves
