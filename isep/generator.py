"""The generator of a small ring: the matrix of its rates, and what follows from it exactly."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from isep import glossary, variables
from isep.exact import closed_class, ring_hops
from isep.exact.closed_class import ORDERS, ClosedClass
from isep.exact.configurations import MAX_SPARSE_STATES, Configurations
from isep.exact.generator import check
from isep.model.hop_rule import AnyModel
from isep.model.values import real
from isep.simulation.ring import starts

if TYPE_CHECKING:
    import xarray as xr
    from scipy import sparse

__all__ = ["check", "matrix", "solve"]


def matrix(model: AnyModel, N: int, L: int) -> tuple[sparse.csr_array, np.ndarray]:
    """Build the Markov generator of a ring: the matrix of the rates between all its configurations.

    Parameters
    ----------
    model
        The jump length, potential and bare rates, or a HopRule.
    N
        The number of particles, from 0 to `L`/footprint.
    L
        The number of sites.

    Returns
    -------
    rates : scipy.sparse.csr_array
        `rates[i, j]` is the rate from configuration i to j. The diagonal makes each row add up to 0, so a
        distribution p changes as dp/dt = p @ rates.
    states : numpy.ndarray
        The occupation of the L sites, with a row for each configuration. A particle has a 1 on the first site
        that it covers.

    Raises
    ------
    ValueError
        If the ring has more than 200 sites or 200,000 configurations.

    Examples
    --------
    >>> rates, states = isep.generator.matrix(isep.Model(1, left=0.5), N=1, L=3)
    >>> states[0].tolist(), rates.toarray()[0].tolist()
    ([1, 0, 0], [-1.5, 1.0, 0.5])
    """
    ring = Configurations(*model.ring(N, L), model.footprint, MAX_SPARSE_STATES)
    return ring_hops.hops(ring, ring_hops.rates_by_length(model, ring)).generator(), ring.occupation


def solve(
    model: AnyModel, N: int, L: int, *, start: starts.Named | Iterable[int] = "jam", bias: ArrayLike = ()
) -> xr.Dataset:
    """Solve a ring for its stationary distribution, its spectral gap, and the fluctuations of its current.

    All results are those of one closed class, or ergodic component: the configurations that the ring keeps
    visiting in the long run, once it has begun in `start`. Y is the sum of the signed lengths of all hops. A
    ring of 100,000 configurations takes a few seconds, and longer if its rates differ by several decades.

    Parameters
    ----------
    model
        The jump length, potential and bare rates, or a HopRule.
    N
        The number of particles, from 0 to `L`/footprint.
    L
        The number of sites.
    start
        `jam` packs the particles from site 0 on, and `even` spaces them. Or N headways that add up to
        L − N (footprint − 1). `uniform` and `gibbs` stand for any configuration. Of classes that are
        rotations of each other, the first is taken.
    bias
        The values of s for `scgf`. Times the longest hop, each must be between −50 and 50.

    Returns
    -------
    xarray.Dataset
        `probability` is the stationary distribution along `state`, in the order of the rows of `matrix`, and
        0 outside the class. `current` is the stationary current. `gap` is the smallest decay rate −Re among
        the nonzero eigenvalues, or NaN for a frozen ring. `cumulant` holds the cumulants of Y per unit time,
        along `order` 1 to 4. `scgf` is the scaled cumulant generating function, the limit of
        ln⟨exp(s Y)⟩/t, along `bias`.

    Raises
    ------
    ValueError
        If the ring has more than 200 sites or 200,000 configurations, or the start may end in several
        different classes.
    SolverError
        If a result cannot be had to six digits, as when the fastest rate is over about 1e9 times the gap.

    Examples
    --------
    With equal rates and no potential, the gap is 2 (1 − cos(2π/L)):

    >>> ring = isep.generator.solve(isep.Model(1, left=1), N=3, L=6, bias=[0.2])
    >>> round(ring.gap.item(), 5), round(ring.cumulant.sel(order=2).item(), 5)
    (1.0, 3.6)
    """
    (N, L), biases = model.ring(N, L), _biases(model, bias)
    start = starts.checked(start, N, L, model.footprint)
    found = ClosedClass(model, N, L, starts.headways(start, N, L, model.footprint))
    cumulants = found.cumulants()
    values = {
        "probability": found.probability(),
        "current": cumulants[0] / L,
        "gap": found.gap(),
        "cumulant": cumulants,
        "scgf": np.array([found.scgf(each) for each in biases]),
    }
    coords = {"state": np.arange(found.ring.size), "order": np.arange(1, ORDERS + 1), "bias": biases}
    attrs = {"model": repr(model), "N": N, "L": L, "start": start}
    return variables.dataset(values, (), coords, attrs, glossary.SPECTRUM)


def _biases(model: AnyModel, bias: ArrayLike) -> np.ndarray:
    """Validate the argument `bias` of `solve`, and return it as a flat array of floats."""
    try:
        biases = np.array([real(each) for each in np.ravel(bias).tolist()])
        closed_class.check_biases(model, biases)
    except ValueError as error:
        raise ValueError(f"bias {error}") from None
    return biases
