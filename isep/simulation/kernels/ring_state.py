"""The state of a few replicas of a ring: enough to pause them, and to resume with the same result."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from isep.model import Model


class Rings(NamedTuple):
    """The headways and the counters of some replicas of a ring. Each array has one row for each replica."""

    headways: np.ndarray
    """(replica, particle): the headway to the right of each particle."""
    keys: np.ndarray
    """(replica, 2): each replica's random key."""
    window: np.ndarray
    """The number of windows that are done."""
    leg: np.ndarray
    """The number of legs that are done, in the kernels that split a window into legs."""
    elapsed: np.ndarray
    """The time since the current window began. The kernel `tokens` counts it in legs."""
    hops: np.ndarray
    """The number of hops in both directions together."""
    left_hops: np.ndarray
    largest: np.ndarray
    """The largest headway, summed over the samples. A sample is taken at the end of each window."""
    histogram: np.ndarray
    """(replica, g − 1): the counts of g = 1, 2, … over the samples. The last column counts all larger g."""

    @classmethod
    def new(cls, headways: ArrayLike, keys: np.ndarray, max_headway: int) -> Self:
        """Start replicas with these headways and all counters at 0.

        The histogram has a column for each g up to `max_headway`, and one more for all larger g.
        """
        count = len(keys)
        window, leg, hops, left_hops, largest = np.zeros((5, count), np.int64)
        histogram = np.zeros((count, max_headway + 1), np.int64)
        g = np.array(headways, np.int32)
        return cls(g, keys, window, leg, np.zeros(count), hops, left_hops, largest, histogram)

    @property
    def net_hops(self) -> np.ndarray:
        """The hops to the right minus the hops to the left."""
        return self.hops - 2 * self.left_hops

    def forget_observations(self) -> None:
        """Reset the counts of hops and the samples of the headways to 0, in place."""
        for tally in (self.hops, self.left_hops, self.largest, self.histogram):
            tally[:] = 0

    def without_sampling(self) -> Self:
        """Return a view of these rings that can be simulated without adding to the statistics of headways.

        Advancing the view moves these rings and counts their hops, but leaves `largest` and `histogram`
        alone.
        """
        return self._replace(largest=self.largest.copy(), histogram=self.histogram.copy())

    def positions(self, start_sum: np.ndarray, model: Model) -> np.ndarray:
        """Return the site of each particle, not wrapped around the ring, as (replica, particle).

        `start_sum` is the sum of the sites Σ x_i before the hops that were counted. Every hop changes that
        sum by ±I, so the kernels need not track positions.
        """
        return positions_of(self.headways, start_sum + model.jump * self.net_hops, model.footprint)


def positions_of(headways: np.ndarray, total: np.ndarray, footprint: int) -> np.ndarray:
    """Find the sites of each ring's particles from their headways and `total`, the sum of those sites."""
    offsets = offsets_of(headways, footprint)
    first = (total - offsets.sum(axis=1)) // headways.shape[1]
    return offsets + first[:, None]


def offsets_of(headways: np.ndarray, footprint: int) -> np.ndarray:
    """Return each particle's distance in sites from the first particle of its ring."""
    spacings = headways + (footprint - 1)
    return np.cumsum(spacings, axis=-1, dtype=np.int64) - spacings
