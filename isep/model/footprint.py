"""Convert between particles that cover several sites and particles that cover one.

The footprint is the number of sites that a particle covers. Shrinking every particle to one site leaves all
headways, and so all hops, unchanged. The length and the density after that shrinking are called "reduced".
Solvers work with the reduced values, and convert back to the true ones.
"""

import numpy as np
from numpy.typing import ArrayLike

from isep.numerics.series import Floats

MAX_FOOTPRINT = 1000


def shrinkage(footprint: int, rho: ArrayLike) -> Floats:
    """Return the fraction of a road's length that is left if every particle is shrunk to one site."""
    rho = np.asarray(rho, dtype=float)
    return np.where(rho == 1 / footprint, 1 / footprint, 1 - (footprint - 1) * rho)


def reduced_density(footprint: int, rho: ArrayLike) -> Floats:
    """Return the density after every particle is shrunk to one site. A jam gives exactly 1."""
    return np.asarray(np.minimum(np.asarray(rho, dtype=float) / shrinkage(footprint, rho), 1.0))


def true_density(footprint: int, reduced: Floats) -> Floats:
    """Return the density of full-size particles, from the density `reduced` with each shrunk to one site."""
    return reduced / (1 + (footprint - 1) * reduced)


def reduced_length(footprint: int, N: int, L: int) -> int:
    """Return the length of a ring of L sites after its N particles are shrunk to one site each."""
    return L - N * (footprint - 1)


def true_length(footprint: int, N: int, reduced: int) -> int:
    """Return the length of a ring of N particles, from its length `reduced` with each shrunk to one site."""
    return reduced + N * (footprint - 1)


def check_density(footprint: int, rho: float, name: str = "") -> None:
    """Raise ValueError if the footprint is above 1 and `rho` exceeds 1/footprint, the density of a jam.

    The message begins with `name`.
    """
    if footprint > 1 and rho > 1 / footprint:
        limit = f"1/footprint = 1/{footprint} ≈ {1 / footprint:.6g}"
        raise ValueError(f"{name} must be at most {limit}, not {rho:.12g}".strip())
