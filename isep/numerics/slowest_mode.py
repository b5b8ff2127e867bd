"""The slowest mode of a block of a Markov generator: the eigenvalue with the largest real part.

Such a matrix A is far from normal. Its slowest mode may oscillate fast, so it need not be the eigenvalue
nearest to 0, and Arnoldi's method on A itself can converge to another one. The method therefore runs on
exp(tA), where the slowest mode has the largest modulus. That exponential is applied by uniformization, as a
Poisson series in a matrix of single jumps. A small block goes to a dense eigensolver instead.

For a matrix that is not normal, a small residual does not imply a small error. So `Block.checked` also finds
the left eigenvector and demands the same rate of decay. It estimates the error as the residual divided by the
overlap of the two eigenvectors.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from isep.errors import SolverError
from isep.numerics.jumps import TOLERANCE
from isep.numerics.series import Floats

if TYPE_CHECKING:
    from scipy import sparse

_ALWAYS_DENSE, _DENSE_AS_FALLBACK = 200, 1500
"""The most states for which the dense solver is used at once, and after Arnoldi's method has failed.

The dense solver takes 0.1 s and 10 s at these sizes.
"""
_MEAN_JUMPS, _LAST_POISSON_TERM = 20, 50
"""The mean number of jumps of the fastest state in the time t, and the last term of the Poisson series.

The first is set by judgement: a longer t separates the modes better, and needs more terms. The terms beyond
the last have a total weight of 5e-9.
"""
_KRYLOV, _RESTARTS, _FEW_RESTARTS, _RESIDUAL = 50, 200, 30, 1e-12
"""ARPACK's settings: the size of the Krylov space, two limits on its restarts, and its tolerance.

The smaller limit applies where the dense solver can take over. All are set by judgement, and trade time
against the chance of convergence.
"""
_MOST_TIES = 4
"""How many left modes are sought if the first is not the partner of the right mode. Set by judgement."""
_INACCURATE_GAP = (
    "the gap cannot be found to a relative error of 1e-6, as the rates differ too much from the gap"
)


class Modes(NamedTuple):
    """Some eigenvalues in order of falling real part, and their eigenvectors as columns of length 1."""

    values: np.ndarray
    vectors: np.ndarray


class Block(NamedTuple):
    """One diagonal block A of a Markov generator, in which the slowest decaying mode is sought.

    It is rescaled by the square root of the stationary distribution. After this similarity transformation,
    exp(tA) makes no vector longer.
    """

    matrix: sparse.csr_array
    fastest: float
    """The largest total rate of a state."""
    steady: Floats
    """The unit eigenvector of the eigenvalue 0, which the search leaves out. All 0 if the block has none."""

    def apply(self, x: np.ndarray) -> np.ndarray:
        """Return the matrix times `x`, with the eigenvalue 0 shifted below the real parts of all others."""
        return self.matrix @ x - 3 * self.fastest * np.multiply.outer(self.steady, self.steady @ x)

    def slowest(self, count: int = 1, seed: int = 0) -> Modes:
        """Return at least `count` of the slowest modes: the nonzero eigenvalues with the largest real parts.

        Their eigenvectors come with them. `seed` fixes the starting vector of the search.

        Raises SolverError if Arnoldi's method does not converge and the block is too large for the dense
        solver.
        """
        size = len(self.steady)
        modes = self._by_arnoldi(count, seed) if size > _ALWAYS_DENSE else None
        if modes is None and size > _DENSE_AS_FALLBACK:
            raise SolverError(f"{_INACCURATE_GAP}: Arnoldi's method does not converge on so large a ring")
        values, vectors = np.linalg.eig(self.apply(np.eye(size))) if modes is None else modes
        order = np.argsort(-values.real, kind="stable")
        return Modes(values[order], vectors[:, order])

    def checked(self, right: Modes) -> float:
        """Return the decay rate of the first mode in `right`, after checking it with the left eigenvector.

        Raises SolverError unless the rate is confirmed to the relative error TOLERANCE.
        """
        value, vector = right.values[0], right.vectors[:, 0]
        allowed, adjoint = TOLERANCE * -value.real, self._replace(matrix=self.matrix.conj().T.tocsr())
        for count in (1, _MOST_TIES):  # the search may first find another mode that decays just as slowly
            left = adjoint.slowest(count, seed=1)
            if (is_partner := abs(left.values.conj() - value) <= allowed).any():
                break
        partners = np.linalg.qr(left.vectors[:, is_partner])[0]  # a multiple eigenvalue has several
        overlap = np.linalg.norm(partners.conj().T @ vector)
        residual = np.linalg.norm(self.apply(vector) - value * vector) + np.finfo(float).eps * self.fastest
        if not (abs(left.values[0].real - value.real) <= allowed and residual <= allowed * overlap):
            raise SolverError(_INACCURATE_GAP)
        return float(-value.real)

    def _by_arnoldi(self, count: int, seed: int) -> Modes | None:
        """Find the `count` slowest decaying modes by Arnoldi's method on the exponential of the matrix.

        The modes are not yet sorted. Returns None if the method does not converge.
        """
        from scipy import sparse  # slow to import
        from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

        size, jumps = len(self.steady), np.arange(_LAST_POISSON_TERM + 1)
        chances = np.exp(jumps * np.log(_MEAN_JUMPS) - _MEAN_JUMPS - special.gammaln(jumps + 1))
        one_jump = (sparse.eye_array(size) + self.matrix / self.fastest).tocsr()

        def apply_exponential(x: np.ndarray) -> np.ndarray:
            total = chances[-1] * x
            for chance in chances[-2::-1]:
                total = one_jump @ total + chance * x
            return total - self.steady * (self.steady @ total)

        start = np.random.default_rng(seed).normal(size=(size, 2)) @ [1, 1j]
        restarts = _RESTARTS if size > _DENSE_AS_FALLBACK else _FEW_RESTARTS
        try:
            operator = LinearOperator((size, size), apply_exponential, dtype=complex)
            _, vectors = eigs(operator, count, v0=start, ncv=_KRYLOV, maxiter=restarts, tol=_RESIDUAL)
        except ArpackError:
            return None
        return Modes((vectors.conj() * self.apply(vectors)).sum(axis=0), vectors)
