"""Decorators, seeding and pointer helpers that the fast kernels share."""

from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic, register_jitable

from isep.numerics.jit import OPTIONS
from isep.simulation.kernels.ring_state import Rings

inlined = register_jitable(forceinline=True, **OPTIONS)
"""Decorator for a helper that numba compiles into each kernel that calls it."""
inner_loop = numba.njit(forceinline=True, **OPTIONS)
"""Decorator for a helper that is optimised for each constant argument, and then inlined.

It is slower to compile than `inlined`.
"""
GOLDEN_STEP = np.uint64(0x9E3779B97F4A7C15)
"""The increment of the SplitMix64 generator: 2^64 divided by the golden ratio."""


@inlined
def seed_word(key: np.ndarray, leg: int, word: int) -> np.uint64:
    """Return word 0, 1, 2 or 3 of a random generator's state, seeded from a replica's `key` and `leg`.

    `leg` numbers the parts of a run. Seeding each part afresh makes a replica independent of its neighbours
    in a SIMD vector, and of pauses.
    """
    return scramble(scramble(key[0] + np.uint64(4 * leg + word) * GOLDEN_STEP) ^ key[1])


@inlined
def seeded_generator(key: np.ndarray, leg: int) -> Any:
    """Return a random generator's state, seeded from a replica's `key` for part `leg` of its run."""
    return seed_word(key, leg, 0), seed_word(key, leg, 1), seed_word(key, leg, 2), seed_word(key, leg, 3)


@inlined
def scramble(z: np.uint64) -> np.uint64:
    """Mix the 64 bits of `z`, by the output function of SplitMix64."""
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inlined
def observe(rings: Rings, replica: int, headways: Any) -> None:
    """Sample one replica's headways at the end of a time interval, and count that interval as done.

    The headways go into the histogram, and the largest is added to `rings.largest`.
    """
    histogram, largest = rings.histogram[replica], 0
    for headway in headways:
        histogram[np.uint64(min(headway, len(histogram)) - 1)] += 1
        largest = max(largest, headway)
    rings.largest[replica] += largest
    rings.window[replica] += 1


@intrinsic
def raw(_: Any, array: Any) -> Any:
    """Return a raw pointer to the data of an array. Indexing it skips the test for negative indices.

    The pointer holds no reference, so the caller must keep the array alive, for example with `keep_alive`.
    """

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return context.make_array(array)(context, builder, args[0]).data

    return types.CPointer(array.dtype)(array), emit


@intrinsic
def keep_alive(_: Any, arrays: Any) -> Any:
    """Keep a tuple of arrays from being freed before this call, so that their raw pointers stay valid."""
    return types.void(arrays), lambda *_: None
