"""The largest eigenvalue of the tilted generator of an irreducible Markov chain.

For any positive vector x, that eigenvalue lies between the least and the greatest of (M x)_i / x_i, by
Collatz and Wielandt. So x is improved until the two meet, and no other eigenvalue can pass for it. The matrix
is rescaled by the latest x each time, which keeps the digits of entries that differ by many decades.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from isep.errors import SolverError
from isep.numerics.jumps import TOLERANCE, Jumps, factorised
from isep.numerics.series import Floats

if TYPE_CHECKING:
    from scipy import sparse

_GOAL = 1e-13
_MOST_FACTORISED = 500  # states; a larger chain tries Arnoldi's method first, which needs no factorisation
_ARNOLDI_ROUNDS, _RESTARTS, _ROUNDS, _SWEEPS = 12, 100, 300, 30
_SMALLEST_ENTRY = 1e-10  # of a computed eigenvector, relative to the largest, that is more than noise


def largest_eigenvalue(chain: Jumps, bias: float) -> float:
    """Weight each jump by exp(`bias` × its step), and give the largest eigenvalue.

    Raises SolverError unless it is right to TOLERANCE of itself plus the total rate of the slowest state.
    """
    leaving, logs = chain.totals(chain.rate), np.zeros(chain.size)
    low, high, arnoldi_rounds = -np.inf, np.inf, _ARNOLDI_ROUNDS * (chain.size > _MOST_FACTORISED)
    with np.errstate(all="ignore"):  # whatever overflows leaves the bounds apart
        for _ in range(_ROUNDS):
            exponents = bias * chain.step + (logs[chain.target] - logs[chain.source])
            ratios = chain.totals(chain.rate * np.expm1(exponents))
            width = high - low
            low, high = np.fmax(low, ratios.min()), np.fmin(high, ratios.max())
            scale = min(abs(low), abs(high)) + leaving.min()
            has_stalled = width / 2 < high - low <= TOLERANCE * scale
            if high - low <= _GOAL * scale or has_stalled or not np.isfinite(ratios).all():
                break
            tilted = chain.generator(chain.rate * np.exp(exponents))
            better = _by_arnoldi(tilted) if arnoldi_rounds else None
            arnoldi_rounds = 0 if better is None else arnoldi_rounds - 1
            logs += np.log(_by_inverse_iteration(tilted, high + _GOAL * scale) if better is None else better)
            logs -= logs.max()
    if not high - low <= TOLERANCE * scale:
        raise SolverError(
            f"the rates differ too much for the eigenvalue at the bias {bias:g} to be found to 1e-6"
        )
    return float(low + high) / 2


def _by_arnoldi(tilted: sparse.csr_array) -> Floats | None:
    """Approximate the positive eigenvector. Returns None if the method does not converge."""
    from scipy.sparse.linalg import ArpackError, eigs  # slow to import

    try:
        (value,), vectors = eigs(
            tilted, 1, which="LR", v0=np.ones(tilted.shape[0]), ncv=40, maxiter=_RESTARTS
        )
    except ArpackError:
        return None
    x, diagonal = np.abs(vectors[:, 0]), tilted.diagonal()
    x, shift = np.maximum(x / x.max(), _SMALLEST_ENTRY), 2 * abs(diagonal).max() + abs(value)
    for _ in range(_SWEEPS):  # these steps add only positive terms, and so mend the small entries
        x = (tilted @ x + shift * x) / (value.real + shift)
    return x


def _by_inverse_iteration(tilted: sparse.csr_array, upper_bound: float) -> Floats:
    """Take one step of Noda's iteration, whose shift above the eigenvalue keeps the vector positive."""
    from scipy import sparse  # slow to import

    size = tilted.shape[0]
    try:
        return np.abs(factorised(upper_bound * sparse.eye_array(size) - tilted).solve(np.ones(size)))
    except SolverError:  # the shift is the eigenvalue, as far as rounding can tell
        return np.full(size, np.nan)
