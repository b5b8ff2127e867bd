"""One long ring at a time, cut into BATCH stretches that take the place of the replicas in `lanes`.

The clocks are local, so only the two headways at each cut need care. After a sweep of the others they are
copied to spare rows with their neighbours, played there, and copied back. All stretches sweep equally often,
so the result does not depend on how many fit in a vector.
"""

from functools import cache
from typing import Any

import numpy as np

from isep.numerics.jit import Kernel
from isep.numerics.series import Floats
from isep.simulation.kernels.batch import downstream, load_generator, store_generator
from isep.simulation.kernels.clocks import NEVER, Tables, horizon_after, prepare, rows
from isep.simulation.kernels.common import inlined, observe, seed_word
from isep.simulation.kernels.limits import TICKS_PER_WINDOW
from isep.simulation.kernels.ring.lanes import sweep, sweep_order, wind_up
from isep.simulation.kernels.ring_state import Rings
from isep.simulation.kernels.simd import LANES, any_lane, fill, load, store
from isep.simulation.tally import BATCH

__all__ = ["advance", "prepare"]

_VECTORS = BATCH // LANES
_AROUND_A_CUT = 4
# What a vector keeps between sweeps, after the four rows of its generator.
_HOPS, _LEFT_HOPS, _LONG_HORIZON, _KEPT = 4, 5, 6, 7


def advance(rings: Rings, tables: Tables, last_window: int, span: Floats, budget: int) -> bool:
    return bool(_kernel(tables.two_way, tables.size)(rings, tables, last_window, span, budget))


@cache
def _kernel(two_way: bool, table_size: int) -> Kernel:
    """One for each set of constants, which takes the branches out of its loop."""

    @Kernel
    def run(rings: Rings, tables: Tables, last_window: int, span: Floats, budget: int) -> bool:
        N, behind = rings.headways.shape[1], np.flatnonzero(rings.window < last_window)
        if not behind.size:
            return True
        lengths = N // BATCH + (np.arange(BATCH) < N % BATCH)
        height = N // BATCH + 1 + _AROUND_A_CUT
        road = rows(_VECTORS * 3 * height).reshape(_VECTORS, 3, height, LANES)  # headways, clocks and dice
        kept = rows(_VECTORS * _KEPT).reshape(_VECTORS, _KEPT, LANES)
        for replica in behind:
            ring = downstream(rings, tables.leftwards)[replica]
            _exchange(ring, road, lengths, True)
            while rings.window[replica] < last_window:
                if budget <= 0:
                    return False
                budget -= N * TICKS_PER_WINDOW
                horizon = horizon_after(span[replica] * tables.tick_rate)
                for lane in range(BATCH):
                    own, leg = kept[lane // LANES, :, lane % LANES], rings.window[replica] * BATCH + lane
                    for word in range(4):
                        own[word] = seed_word(rings.keys[replica], leg, word)
                    own[_HOPS] = own[_LEFT_HOPS] = 0
                    own[_LONG_HORIZON] = horizon if lane < N % BATCH else NEVER
                _play_window(road, kept, lengths, tables, fill(horizon), two_way, table_size)
                _exchange(ring, road, lengths, False)
                rings.hops[replica] += kept[:, _HOPS].sum()
                rings.left_hops[replica] += kept[:, _HOPS if tables.leftwards else _LEFT_HOPS].sum()
                observe(rings, replica, rings.headways[replica])
        return True

    return run


@inlined
def _play_window(
    road: Any, kept: Any, lengths: Any, tables: Tables, horizon: Any, two_way: bool, table_size: int
) -> None:
    height, short = road.shape[2], lengths[-1]
    inner = sweep_order(1, short - 1, height)
    inner_if_long = sweep_order(short - 1, short, height)
    at_the_cut = sweep_order(height - 3, height - 1, height)
    for vector in range(_VECTORS):
        store_generator(kept[vector], wind_up(_work(road, vector), load_generator(kept[vector])))
    has_ticks = True
    while has_ticks:
        has_ticks = False
        for part, order in enumerate((inner, inner_if_long, at_the_cut)):
            if part == 2:
                _copy_cuts(road, lengths, True)
            for vector in range(_VECTORS):
                own = kept[vector]
                until = load(own, _LONG_HORIZON) if part == 1 else horizon
                state = (load_generator(own), load(own, _HOPS), load(own, _LEFT_HOPS))
                generator, hops, left_hops, earliest = sweep(
                    _work(road, vector), order, tables, until, state, two_way, table_size
                )
                store_generator(own, generator)
                store(own, _HOPS, hops)
                store(own, _LEFT_HOPS, left_hops)
                has_ticks |= any_lane(earliest >= until)
        _copy_cuts(road, lengths, False)


@inlined
def _work(road: Any, vector: int) -> Any:
    return road[vector, 0], road[vector, 1], road[vector, 2]


@inlined
def _copy_cuts(road: Any, lengths: Any, to_spare_rows: bool) -> None:
    """Between a lane's spare rows, and its last two rows with the first two of the next lane."""
    for lane in range(BATCH):
        for k in range(_AROUND_A_CUT):
            other, row = (lane, lengths[lane] - 2 + k) if k < 2 else ((lane + 1) % BATCH, k - 2)
            for kind in range(3):
                home = (other // LANES, kind, row, other % LANES)
                spare = (lane // LANES, kind, k - _AROUND_A_CUT, lane % LANES)
                source, target = (home, spare) if to_spare_rows else (spare, home)
                road[target] = road[source]


@inlined
def _exchange(ring: Any, road: Any, lengths: Any, into_road: bool) -> None:
    """Copy the headways from the ring to the stretches, or back."""
    start = 0
    for lane, length in enumerate(lengths):
        stretch, own = ring[start : start + length], road[lane // LANES, 0, :, lane % LANES]
        source, target = (stretch, own) if into_road else (own, stretch)
        for i in range(length):
            target[i] = source[i]
        start += length
