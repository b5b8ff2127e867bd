"""What kernels with one replica in each vector lane share: clocks, dice and tables.

A clock holds exp(−t) for its next tick, so an exponential waiting time is one multiplication by a
uniform number, and a larger value is earlier. Positive floats are ordered as their bits are.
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
_TIME_ZERO = np.float32(2.0**126)  # leaves room for a window of 128 ticks, and one wait beyond it
TIME_ZERO_BITS = _TIME_ZERO.view(np.int32)
NEVER = 2**31 - 1  # a horizon that no tick is before
_LAST_OCTAVE = int(np.float32(2**31.5).view(np.int32))


class Tables(NamedTuple):
    """A tick at headway g hops if a random int32 is below `hop[g]`; to the left if also below `left[g]`."""

    hop: np.ndarray
    left: np.ndarray
    top: int
    jump: int
    tick_rate: float
    two_way: bool
    always_hops: bool
    leftwards: bool

    @property
    def size(self) -> int:
        """That of the smallest look-up that holds them, or 0 for equal rates."""
        return (
            0
            if self.always_hops
            else next((size for size in (8, 16, REGISTER_TABLE) if self.top < size), REGISTER_TABLE + 1)
        )


def thresholds(chance: Floats) -> np.ndarray:
    padded = np.append(chance, np.zeros(max(REGISTER_TABLE - len(chance), 0)))
    return np.minimum(np.rint(padded * 2.0**32) - 2**31, 2**31 - 1).astype(np.int32)


def prepare(model: Model, rates: Floats) -> Tables:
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
    index = minimum(headway, top)
    if size <= 8:
        return look_up(table, index, 8)
    if size <= 16:
        return look_up(table, index, 16)
    if size <= REGISTER_TABLE:
        return look_up(table, index, REGISTER_TABLE)
    return look_up(table, index, 0)


@inlined
def wait(generator: Any, tick: Any) -> Any:
    """The tick after this one."""
    generator, bits = roll_dice(generator)
    uniform = to_float(bits & 0x7FFFFFFF | 1) * 2.0**-31
    return generator, float_as_bits(bits_as_float(tick) * uniform)


@inlined
def exponential_wait(generator: Any) -> Any:
    """−log of a uniform number m·2^e, with m near 1, from the series of log m in (m − 1)/(m + 1)."""
    generator, bits = roll_dice(generator)
    bits = float_as_bits(to_float(bits & 0x7FFFFFFF | 1))
    octaves = (fill(_LAST_OCTAVE) - bits) & ~0x7FFFFF
    m = bits_as_float(bits + octaves - (31 << 23))
    s = (m - 1) / (m + 1)
    square = s * s
    log_m = (((square * (2 / 7) + 2 / 5) * square + 2 / 3) * square + 2) * s
    return generator, to_float(octaves) * (math.log(2) / 2**23) - log_m


@inlined
def roll_dice(generator: Any) -> Any:
    """Blackman and Vigna's xoshiro128+, with a state in each lane. Its weak lowest bits hardly count here."""
    a, b, c, d = generator
    following = (a ^ b ^ d, a ^ b ^ c, a ^ c ^ (b << 9), _rotate(b ^ d, 11))
    return following, a + d


@inlined
def _rotate(bits: Any, by: int) -> Any:
    return (bits << by) | (bits >> (32 - by))


@inlined
def rows(count: int) -> np.ndarray:
    """Zeros of shape (count, LANES), with each row in one cache line."""
    spare = np.zeros((count + 1) * LANES, np.int32)
    skip = (LANES - np.int64(spare.ctypes.data) // 4 % LANES) % LANES
    return spare[skip : skip + count * LANES].reshape(count, LANES)


@inlined
def horizon_after(ticks: float) -> np.int32:
    """The clock's value after the mean time for so many ticks."""
    return np.float32(_TIME_ZERO * math.exp(-ticks)).view(np.int32)
