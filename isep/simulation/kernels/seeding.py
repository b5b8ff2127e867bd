"""The first words of numpy's PCG64 for many seeds. A numpy generator costs more than a short replica."""

from typing import Any

import numpy as np

from isep.numerics.jit import Kernel
from isep.simulation.kernels.common import inlined
from isep.simulation.kernels.draws import upper_product

# The constants of O'Neill's seed_seq_fe, as numpy's SeedSequence has them, and of PCG64.
_POOL = 4
_INTO_POOL, _OUT_OF_POOL = (0x43B0D7E5, 0x931E8875), (0x8B51F9DD, 0x58F38DED)
_KEEP, _TAKE = 0xCA01F9DD, 0x4973F715
_LOW_HALF = 0xFFFFFFFF
_HIGH_FACTOR, _LOW_FACTOR = np.uint64(0x2360ED051FC65DA4), np.uint64(0x4385DF649FCCF645)
_ONE = np.uint64(1)


@Kernel
def first_words(seeds: np.ndarray, count: int) -> np.ndarray:
    """`PCG64(seed).random_raw(count)` for each row of at least four 32-bit words."""
    words = np.empty((len(seeds), count), np.uint64)
    pool, seeded = np.empty(_POOL, np.int64), np.empty(2 * _POOL, np.int64)
    for row, seed in enumerate(seeds):
        _spread(seed, pool, seeded)
        high, low, odd_high, odd_low = _word(seeded, 0), _word(seeded, 2), _word(seeded, 4), _word(seeded, 6)
        increment = (odd_high << _ONE | odd_low >> np.uint64(63), odd_low << _ONE | _ONE)
        state = _step(_add(increment, (high, low)), increment)
        for column in range(count):
            state = _step(state, increment)
            folded, turn = state[0] ^ state[1], state[0] >> np.uint64(58)
            words[row, column] = folded >> turn | folded << (-turn & np.uint64(63))
    return words


@inlined
def _spread(seed: np.ndarray, pool: np.ndarray, seeded: np.ndarray) -> None:
    """Let every bit of the seed reach every word of `seeded`."""
    salt, factor = _INTO_POOL
    for i in range(_POOL):
        salt, pool[i] = _hashed(np.int64(seed[i]), salt, factor)
    for source in range(len(seed)):
        for i in range(_POOL):
            if i != source:
                salt, word = _hashed(pool[source] if source < _POOL else np.int64(seed[source]), salt, factor)
                pool[i] = _folded(_KEEP * pool[i] - _TAKE * word)
    salt, factor = _OUT_OF_POOL
    for i in range(len(seeded)):
        salt, seeded[i] = _hashed(pool[i % _POOL], salt, factor)


@inlined
def _word(halves: np.ndarray, first: int) -> np.uint64:
    return np.uint64(halves[first] | halves[first + 1] << 32)


@inlined
def _hashed(word: Any, salt: int, factor: int) -> tuple[int, int]:
    next_salt = salt * factor & _LOW_HALF
    return next_salt, _folded((word ^ salt) * next_salt)


@inlined
def _folded(word: int) -> int:
    word &= _LOW_HALF
    return word ^ word >> 16


@inlined
def _step(state: Any, increment: Any) -> Any:
    """Numbers of 128 bits are pairs (high, low)."""
    high, low = state
    crossed = high * _LOW_FACTOR + low * _HIGH_FACTOR
    return _add((crossed + upper_product(low, _LOW_FACTOR), low * _LOW_FACTOR), increment)


@inlined
def _add(a: Any, b: Any) -> Any:
    low = a[1] + b[1]
    return a[0] + b[0] + np.uint64(low < a[1]), low
