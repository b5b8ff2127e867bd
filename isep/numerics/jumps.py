"""A continuous-time Markov chain, stored as the list of its jumps.

Each jump also adds a whole number, its step, to a counter. On a ring the counter measures how far the
particles have moved. `cumulants` and `perron` compute its statistics.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from isep.errors import SolverError
from isep.numerics.series import Floats, Ints

if TYPE_CHECKING:
    from scipy import sparse
    from scipy.sparse.linalg import SuperLU

TOLERANCE = 1e-6
"""The largest relative error that a solver of such a chain accepts before it raises SolverError.

Most results are far more accurate. The value is set by judgement: a smaller one would refuse more chains
whose rates differ widely.
"""


class Jumps(NamedTuple):
    """The jumps of a Markov chain, as arrays with one entry for each jump.

    Two jumps may join the same states, and a jump may end in the state where it began.
    """

    size: int
    """The number of states."""
    source: Ints
    target: Ints
    step: Ints
    """What each jump adds to the counter."""
    rate: Floats

    def matrix(self, values: np.ndarray | None = None) -> sparse.csr_array:
        """Return the sparse matrix whose entry [i, j] is the sum of `values` over the jumps from i to j.

        `values` has one entry for each jump. None means the rates.
        """
        from scipy import sparse  # slow to import

        entries = self.rate if values is None else values
        return sparse.csr_array((entries, (self.source, self.target)), shape=(self.size, self.size))

    def totals(self, values: np.ndarray) -> np.ndarray:
        """Return, for each state, the sum of `values` over the jumps that start there."""
        sums = np.zeros(self.size, values.dtype)
        np.add.at(sums, self.source, values)
        return sums

    def generator(self, values: np.ndarray | None = None) -> sparse.csr_array:
        """Return the generator: the matrix of rates, with each state's total rate taken off the diagonal.

        If `values` is given, it replaces the rates of the jumps but not the totals. That gives a tilted
        generator.
        """
        from scipy import sparse  # slow to import

        return self.matrix(values) - sparse.diags_array(self.totals(self.rate), format="csr")

    def only(self, is_kept: np.ndarray) -> Jumps:
        """Return the chain with the same states, and only the jumps for which `is_kept` is true."""
        return Jumps(self.size, *(column[is_kept] for column in self[1:]))

    @property
    def between_states(self) -> Jumps:
        """The chain without the jumps from a state to itself, which do not affect the stationary state."""
        return self.only(self.source != self.target)


def factorised(matrix: sparse.csr_array) -> SuperLU:
    """Return the sparse LU factorisation of a non-singular matrix with the signs of a generator.

    The signs may also be all reversed. Raises SolverError if rounding makes the matrix singular.
    """
    from scipy.sparse.linalg import splu  # slow to import

    try:
        # Pivots on the diagonal are safe with these signs, and keep the factors sparse.
        return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        raise SolverError("the rates differ too much for the generator to be factorised") from None
