"""Each replica has a random stream of its own, which draws its start and then its key."""

import hashlib
from dataclasses import dataclass

import numpy as np

KEY_WORDS = 2


@dataclass(frozen=True)
class Streams:
    identity: str
    """Of the point, with its seed."""
    replicas: range

    def generators(self) -> list[np.random.Generator]:
        return [np.random.Generator(np.random.PCG64(seed)) for seed in self._seeds()]

    def first_words(self, count: int) -> np.ndarray:
        """(replica, count): the raw 64-bit words with which these generators begin."""
        from isep.simulation.kernels.seeding import first_words  # imports numba

        return first_words(self._seeds(), count)  # type: ignore[no-any-return]

    def _seeds(self) -> np.ndarray:
        point, digests = hashlib.sha256(f"{self.identity}#".encode()), []
        for replica in self.replicas:
            own = point.copy()
            own.update(b"%d" % replica)
            digests.append(own.digest())
        return np.frombuffer(b"".join(digests), "<u4").reshape(-1, 8)


def next_keys(generators: list[np.random.Generator]) -> np.ndarray:
    return np.array([each.bit_generator.random_raw(KEY_WORDS) for each in generators])
