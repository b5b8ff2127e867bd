"""The largest (Perron) eigenvalue of the tilted generator M of an irreducible Markov chain.

For any positive vector x, that eigenvalue lies between the least and the greatest of (M x)_i / x_i. These are
the Collatz–Wielandt bounds. So x is improved until the two bounds meet, and no other eigenvalue can be
mistaken for the largest. The matrix is rescaled by the latest x each time, which keeps the relative accuracy
of entries that differ by many orders of magnitude.

The constants are set by judgement. They decide the time and how closely the bounds meet, but the bounds hold
whatever their values.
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
"""The relative distance of the two bounds at which the iteration ends, unless it stalls earlier."""
_MOST_FACTORISED = 500
"""The most states for inverse iteration from the start.

A larger chain tries Arnoldi's method first, which needs no factorisation.
"""
_ARNOLDI_ROUNDS, _RESTARTS, _ROUNDS, _POWER_STEPS = 12, 100, 300, 30
"""Limits on the effort.

They are the rounds that use Arnoldi's method, its restarts in each, the rounds in all, and the steps of power
iteration after each use of Arnoldi's method.
"""
_SMALLEST_ENTRY = 1e-10
"""The smallest entry of a computed eigenvector, relative to the largest, that is more than rounding noise."""


def largest_eigenvalue(chain: Jumps, bias: float) -> float:
    """Return the largest eigenvalue of a Markov generator with each jump weighted by exp(`bias` × its step).

    Raises SolverError unless the error is at most TOLERANCE × (|eigenvalue| + the total rate of the slowest
    state).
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
            f"the rates differ too much for the eigenvalue at the bias {bias:g} to be found "
            "to a relative error of 1e-6"
        )
    return float(low + high) / 2


def _by_arnoldi(tilted: sparse.csr_array) -> Floats | None:
    """Approximate the positive (Perron) eigenvector of a tilted generator by Arnoldi's method.

    Returns None if that does not converge.
    """
    from scipy.sparse.linalg import ArpackError, eigs  # slow to import

    try:
        (value,), vectors = eigs(
            tilted, 1, which="LR", v0=np.ones(tilted.shape[0]), ncv=40, maxiter=_RESTARTS
        )
    except ArpackError:
        return None
    x, diagonal = np.abs(vectors[:, 0]), tilted.diagonal()
    x, shift = np.maximum(x / x.max(), _SMALLEST_ENTRY), 2 * abs(diagonal).max() + abs(value)
    for _ in range(
        _POWER_STEPS
    ):  # power iteration adds only positive terms, and so corrects the small entries
        x = (tilted @ x + shift * x) / (value.real + shift)
    return x


def _by_inverse_iteration(tilted: sparse.csr_array, upper_bound: float) -> Floats:
    """Approximate the positive (Perron) eigenvector of a tilted generator by one step of inverse iteration.

    The step starts from a vector of ones. The shift `upper_bound` lies above the eigenvalue, which keeps the
    vector positive (Noda's iteration). The result is NaN if the shifted matrix is singular.
    """
    from scipy import sparse  # slow to import

    size = tilted.shape[0]
    try:
        return np.abs(factorised(upper_bound * sparse.eye_array(size) - tilted).solve(np.ones(size)))
    except SolverError:  # the shift is the eigenvalue, as far as rounding can tell
        return np.full(size, np.nan)
