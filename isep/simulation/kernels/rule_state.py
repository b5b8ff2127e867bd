"""The state of a few rings of a hop rule: enough to pause them, and to resume with the same result."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike


class RuleRings(NamedTuple):
    """The headways and the counters of some rings of a hop rule. Each array has one row for each ring."""

    headways: np.ndarray
    """(ring, particle): the headway to the right of each particle."""
    keys: np.ndarray
    """(ring, 2): each ring's random key."""
    leg: np.ndarray
    """The number of each ring's next leg. It seeds the generator, together with the key."""
    elapsed: np.ndarray
    """The time that each ring has already run in a call of `advance` that returned unfinished."""
    hops: np.ndarray
    """(ring, length): the number of hops so far, in the order of the rate table's lengths."""

    @classmethod
    def new(cls, headways: ArrayLike, keys: np.ndarray, lengths: int) -> Self:
        """Start rings with these headways and all counters at 0, for a rule with `lengths` hop lengths."""
        count = len(keys)
        leg, hops = np.zeros(count, np.int64), np.zeros((count, lengths), np.int64)
        return cls(np.array(headways, np.int32, order="C"), keys, leg, np.zeros(count), hops)

    def first(self, count: int) -> Self:
        """Return a copy of the first `count` rings."""
        return type(self)(*(each[:count].copy() for each in self))
