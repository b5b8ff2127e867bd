"""Copy replicas into the lanes of a vector kernel, and their results back out.

The vector kernels hold their data in arrays of shape (row, lane), so that one row is one SIMD vector.
"""

from typing import Any

import numpy as np

from isep.simulation.kernels.common import inlined, observe, seed_word
from isep.simulation.kernels.ring_state import Rings
from isep.simulation.kernels.simd import LANES, load, store


@inlined
def in_transfer_order(rings: Rings, leftwards: bool) -> np.ndarray:
    """Return a view of the headways, ordered so that a hop passes empty sites from entry i to entry i + 1.

    Empty sites move against the particles. So the order is reversed for hops to the right, and unchanged if
    `leftwards` says that all hops go left.
    """
    return rings.headways[:, :: 1 if leftwards else -1]


@inlined
def into_lanes(headways: np.ndarray, lanes: np.ndarray) -> None:
    """Copy `headways`, which is (ring, particle), into `lanes`, which has one SIMD lane (column) per ring.

    Lanes without a ring get headways of 1, so that nothing hops in them.
    """
    for i in range(len(lanes)):
        for lane in range(LANES):
            lanes[i, lane] = headways[lane, i] if lane < len(headways) else 1


@inlined
def out_of_lanes(lanes: np.ndarray, headways: np.ndarray) -> None:
    """Copy headways from `lanes`, with one SIMD lane (column) per ring, back into (ring, particle)."""
    for i in range(len(lanes)):
        for lane in range(len(headways)):
            headways[lane, i] = lanes[i, lane]


@inlined
def seeded_lanes(keys: np.ndarray, window: int, scratch: np.ndarray) -> Any:
    """Return the state of a SIMD random generator, with each lane seeded from one replica's random key.

    `window` is the number of the time interval to be simulated, and enters the seed too. The first four rows
    of `scratch` are overwritten.
    """
    for lane in range(len(keys)):
        for word in range(4):
            scratch[word, lane] = seed_word(keys[lane], window, word)
    return load_generator(scratch)


@inlined
def load_generator(rows: np.ndarray) -> Any:
    """Read the state of a SIMD random generator from the first four rows of an array."""
    return load(rows, 0), load(rows, 1), load(rows, 2), load(rows, 3)


@inlined
def store_generator(rows: np.ndarray, generator: Any) -> None:
    """Write the state of a SIMD random generator to the first four rows of an array."""
    for row, words in enumerate(generator):
        store(rows, row, words)


@inlined
def end_window(
    rings: Rings, first: int, lanes: np.ndarray, hops: Any, left_hops: Any, scratch: np.ndarray
) -> None:
    """Record the hop counts and sample the headways in `rings`, after one interval of simulated time.

    The replicas from `first` on have one SIMD lane each. `lanes` holds their headways as (particle, lane),
    and `hops` and `left_hops` are vectors.
    """
    store(scratch, 0, hops)
    store(scratch, 1, left_hops)
    for lane in range(min(LANES, len(rings.hops) - first)):
        rings.hops[first + lane] += scratch[0, lane]
        rings.left_hops[first + lane] += scratch[1, lane]
        observe(rings, first + lane, lanes[:, lane])
