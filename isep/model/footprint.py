"""Particles that cover several sites, as a change of coordinates.

Shrinking every particle to one site leaves the headways, and so all hops, as they are. The densities and
lengths of that road of plain particles are called reduced.
"""

import numpy as np
from numpy.typing import ArrayLike

from isep.numerics.series import Floats

MAX_FOOTPRINT = 1000


def shrinkage(footprint: int, rho: ArrayLike) -> Floats:
    """The reduced length of a road, over its true length."""
    rho = np.asarray(rho, dtype=float)
    return np.where(rho == 1 / footprint, 1 / footprint, 1 - (footprint - 1) * rho)


def reduced_density(footprint: int, rho: ArrayLike) -> Floats:
    """It is exactly 1 in a jam."""
    return np.asarray(np.minimum(np.asarray(rho, dtype=float) / shrinkage(footprint, rho), 1.0))


def true_density(footprint: int, reduced: Floats) -> Floats:
    return reduced / (1 + (footprint - 1) * reduced)


def reduced_length(footprint: int, N: int, L: int) -> int:
    return L - N * (footprint - 1)


def true_length(footprint: int, N: int, reduced: int) -> int:
    return reduced + N * (footprint - 1)


def check_density(footprint: int, rho: float, name: str = "") -> None:
    """Refuse a density beyond that of a jam."""
    if footprint > 1 and rho > 1 / footprint:
        limit = f"1/footprint = 1/{footprint} ≈ {1 / footprint:.6g}"
        raise ValueError(f"{name} must be at most {limit}, not {rho:.12g}".strip())
