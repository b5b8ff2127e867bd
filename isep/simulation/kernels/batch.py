"""Between the rings and the vector lanes of a kernel."""

from typing import Any

import numpy as np

from isep.simulation.kernels.common import inlined, observe, seed_word
from isep.simulation.kernels.ring_state import Rings
from isep.simulation.kernels.simd import LANES, load, store


@inlined
def downstream(rings: Rings, leftwards: bool) -> np.ndarray:
    """The headways in the order in which empty sites pass them, which is against the particles."""
    return rings.headways[:, :: 1 if leftwards else -1]


@inlined
def into_lanes(headways: np.ndarray, lanes: np.ndarray) -> None:
    """From (ring, particle) to (particle, lane). Spare lanes are jammed."""
    for i in range(len(lanes)):
        for lane in range(LANES):
            lanes[i, lane] = headways[lane, i] if lane < len(headways) else 1


@inlined
def out_of_lanes(lanes: np.ndarray, headways: np.ndarray) -> None:
    for i in range(len(lanes)):
        for lane in range(len(headways)):
            headways[lane, i] = lanes[i, lane]


@inlined
def seeded_lanes(keys: np.ndarray, window: int, scratch: np.ndarray) -> Any:
    for lane in range(len(keys)):
        for word in range(4):
            scratch[word, lane] = seed_word(keys[lane], window, word)
    return load_generator(scratch)


@inlined
def load_generator(rows: np.ndarray) -> Any:
    return load(rows, 0), load(rows, 1), load(rows, 2), load(rows, 3)


@inlined
def store_generator(rows: np.ndarray, generator: Any) -> None:
    for row, words in enumerate(generator):
        store(rows, row, words)


@inlined
def end_window(
    rings: Rings, first: int, lanes: np.ndarray, hops: Any, left_hops: Any, scratch: np.ndarray
) -> None:
    store(scratch, 0, hops)
    store(scratch, 1, left_hops)
    for lane in range(min(LANES, len(rings.hops) - first)):
        rings.hops[first + lane] += scratch[0, lane]
        rings.left_hops[first + lane] += scratch[1, lane]
        observe(rings, first + lane, lanes[:, lane])
