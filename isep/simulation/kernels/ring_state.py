"""The whole state of a few replicas: enough to pause them, and to go on elsewhere with the same result."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from isep.model import Model


class Rings(NamedTuple):
    headways: np.ndarray
    """(replica, particle)."""
    keys: np.ndarray
    """(replica, 2): each replica's random key."""
    window: np.ndarray
    leg: np.ndarray
    elapsed: np.ndarray
    """The time since the window began."""
    hops: np.ndarray
    left_hops: np.ndarray
    largest: np.ndarray
    """The largest headway, summed over observations."""
    histogram: np.ndarray
    """(replica, g): counts of g = 1, 2, … over the observations. The last one counts the rest."""

    @classmethod
    def new(cls, headways: ArrayLike, keys: np.ndarray, max_headway: int) -> Self:
        count = len(keys)
        window, leg, hops, left_hops, largest = np.zeros((5, count), np.int64)
        histogram = np.zeros((count, max_headway + 1), np.int64)
        g = np.array(headways, np.int32)
        return cls(g, keys, window, leg, np.zeros(count), hops, left_hops, largest, histogram)

    @property
    def net_hops(self) -> np.ndarray:
        return self.hops - 2 * self.left_hops

    def forget_observations(self) -> None:
        for tally in (self.hops, self.left_hops, self.largest, self.histogram):
            tally[:] = 0

    def unwatched(self) -> Self:
        """The same rings, whose headways go uncounted."""
        return self._replace(largest=self.largest.copy(), histogram=self.histogram.copy())

    def positions(self, start_sum: np.ndarray, model: Model) -> np.ndarray:
        """Each particle's site, not wrapped around the ring, given Σ x_i before the hops that were counted.

        Every hop changes that sum by ±I, so the kernels need not track positions.
        """
        return positions_of(self.headways, start_sum + model.jump * self.net_hops, model.footprint)


def positions_of(headways: np.ndarray, total: np.ndarray, footprint: int) -> np.ndarray:
    """Find the sites of each ring's particles from their headways and the sum of those sites."""
    offsets = offsets_of(headways, footprint)
    first = (total - offsets.sum(axis=1)) // headways.shape[1]
    return offsets + first[:, None]


def offsets_of(headways: np.ndarray, footprint: int) -> np.ndarray:
    """Each particle's distance from the first."""
    spacings = headways + (footprint - 1)
    return np.cumsum(spacings, axis=-1, dtype=np.int64) - spacings
