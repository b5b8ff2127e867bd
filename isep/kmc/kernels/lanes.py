"""Sixteen independent replicas, one in each vector lane.

Every headway has its own Poisson clock at the largest rate, and a tick becomes a hop with probability
u(g)/max u. A tick touches only a headway and its neighbours, so it may be played as soon as it is earlier
than the next ticks of both neighbours. Sweeping the ring plays them all, in an order that is equivalent to
the order in time.

A clock holds exp(−t) for its next tick, so an exponential waiting time is one multiplication by a
uniform number, and a larger value is earlier. Positive floats are ordered as their bits are.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from isep.jit import Kernel
from isep.kmc.kernels.common import inlined, observe, seed_word
from isep.kmc.kernels.simd import (
    any_lane,
    bits_as_float,
    fill,
    float_as_bits,
    load,
    look_up,
    maximum,
    minimum,
    store,
    to_float,
    where,
)
from isep.kmc.plan import LANES, REGISTER_TABLE
from isep.kmc.rings import Rings
from isep.model import Model
from isep.numerics.series import Floats

_TIME_ZERO = np.float32(2.0**126)  # leaves room for a window of 128 ticks, and one wait beyond it
_TIME_ZERO_BITS = _TIME_ZERO.view(np.int32)


class Tables(NamedTuple):
    """A tick at headway g hops if a random int32 is below `hop[g]`; to the left if also below `left[g]`."""

    hop: np.ndarray
    left: np.ndarray
    top: int
    jump: int
    tick_rate: float
    two_way: bool
    always_hops: bool
    mirrored: bool


def prepare(model: Model, rates: Floats) -> Tables:
    def thresholds(chance: Floats) -> np.ndarray:
        padded = np.pad(chance, (0, max(REGISTER_TABLE - len(chance), 0)))
        return np.minimum(np.rint(padded * 2.0**32) - 2**31, 2**31 - 1).astype(np.int32)

    chance, bare = rates / rates.max(), model.right + model.left
    two_way = model.right > 0 and model.left > 0
    return Tables(
        hop=thresholds(chance),
        left=thresholds(chance * model.left / bare),
        top=len(rates) - 1,
        jump=model.jump,
        tick_rate=float(bare * rates.max()),
        two_way=two_way,
        always_hops=not two_way and bool((chance[model.jump + 1 :] == 1).all()),
        mirrored=model.right == 0,
    )


@Kernel
def advance(rings: Rings, tables: Tables, last_window: int, span: float, budget: int) -> bool:
    replicas, N = rings.headways.shape
    headway, clock, scratch = _rows(N), _rows(N), _rows(4)
    # Hopping only to the left is hopping to the right on the mirrored ring.
    ordered = rings.headways[:, :: -1 if tables.mirrored else 1]
    for i in range(N):
        for lane in range(LANES):
            headway[i, lane] = ordered[lane, i] if lane < replicas else 1
    horizon = np.float32(_TIME_ZERO * math.exp(-span * tables.tick_rate)).view(np.int32)

    while rings.window[0] < last_window and budget > 0:
        for lane in range(replicas):
            for word in range(4):
                scratch[word, lane] = seed_word(rings.keys[lane], rings.window[lane], word)
        generator = (load(scratch, 0), load(scratch, 1), load(scratch, 2), load(scratch, 3))
        hops, left_hops, sweeps = _play_window(headway, clock, tables, generator, horizon)
        store(scratch, 0, hops)
        store(scratch, 1, left_hops)
        for lane in range(replicas):
            rings.hops[lane] += scratch[0, lane]
            rings.left_hops[lane] += scratch[0 if tables.mirrored else 1, lane]
            observe(rings, lane, headway[:, lane])
        budget -= sweeps * N

    for i in range(N):
        for lane in range(replicas):
            ordered[lane, i] = headway[i, lane]
    return rings.window[0] >= last_window


@inlined
def _play_window(headway: np.ndarray, clock: np.ndarray, tables: Tables, generator: Any, horizon: int) -> Any:
    """Play every tick before the horizon. Clocks have no memory, so each window starts them afresh."""
    N, jump = len(headway), tables.jump
    for i in range(N):
        generator, first_tick = _wait(generator, fill(_TIME_ZERO_BITS))
        store(clock, i, first_tick)
    hops = left_hops = earliest = fill(0)
    sweeps = 0
    while sweeps == 0 or any_lane(earliest >= horizon):
        sweeps += 1
        earliest = fill(0)
        behind, tick_behind = N - 1, load(clock, N - 1)
        for i in range(N):
            ahead = i + 1 if i + 1 < N else 0
            tick, g = load(clock, i), load(headway, i)
            due = (tick >= maximum(load(clock, ahead), horizon)) & (tick >= tick_behind)
            generator, next_tick = _wait(generator, tick)
            tick_behind = where(due, next_tick, tick)
            store(clock, i, tick_behind)
            earliest = maximum(earliest, tick)

            if tables.always_hops:
                hop = to_right = due & (g > jump)
            else:
                generator, dice = _random(generator)
                hop = to_right = due & (dice < _threshold(tables.hop, g, tables.top))
                if tables.two_way:
                    to_left = due & (dice < _threshold(tables.left, g, tables.top))
                    to_right = hop ^ to_left
                    _add(headway, ahead, to_left, jump)
                    left_hops = where(to_left, left_hops + 1, left_hops)
            store(headway, i, where(hop, g - jump, g))
            _add(headway, behind, to_right, jump)
            hops = where(hop, hops + 1, hops)
            behind = i
    return hops, left_hops, sweeps


@inlined
def _add(headway: np.ndarray, i: int, mask: Any, sites: int) -> None:
    g = load(headway, i)
    store(headway, i, where(mask, g + sites, g))


@inlined
def _threshold(table: np.ndarray, headway: Any, top: int) -> Any:
    index = minimum(headway, top)
    if top < 8:
        return look_up(table, index, 8)
    if top < REGISTER_TABLE:
        return look_up(table, index, REGISTER_TABLE)
    return look_up(table, index, 0)


@inlined
def _wait(generator: Any, tick: Any) -> Any:
    """The tick after this one."""
    generator, bits = _random(generator)
    uniform = to_float((bits >> 1) | 1) * 2.0**-31
    return generator, float_as_bits(bits_as_float(tick) * uniform)


@inlined
def _random(generator: Any) -> Any:
    """Blackman and Vigna's xoshiro128++, with a state of its own in each lane."""
    a, b, c, d = generator
    following = (a ^ b ^ d, a ^ b ^ c, a ^ c ^ (b << 9), _rotate(b ^ d, 11))
    return following, _rotate(a + d, 7) + a


@inlined
def _rotate(bits: Any, by: int) -> Any:
    return (bits << by) | (bits >> (32 - by))


@inlined
def _rows(count: int) -> np.ndarray:
    """Zeros of shape (count, LANES), with each row in one cache line."""
    spare = np.zeros((count + 1) * LANES, np.int32)
    skip = (LANES - np.int64(spare.ctypes.data) // 4 % LANES) % LANES
    return spare[skip : skip + count * LANES].reshape(count, LANES)
