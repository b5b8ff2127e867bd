"""The kernel `stretches`: the algorithm of `lanes` on one long ring, by domain decomposition.

The ring is cut into BATCH stretches of consecutive headways, and each stretch takes a SIMD lane. The clocks
are local, so only the two headways at each cut need care. After a sweep of all others, these two are copied
to spare rows together with their outer neighbours, updated there, and copied back. All stretches are swept
equally often, so the result does not depend on how many lanes the CPU has.

The kernel needs N ≥ 64 and rates within a factor 4,096. `auto` takes it for N > 131,072, where it should at
least halve the cost of a replica.
"""

from functools import cache
from typing import Any

import numpy as np

from isep.numerics.jit import Kernel
from isep.numerics.series import Floats
from isep.simulation.kernels.batch import in_transfer_order, load_generator, store_generator
from isep.simulation.kernels.clocks import NEVER, Tables, aligned_rows, horizon_after, prepare
from isep.simulation.kernels.common import inlined, observe, seed_word
from isep.simulation.kernels.limits import TICKS_PER_WINDOW
from isep.simulation.kernels.ring.lanes import start_clocks, sweep, sweep_order
from isep.simulation.kernels.ring_state import Rings
from isep.simulation.kernels.simd import LANES, any_lane, fill, load, store
from isep.simulation.tally import BATCH

__all__ = ["advance", "prepare"]

_VECTORS = BATCH // LANES
_AROUND_A_CUT = 4
"""The number of spare rows: two headways on each side of a cut."""
_HOPS, _LEFT_HOPS, _LONG_HORIZON, _STATE_ROWS = 4, 5, 6, 7
"""The rows of a vector's `lane_state`, after the four of its generator, and the number of all its rows.

Some stretches are one headway longer than the others. `_LONG_HORIZON` is the horizon for that extra row, and
is NEVER in the lanes of the short stretches.
"""


def advance(rings: Rings, tables: Tables, last_window: int, span: Floats, budget: int) -> bool:
    """Simulate each ring until it has done `last_window` time intervals, each of length `span[replica]`.

    The headways are sampled after each interval. Returns True when done, or False after about `budget` steps,
    in which case another call goes on.
    """
    return bool(_kernel(tables.two_way, tables.size)(rings, tables, last_window, span, budget))


@cache
def _kernel(two_way: bool, table_size: int) -> Kernel:
    """Return the simulation loop of `advance`, compiled for these constants so as not to branch on them."""

    @Kernel
    def run(rings: Rings, tables: Tables, last_window: int, span: Floats, budget: int) -> bool:
        N, unfinished = rings.headways.shape[1], np.flatnonzero(rings.window < last_window)
        if not unfinished.size:
            return True
        lengths = N // BATCH + (np.arange(BATCH) < N % BATCH)
        height = N // BATCH + 1 + _AROUND_A_CUT
        # The second axis holds the headways, the clocks and the rolls.
        stretches = aligned_rows(_VECTORS * 3 * height).reshape(_VECTORS, 3, height, LANES)
        lane_state = aligned_rows(_VECTORS * _STATE_ROWS).reshape(_VECTORS, _STATE_ROWS, LANES)
        for replica in unfinished:
            ring = in_transfer_order(rings, tables.leftwards)[replica]
            _copy_headways(ring, stretches, lengths, True)
            while rings.window[replica] < last_window:
                if budget <= 0:
                    return False
                budget -= N * TICKS_PER_WINDOW
                horizon = horizon_after(span[replica] * tables.tick_rate)
                for lane in range(BATCH):
                    own, leg = (
                        lane_state[lane // LANES, :, lane % LANES],
                        rings.window[replica] * BATCH + lane,
                    )
                    for word in range(4):
                        own[word] = seed_word(rings.keys[replica], leg, word)
                    own[_HOPS] = own[_LEFT_HOPS] = 0
                    own[_LONG_HORIZON] = horizon if lane < N % BATCH else NEVER
                _run_window(stretches, lane_state, lengths, tables, fill(horizon), two_way, table_size)
                _copy_headways(ring, stretches, lengths, False)
                rings.hops[replica] += lane_state[:, _HOPS].sum()
                rings.left_hops[replica] += lane_state[:, _HOPS if tables.leftwards else _LEFT_HOPS].sum()
                observe(rings, replica, rings.headways[replica])
        return True

    return run


@inlined
def _run_window(
    stretches: Any,
    lane_state: Any,
    lengths: Any,
    tables: Tables,
    horizon: Any,
    two_way: bool,
    table_size: int,
) -> None:
    """Simulate one time interval of a ring that is cut into `stretches`, one in each SIMD lane.

    The hops are counted in `lane_state`. Each pass updates three parts: the inner headways of all stretches,
    the one more inner headway of the long stretches, and the headways at the cuts.
    """
    height, short = stretches.shape[2], lengths[-1]
    inner = sweep_order(1, short - 1, height)
    inner_if_long = sweep_order(short - 1, short, height)
    at_the_cut = sweep_order(height - 3, height - 1, height)
    for vector in range(_VECTORS):
        store_generator(
            lane_state[vector],
            start_clocks(_arrays_of(stretches, vector), load_generator(lane_state[vector])),
        )
    has_ticks = True
    while has_ticks:
        has_ticks = False
        for part, order in enumerate((inner, inner_if_long, at_the_cut)):
            if part == 2:
                _copy_cuts(stretches, lengths, True)
            for vector in range(_VECTORS):
                own = lane_state[vector]
                until = load(own, _LONG_HORIZON) if part == 1 else horizon
                state = (load_generator(own), load(own, _HOPS), load(own, _LEFT_HOPS))
                generator, hops, left_hops, earliest = sweep(
                    _arrays_of(stretches, vector), order, tables, until, state, two_way, table_size
                )
                store_generator(own, generator)
                store(own, _HOPS, hops)
                store(own, _LEFT_HOPS, left_hops)
                has_ticks |= any_lane(earliest >= until)
        _copy_cuts(stretches, lengths, False)


@inlined
def _arrays_of(stretches: Any, vector: int) -> Any:
    """Return the working arrays for the segments of a ring that share SIMD vector number `vector`.

    They hold the headways, the times of their next attempted hops, and the random integers that decide those.
    """
    return stretches[vector, 0], stretches[vector, 1], stretches[vector, 2]


@inlined
def _copy_cuts(stretches: Any, lengths: Any, to_spare_rows: bool) -> None:
    """Copy the state of the four headways around each cut of a divided ring to spare rows, or back.

    Each segment of the ring has a SIMD lane. Its spare rows take its own last two rows and the first two rows
    of the next segment, so that hops across the cut can be made within one lane.
    """
    for lane in range(BATCH):
        for k in range(_AROUND_A_CUT):
            other, row = (lane, lengths[lane] - 2 + k) if k < 2 else ((lane + 1) % BATCH, k - 2)
            for kind in range(3):
                home = (other // LANES, kind, row, other % LANES)
                spare = (lane // LANES, kind, k - _AROUND_A_CUT, lane % LANES)
                source, target = (home, spare) if to_spare_rows else (spare, home)
                stretches[target] = stretches[source]


@inlined
def _copy_headways(ring: Any, stretches: Any, lengths: Any, into_stretches: bool) -> None:
    """Split a ring's headways into `stretches` of these `lengths`, one per SIMD lane, or join them again."""
    start = 0
    for lane, length in enumerate(lengths):
        stretch, own = ring[start : start + length], stretches[lane // LANES, 0, :, lane % LANES]
        source, target = (stretch, own) if into_stretches else (own, stretch)
        for i in range(length):
            target[i] = source[i]
        start += length
