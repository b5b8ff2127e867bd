"""Random numbers for a scalar kernel. The generator is a tuple of four words, so it stays in registers."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from isep.simulation.kernels.common import inlined

_NEGLIGIBLE = 1e-17
_LAYERS = 256
_TAIL = 7.69711747013104972  # where 256 layers of equal area close at the top of exp(−x)


def _ziggurat() -> np.ndarray:
    """The width of each layer, from the base up. The base is widened to hold the tail's area."""
    area, widths = (_TAIL + 1) * math.exp(-_TAIL), [_TAIL + 1, _TAIL]
    while len(widths) < _LAYERS:
        widths.append(-math.log(math.exp(-widths[-1]) + area / widths[-1]))
    return np.array([*widths, 0.0])


_WIDTH = _ziggurat()
_HEIGHT = np.array([math.exp(-width) for width in _WIDTH])


@inlined
def random_bits(generator: Any) -> Any:
    """Blackman and Vigna's xoshiro256++."""
    a, b, c, d = generator
    following = (a ^ b ^ d, a ^ b ^ c, a ^ c ^ (b << np.uint64(17)), _rotate(b ^ d, 45))
    return following, _rotate(a + d, 23) + a


@inlined
def uniform_draw(generator: Any) -> Any:
    generator, bits = random_bits(generator)
    return generator, _between_0_and_1(bits)


@inlined
def exponential(generator: Any) -> Any:
    """Marsaglia and Tsang's ziggurat, which is exact, and faster than a logarithm."""
    beyond = 0.0
    while True:
        generator, bits = random_bits(generator)
        layer = bits & np.uint64(_LAYERS - 1)
        x, above = _between_0_and_1(bits) * _WIDTH[layer], layer + np.uint64(1)
        if x < _WIDTH[above]:
            return generator, beyond + x
        if layer == 0:
            beyond += _TAIL  # the tail is the same law again
        else:
            generator, height = uniform_draw(generator)
            if _HEIGHT[layer] + height * (_HEIGHT[above] - _HEIGHT[layer]) < math.exp(-x):
                return generator, beyond + x


@inlined
def poisson_law(mean: float) -> Any:
    """The lowest count that matters, its weight, and the sum of all weights.

    They are relative to the mode's, and so need no logarithm, which CPUs may round apart.
    """
    lowest, weight = math.floor(mean), 1.0
    while lowest > 0 and weight > _NEGLIGIBLE:
        weight *= lowest / mean
        lowest -= 1
    return mean, lowest, weight, _sum_poisson(mean, lowest, weight, math.inf)[1]


@inlined
def poisson(generator: Any, law: Any) -> Any:
    mean, lowest, weight, total = law
    generator, uniform = uniform_draw(generator)
    return generator, _sum_poisson(mean, lowest, weight, uniform * total)[0]


@inlined
def _sum_poisson(mean: float, count: int, weight: float, mark: float) -> tuple[int, float]:
    """Add weights from `count` upward, until they reach the mark or no longer matter."""
    total = weight
    while total < mark and (count < mean or weight > _NEGLIGIBLE):
        count += 1
        weight *= mean / count
        total += weight
    return count, total


@inlined
def scaled(bits: np.uint64, count: int) -> int:
    """64 random bits as a whole number below `count`."""
    return np.int64(upper_product(bits, np.uint64(count)))  # type: ignore[return-value]


@intrinsic
def upper_product(_: Any, a: Any, b: Any) -> Any:
    """The upper 64 bits of a · b."""

    def emit(_: Any, builder: ir.IRBuilder, __: Any, args: Any) -> ir.Value:
        wide = ir.IntType(128)
        product = builder.mul(builder.zext(args[0], wide), builder.zext(args[1], wide))
        return builder.trunc(builder.lshr(product, wide(64)), args[0].type)

    return types.uint64(types.uint64, types.uint64), emit


@inlined
def _between_0_and_1(bits: np.uint64) -> float:
    return np.int64((bits >> np.uint64(11)) | np.uint64(1)) * 2.0**-53  # type: ignore[return-value]


@inlined
def _rotate(bits: np.uint64, by: int) -> np.uint64:
    return (bits << np.uint64(by)) | (bits >> np.uint64(64 - by))
