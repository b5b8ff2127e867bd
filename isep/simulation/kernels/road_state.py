"""The state of a batch of open roads: enough to pause them, and to resume with the same result."""

from typing import NamedTuple, Self

import numpy as np

from isep.model.road import Road
from isep.numerics.series import Floats, Ints
from isep.simulation.kernels.streams import KEY_WORDS, Streams
from isep.simulation.tally import BATCH

LEFT, RIGHT = 0, 1


class Traffic(NamedTuple):
    """The particles and the counters of BATCH replicas of an open road with the sites 1 … L.

    Of each reservoir only the particle nearest to the road is kept. Its site lies outside the road, and
    stands for its sublattice: only its remainder modulo I matters.
    """

    sites: np.ndarray
    """(replica, L + 2): the sites of the particles, in rising order.

    The left reservoir's particle comes first, then those on the road, and then the right reservoir's. The
    rest of the row is unused.
    """
    particles: Ints
    """The number of particles on the road in each replica."""
    keys: np.ndarray
    """(replica, 2): each replica's random key."""
    window: Ints
    """An array with one entry: the number of windows that all replicas have run."""
    hops: Ints
    """The number of hops in each replica, including entries and exits."""
    left_by: Ints
    """(replica, LEFT or RIGHT): the number of particles that have left the road at that end."""
    entered_by: Ints
    """(replica, LEFT or RIGHT): the number of particles that have entered the road at that end."""
    occupied: Ints
    """(replica, L): the number of windows at whose end each site held a particle.

    The kernel `convoy` adds up the time for which it held one instead, with PARTS_OF_A_WINDOW to a window.
    """

    @classmethod
    def new(cls, road: Road, identity: str, first: int, sublattices: int = 1) -> Self:
        """Start the BATCH replicas from number `first` on, the even ones empty and the odd ones full.

        From one pair of replicas to the next, the reservoirs' particles cycle through `sublattices` different
        sites modulo the jump length. `identity` is the text from which the random numbers are seeded.
        """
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
        """Return each replica's net number of crossings to the right, averaged over the L + 1 bonds.

        The number includes a constant from the initial state, so only its changes have a meaning. It grows by
        1 for each particle that passes the whole road.
        """
        bonds = self.sites.shape[1] - 1
        on_road = np.arange(bonds) < self.particles[:, None]
        way = (self.sites[:, 1:] * on_road).sum(axis=1, dtype=np.int64)
        return self.left_by[:, RIGHT] - self.entered_by[:, RIGHT] + way / bonds

    def snapshot(self) -> np.ndarray:
        """Return whether each site holds a particle at present, as (replica, L)."""
        L = self.occupied.shape[1]
        seen = np.zeros((BATCH, L + 1), bool)
        np.put_along_axis(seen, self.sites[:, 1:-1] * (np.arange(L) < self.particles[:, None]), True, axis=1)
        return seen[:, 1:]
