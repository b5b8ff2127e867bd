"""Poisson clocks, random numbers and tables of thresholds for the vector kernels.

A clock stores the time t of its next tick as the 32-bit float 2^126 exp(−t), with t in units of the mean time
between ticks. Adding an exponential waiting time is then one multiplication by a uniform number, and needs no
logarithm. Note that a larger value means an earlier tick. Positive floats are ordered as their bits are, so
clocks are stored and compared as 32-bit integers.

The *horizon* is the value of a clock at the end of the window. A tick falls within the window if its clock is
at least the horizon.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from isep.model import Model
from isep.numerics.series import Floats
from isep.simulation.kernels.common import inlined
from isep.simulation.kernels.limits import REGISTER_TABLE
from isep.simulation.kernels.simd import LANES, bits_as_float, fill, float_as_bits, look_up, minimum, to_float

RUN, RUNS_AT_ONCE = 16, 8
"""A sweep visits the rows in blocks of RUNS_AT_ONCE runs, each of RUN consecutive rows.

The runs of a block take turns, so that the CPU need not wait for the result of the neighbouring row. The
values are set by judgement. They fix the order in which random numbers are used.
"""
_TIME_ZERO = np.float32(2.0**126)
"""The value of a clock at the start of a window.

It leaves room for a window of 128 ticks and one more wait, without underflow.
"""
TIME_ZERO_BITS = _TIME_ZERO.view(np.int32)
NEVER = 2**31 - 1
"""The largest int32. As a horizon it lets no tick through, and as a roll it is below no threshold."""
_LAST_OCTAVE = int(np.float32(2**31.5).view(np.int32))
"""The bits of 2^31.5, with which `exponential_wait` scales a number to within a factor √2 of 2^31."""


class Tables(NamedTuple):
    """The thresholds that decide whether an attempted hop is accepted, by headway.

    An attempt at the headway g succeeds if a random int32 is below `hop[g]`. If hops go both ways, it goes to
    the left if that number is also below `left[g]`.
    """

    hop: np.ndarray
    left: np.ndarray
    top: int
    """The last headway of the tables, which stands for all larger ones."""
    jump: int
    tick_rate: float
    """The rate of every clock, (r* + l*) max u."""
    two_way: bool
    always_hops: bool
    """Whether hops go one way and every tick with room for a hop is accepted, so that no roll is needed."""
    leftwards: bool
    """Whether all hops go to the left."""

    @property
    def size(self) -> int:
        """The number of entries, 8, 16 or REGISTER_TABLE, that a look-up of a threshold in registers needs.

        It is REGISTER_TABLE + 1 if the thresholds must be read from memory, and 0 if `always_hops` makes them
        unnecessary.
        """
        return (
            0
            if self.always_hops
            else next((size for size in (8, 16, REGISTER_TABLE) if self.top < size), REGISTER_TABLE + 1)
        )


def thresholds(chance: Floats) -> np.ndarray:
    """Turn probabilities into int32 thresholds, such that a random int32 is below each with that probability.

    The result is padded to at least REGISTER_TABLE entries, so that a whole register can be loaded from it.
    """
    padded = np.append(chance, np.zeros(max(REGISTER_TABLE - len(chance), 0)))
    return np.minimum(np.rint(padded * 2.0**32) - 2**31, 2**31 - 1).astype(np.int32)


def prepare(model: Model, rates: Floats) -> Tables:
    """Build the thresholds for accepting a model's attempted hops, from its rate factors u(g) in `rates`."""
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
        leftwards=model.right == 0,
    )


@inlined
def look_up_headway(table: np.ndarray, headway: Any, top: int, size: int) -> Any:
    """Return table[min(headway, top)] in each SIMD lane, by the fastest look-up for this table `size`."""
    index = minimum(headway, top)
    if size <= 8:
        return look_up(table, index, 8)
    if size <= 16:
        return look_up(table, index, 16)
    if size <= REGISTER_TABLE:
        return look_up(table, index, REGISTER_TABLE)
    return look_up(table, index, 0)


@inlined
def draw_next_tick(generator: Any, tick: Any) -> Any:
    """Draw the time of the next attempted hop after the one at `tick`, in each SIMD lane.

    Returns the next state of the random generator, and that time. A time t is encoded as the bits of the
    float32 2^126 exp(−t), with t in mean waits between attempts.
    """
    generator, bits = draw_roll(generator)
    uniform = to_float(bits & 0x7FFFFFFF | 1) * 2.0**-31
    return generator, float_as_bits(bits_as_float(tick) * uniform)


@inlined
def exponential_wait(generator: Any) -> Any:
    """Return the next generator state, and an exponential random number of mean 1 in each SIMD lane.

    The number is −log of a uniform one. That is written as m·2^e with m near 1, and log m comes from its
    series in (m − 1)/(m + 1).
    """
    generator, bits = draw_roll(generator)
    bits = float_as_bits(to_float(bits & 0x7FFFFFFF | 1))
    octaves = (fill(_LAST_OCTAVE) - bits) & ~0x7FFFFF
    m = bits_as_float(bits + octaves - (31 << 23))
    s = (m - 1) / (m + 1)
    square = s * s
    log_m = (((square * (2 / 7) + 2 / 5) * square + 2 / 3) * square + 2) * s
    return generator, to_float(octaves) * (math.log(2) / 2**23) - log_m


@inlined
def draw_roll(generator: Any) -> Any:
    """Return the next state of the random generator, and a random int32 in each SIMD lane.

    This is Blackman and Vigna's xoshiro128+, with a separate state in each lane. Its lowest bits are
    statistically weak, but they hardly affect a threshold test or a waiting time.
    """
    a, b, c, d = generator
    following = (a ^ b ^ d, a ^ b ^ c, a ^ c ^ (b << 9), _rotate_left(b ^ d, 11))
    return following, a + d


@inlined
def _rotate_left(bits: Any, by: int) -> Any:
    return (bits << by) | (bits >> (32 - by))


@inlined
def aligned_rows(count: int) -> np.ndarray:
    """Return int32 zeros of shape (count, LANES), aligned so that each row lies within one cache line."""
    spare = np.zeros((count + 1) * LANES, np.int32)
    skip = (LANES - np.int64(spare.ctypes.data) // 4 % LANES) % LANES
    return spare[skip : skip + count * LANES].reshape(count, LANES)


@inlined
def horizon_after(ticks: float) -> np.int32:
    """Encode the end of a time interval in which a Poisson clock is expected to fire `ticks` times.

    The result is the bits of the float32 2^126 exp(−ticks), which is how the clocks store their times.
    """
    return np.float32(_TIME_ZERO * math.exp(-ticks)).view(np.int32)
