"""The whole state of a batch of replicas: enough to pause them, and to go on with the same result."""

from typing import NamedTuple, Self

import numpy as np

from isep.model.road import Road
from isep.numerics.series import Floats, Ints
from isep.simulation.kernels.streams import KEY_WORDS, Streams
from isep.simulation.tally import BATCH

LEFT, RIGHT = 0, 1


class Traffic(NamedTuple):
    sites: np.ndarray
    """(replica, L + 2), rising: the left reservoir's particle, those on the road, the right reservoir's."""
    particles: Ints
    """How many are on the road."""
    keys: np.ndarray
    window: Ints
    """Its one entry counts the windows that all replicas have played."""
    hops: Ints
    left_by: Ints
    entered_by: Ints
    """(replica, LEFT or RIGHT): particles that crossed that end."""
    occupied: Ints
    """(replica, L): at how many ends of a window each site held a particle, or in `convoy` for how long."""

    @classmethod
    def new(cls, road: Road, identity: str, first: int, sublattices: int = 1) -> Self:
        """Even replicas start empty, and odd ones full. Their reservoirs take so many sublattices in turn."""
        sites = np.tile(np.arange(road.L + 2, dtype=np.int32), (BATCH, 1))
        pair, particles = np.arange(first, first + BATCH) // 2, np.arange(BATCH) % 2 * road.most_particles
        sites[:, 1 : road.most_particles + 1] = np.arange(road.L, 0, -road.model.footprint)[::-1]
        sites[np.arange(BATCH), particles + 1] = road.L + 1
        sites[:, 0] -= pair % sublattices
        sites[np.arange(BATCH), particles + 1] += (pair + pair // sublattices) % sublattices
        keys = Streams(identity, range(first, first + BATCH)).first_words(KEY_WORDS)
        shapes = (1, BATCH, (BATCH, 2), (BATCH, 2), (BATCH, road.L))
        return cls(sites, particles, keys, *(np.zeros(shape, np.int64) for shape in shapes))

    def progress(self) -> Floats:
        """Grows by 1 for each particle that goes through, as a mean over the L + 1 bonds."""
        bonds = self.sites.shape[1] - 1
        on_road = np.arange(bonds) < self.particles[:, None]
        way = (self.sites[:, 1:] * on_road).sum(axis=1, dtype=np.int64)
        return self.left_by[:, RIGHT] - self.entered_by[:, RIGHT] + way / bonds

    def snapshot(self) -> np.ndarray:
        """(replica, L): the occupation just now."""
        L = self.occupied.shape[1]
        seen = np.zeros((BATCH, L + 1), bool)
        np.put_along_axis(seen, self.sites[:, 1:-1] * (np.arange(L) < self.particles[:, None]), True, axis=1)
        return seen[:, 1:]
