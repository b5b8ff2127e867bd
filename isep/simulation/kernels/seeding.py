"""A compiled copy of numpy's SeedSequence and PCG64, which gives the first words for many seeds at once.

It exists because making a numpy generator takes longer than simulating a short replica.
"""

from typing import Any

import numpy as np

from isep.numerics.jit import Kernel
from isep.simulation.kernels.common import inlined
from isep.simulation.kernels.draws import upper_product

# The constants of O'Neill's seed_seq_fe, as numpy's SeedSequence has them, and of PCG64.
_POOL = 4
_INTO_POOL, _OUT_OF_POOL = (0x43B0D7E5, 0x931E8875), (0x8B51F9DD, 0x58F38DED)
_MIX_LEFT, _MIX_RIGHT = 0xCA01F9DD, 0x4973F715
_LOW_HALF = 0xFFFFFFFF
_HIGH_FACTOR, _LOW_FACTOR = np.uint64(0x2360ED051FC65DA4), np.uint64(0x4385DF649FCCF645)
_ONE = np.uint64(1)


@Kernel
def first_words(seeds: np.ndarray, count: int) -> np.ndarray:
    """Return `PCG64(seed).random_raw(count)` for each row of `seeds`, as (row, count).

    A row must have at least four 32-bit words.
    """
    words = np.empty((len(seeds), count), np.uint64)
    pool, seeded = np.empty(_POOL, np.int64), np.empty(2 * _POOL, np.int64)
    for row, seed in enumerate(seeds):
        _mix_seed(seed, pool, seeded)
        high, low, odd_high, odd_low = (
            _join_halves(seeded, 0),
            _join_halves(seeded, 2),
            _join_halves(seeded, 4),
            _join_halves(seeded, 6),
        )
        increment = (odd_high << _ONE | odd_low >> np.uint64(63), odd_low << _ONE | _ONE)
        state = _next_state(_add(increment, (high, low)), increment)
        for column in range(count):
            state = _next_state(state, increment)
            folded, turn = state[0] ^ state[1], state[0] >> np.uint64(58)
            words[row, column] = folded >> turn | folded << (-turn & np.uint64(63))
    return words


@inlined
def _mix_seed(seed: np.ndarray, pool: np.ndarray, seeded: np.ndarray) -> None:
    """Fill `seeded` with the 32-bit words that numpy's `SeedSequence(seed).generate_state` gives.

    Every bit of the seed affects every word. `pool` is scratch space.
    """
    salt, factor = _INTO_POOL
    for i in range(_POOL):
        salt, pool[i] = _hash_word(np.int64(seed[i]), salt, factor)
    for source in range(len(seed)):
        for i in range(_POOL):
            if i != source:
                salt, word = _hash_word(
                    pool[source] if source < _POOL else np.int64(seed[source]), salt, factor
                )
                pool[i] = _xorshift(_MIX_LEFT * pool[i] - _MIX_RIGHT * word)
    salt, factor = _OUT_OF_POOL
    for i in range(len(seeded)):
        salt, seeded[i] = _hash_word(pool[i % _POOL], salt, factor)


@inlined
def _join_halves(halves: np.ndarray, first: int) -> np.uint64:
    """Join the 32-bit words at `first` and `first` + 1 into a 64-bit word, low half first."""
    return np.uint64(halves[first] | halves[first + 1] << 32)


@inlined
def _hash_word(word: Any, salt: int, factor: int) -> tuple[int, int]:
    """Hash a 32-bit word as SeedSequence does. Return the next salt, and the hash."""
    next_salt = salt * factor & _LOW_HALF
    return next_salt, _xorshift((word ^ salt) * next_salt)


@inlined
def _xorshift(word: int) -> int:
    """Cut a word to 32 bits, and XOR its upper 16 bits into its lower ones."""
    word &= _LOW_HALF
    return word ^ word >> 16


@inlined
def _next_state(state: Any, increment: Any) -> Any:
    """Return the next state of PCG64, which is state × multiplier + increment modulo 2^128.

    A number of 128 bits is a pair (high, low) of 64-bit words.
    """
    high, low = state
    crossed = high * _LOW_FACTOR + low * _HIGH_FACTOR
    return _add((crossed + upper_product(low, _LOW_FACTOR), low * _LOW_FACTOR), increment)


@inlined
def _add(a: Any, b: Any) -> Any:
    """Add two 128-bit numbers, each a pair (high, low), modulo 2^128."""
    low = a[1] + b[1]
    return a[0] + b[0] + np.uint64(low < a[1]), low
