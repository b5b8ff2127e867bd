"""The whole state of a few rings of a hop rule: enough to pause them, and to go on with the same result."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike


class RuleRings(NamedTuple):
    headways: np.ndarray
    """(ring, particle): the headway to the right of each particle."""
    keys: np.ndarray
    """(ring, 2): each ring's random key."""
    leg: np.ndarray
    """How often each ring has seeded its generator."""
    elapsed: np.ndarray
    """The time that each ring has already run of a call that was cut short."""
    hops: np.ndarray
    """(ring, length): the hops so far, in the order of the table's lengths."""

    @classmethod
    def new(cls, headways: ArrayLike, keys: np.ndarray, lengths: int) -> Self:
        count = len(keys)
        leg, hops = np.zeros(count, np.int64), np.zeros((count, lengths), np.int64)
        return cls(np.array(headways, np.int32, order="C"), keys, leg, np.zeros(count), hops)

    def first(self, count: int) -> Self:
        """Return the first so many rings."""
        return type(self)(*(each[:count].copy() for each in self))
