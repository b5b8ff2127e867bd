"""The stationary law of a Markov chain, by the elimination of Grassmann, Taksar and Heyman.

It never subtracts, so each probability keeps its digits, however much the rates differ.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from isep.errors import SolverError
from isep.numerics.wide import Wide

if TYPE_CHECKING:
    from scipy import sparse


def stationary_law(rates: sparse.csr_array) -> Wide:
    """`rates[i, j]` leads from i to j in an irreducible chain. The diagonal is ignored.

    It takes 16 bytes for each pair of states, so lump a large chain by its symmetries first.
    """
    from scipy.sparse.csgraph import reverse_cuthill_mckee  # slow to import

    size = rates.shape[0]
    order = reverse_cuthill_mckee(rates)[::-1]  # keeps the fill within a band
    table = Wide.of(rates.toarray()[np.ix_(order, order)])
    for last in range(size - 1, 0, -1):
        sources, targets = (
            np.flatnonzero(table.mantissa[:last, last]),
            np.flatnonzero(table.mantissa[last, :last]),
        )
        if not targets.size:
            raise SolverError("the chain is not irreducible: some of its states cannot reach the others")
        onward = table[last, targets]
        table[sources, last] = table[sources, last] / onward.sum()
        block = np.ix_(sources, targets)
        table[block] = table[block] + table[sources[:, None], last] * onward
    law = Wide.of(np.ones(size))
    for state in range(1, size):
        law[state] = (law[:state] * table[:state, state]).sum()
    return (law / law.sum())[np.argsort(order)]
