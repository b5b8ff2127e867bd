"""Random numbers for the kernels that run one replica at a time.

The generator is xoshiro256++. Its state is a tuple of four 64-bit words, so that it stays in registers. A
function that draws takes the state, and returns the new state and the number drawn.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from isep.simulation.kernels.common import inlined

_NEGLIGIBLE = 1e-17
"""The Poisson weight, relative to the mode's, below which a term is lost in the rounding of the sum."""
_LAYERS = 256
"""The number of layers of the ziggurat. Eight random bits pick one."""
_TAIL = 7.69711747013104972
"""The x at which the ziggurat's tail begins. With it, 256 layers of equal area end at the top of exp(−x)."""


def _ziggurat() -> np.ndarray:
    """Return the widths of the layers that the ziggurat method uses to draw exponential random numbers.

    The layers have equal areas and cover exp(−x). They are listed from the base up, with a final 0. The base
    is widened so that it includes the area of the tail.
    """
    area, widths = (_TAIL + 1) * math.exp(-_TAIL), [_TAIL + 1, _TAIL]
    while len(widths) < _LAYERS:
        widths.append(-math.log(math.exp(-widths[-1]) + area / widths[-1]))
    return np.array([*widths, 0.0])


_WIDTH = _ziggurat()
_HEIGHT = np.array([math.exp(-width) for width in _WIDTH])


@inlined
def random_bits(generator: Any) -> Any:
    """Return the next generator state and 64 random bits, by Blackman and Vigna's xoshiro256++."""
    a, b, c, d = generator
    following = (a ^ b ^ d, a ^ b ^ c, a ^ c ^ (b << np.uint64(17)), _rotate_left(b ^ d, 45))
    return following, _rotate_left(a + d, 23) + a


@inlined
def uniform_draw(generator: Any) -> Any:
    """Return the next generator state and a uniform number strictly between 0 and 1."""
    generator, bits = random_bits(generator)
    return generator, _between_0_and_1(bits)


@inlined
def exponential(generator: Any) -> Any:
    """Return the next generator state and an exponential number with the mean 1.

    This is Marsaglia and Tsang's ziggurat method, which is exact, and faster than a logarithm.
    """
    beyond = 0.0
    while True:
        generator, bits = random_bits(generator)
        layer = bits & np.uint64(_LAYERS - 1)
        x, above = _between_0_and_1(bits) * _WIDTH[layer], layer + np.uint64(1)
        if x < _WIDTH[above]:
            return generator, beyond + x
        if layer == 0:
            beyond += _TAIL  # the tail of an exponential distribution is a shifted copy of it
        else:
            generator, height = uniform_draw(generator)
            if _HEIGHT[layer] + height * (_HEIGHT[above] - _HEIGHT[layer]) < math.exp(-x):
                return generator, beyond + x


@inlined
def prepare_poisson(mean: float) -> Any:
    """Prepare a Poisson distribution for `poisson`.

    Returns the mean, the lowest count that is not negligible, that count's weight, and the sum of all
    weights. The weights are relative to that of the mode. So they need no logarithm, which different CPUs may
    round differently.
    """
    lowest, weight = math.floor(mean), 1.0
    while lowest > 0 and weight > _NEGLIGIBLE:
        weight *= lowest / mean
        lowest -= 1
    return mean, lowest, weight, _sum_poisson(mean, lowest, weight, math.inf)[1]


@inlined
def poisson(generator: Any, distribution: Any) -> Any:
    """Return the next generator state and a Poisson count, drawn by inversion.

    `distribution` is the result of `prepare_poisson`.
    """
    mean, lowest, weight, total = distribution
    generator, uniform = uniform_draw(generator)
    return generator, _sum_poisson(mean, lowest, weight, uniform * total)[0]


@inlined
def _sum_poisson(mean: float, count: int, weight: float, mark: float) -> tuple[int, float]:
    """Add Poisson weights from `count` upward, until their sum reaches `mark` or they become negligible.

    `weight` is that of the first count. Returns the last count that was added, and the sum.
    """
    total = weight
    while total < mark and (count < mean or weight > _NEGLIGIBLE):
        count += 1
        weight *= mean / count
        total += weight
    return count, total


@inlined
def uniform_index(bits: np.uint64, count: int) -> int:
    """Turn 64 random bits into a uniform whole number from 0 to `count` − 1."""
    return np.int64(upper_product(bits, np.uint64(count)))  # type: ignore[return-value]


@intrinsic
def upper_product(_: Any, a: Any, b: Any) -> Any:
    """Return the upper 64 bits of the 128-bit product a · b."""

    def emit(_: Any, builder: ir.IRBuilder, __: Any, args: Any) -> ir.Value:
        wide = ir.IntType(128)
        product = builder.mul(builder.zext(args[0], wide), builder.zext(args[1], wide))
        return builder.trunc(builder.lshr(product, wide(64)), args[0].type)

    return types.uint64(types.uint64, types.uint64), emit


@inlined
def _between_0_and_1(bits: np.uint64) -> float:
    """Turn the upper bits of a random word into a uniform number that is never 0 or 1."""
    return np.int64((bits >> np.uint64(11)) | np.uint64(1)) * 2.0**-53  # type: ignore[return-value]


@inlined
def _rotate_left(bits: np.uint64, by: int) -> np.uint64:
    return (bits << np.uint64(by)) | (bits >> np.uint64(64 - by))
