"""What the fast kernels share."""

from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic, register_jitable

from isep.numerics.jit import OPTIONS
from isep.simulation.kernels.ring_state import Rings

inlined = register_jitable(forceinline=True, **OPTIONS)
inner_loop = numba.njit(forceinline=True, **OPTIONS)
"""Slower to compile than `inlined`, but optimised for each constant that it is given before it is inlined."""
GOLDEN_STEP = np.uint64(0x9E3779B97F4A7C15)


@inlined
def seed_word(key: np.ndarray, leg: int, word: int) -> np.uint64:
    """Word 0 to 3 of the generator state with which a replica starts a leg of its run.

    Seeding each leg afresh makes a replica independent of its neighbours in a vector, and of pauses.
    """
    return scramble(scramble(key[0] + np.uint64(4 * leg + word) * GOLDEN_STEP) ^ key[1])


@inlined
def seeded(key: np.ndarray, leg: int) -> Any:
    return seed_word(key, leg, 0), seed_word(key, leg, 1), seed_word(key, leg, 2), seed_word(key, leg, 3)


@inlined
def scramble(z: np.uint64) -> np.uint64:
    """The output function of SplitMix64."""
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inlined
def observe(rings: Rings, replica: int, headways: Any) -> None:
    """End a window: count the headways, and note the largest."""
    histogram, largest = rings.histogram[replica], 0
    for headway in headways:
        histogram[np.uint64(min(headway, len(histogram)) - 1)] += 1
        largest = max(largest, headway)
    rings.largest[replica] += largest
    rings.window[replica] += 1


@intrinsic
def raw(_: Any, array: Any) -> Any:
    """An array as a bare pointer, whose indexing has no test for negative indices. Keep the array alive."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return context.make_array(array)(context, builder, args[0]).data

    return types.CPointer(array.dtype)(array), emit


@intrinsic
def keep(_: Any, arrays: Any) -> Any:
    """Do nothing, but keep a tuple of arrays alive up to here, as their `raw` pointers need."""
    return types.void(arrays), lambda *_: None
