"""The random streams of the replicas.

Each replica has a PCG64 stream of its own, seeded by a SHA-256 hash of the point's identity and the replica's
number. The stream draws the replica's initial state, and then the key from which a kernel seeds its
generators.
"""

import hashlib
from dataclasses import dataclass

import numpy as np

KEY_WORDS = 2
"""The number of 64-bit words in a replica's key."""


@dataclass(frozen=True)
class Streams:
    """Reproducible streams of random numbers, one for each of `replicas`, seeded from the text `identity`."""

    identity: str
    """The text that identifies the point: its parameters and its seed."""
    replicas: range

    def generators(self) -> list[np.random.Generator]:
        """Return a new numpy generator for each replica, at the start of its stream."""
        return [np.random.Generator(np.random.PCG64(seed)) for seed in self._seeds()]

    def first_words(self, count: int) -> np.ndarray:
        """Return the first `count` raw 64-bit words of each stream, as (replica, count).

        This is faster than making the generators.
        """
        from isep.simulation.kernels.seeding import first_words  # imports numba

        return first_words(self._seeds(), count)  # type: ignore[no-any-return]

    def _seeds(self) -> np.ndarray:
        """Return each replica's seed, as a row of eight 32-bit words."""
        point, digests = hashlib.sha256(f"{self.identity}#".encode()), []
        for replica in self.replicas:
            own = point.copy()
            own.update(b"%d" % replica)
            digests.append(own.digest())
        return np.frombuffer(b"".join(digests), "<u4").reshape(-1, 8)


def next_keys(generators: list[np.random.Generator]) -> np.ndarray:
    """Draw from each replica's generator the words that seed its simulation, as (replica, KEY_WORDS)."""
    return np.array([each.bit_generator.random_raw(KEY_WORDS) for each in generators])
