"""The exact current within one sector, or ergodic component, of a ring.

A hop changes two headways by ±I, so the residue of each headway mod I is conserved. Here residues run from 1
to I. A sector is the set of configurations that a ring can reach from its start, and its current depends only
on how many headways have each residue.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from isep.exact import canonical
from isep.model import Model
from isep.model.footprint import reduced_length, true_length
from isep.model.hop_rule import refuses_rules
from isep.numerics import sums
from isep.numerics.series import Floats, Ints, solve_tilt

__all__ = ["current"]

_FEW_RESIDUES = 4
"""The largest I for which counting each residue in a pass of its own is faster than one histogram."""
_MOST_CACHED_SECTORS = 16_384
"""The number of cached sectors of one ring at which the cache is cleared. It only limits the memory used."""

Counts = tuple[int, ...]
"""How many of a sector's headways have each of the residues a = 1 … I."""


@refuses_rules
def current(model: Model, headways: ArrayLike) -> float:
    """The stationary current that a run from one configuration would measure.

    A run conserves each headway mod I, and so stays in one sector, or ergodic component. The paper does not
    treat sectors. With g_i = a_i + I n_i, a_i in 1 … I and M = Σ n_i, the current is
    (N/L) I (r* − l*) Y(M − 1)/Y(M), where Y(M) is the coefficient of t^M in Π_i Σ_n exp(J_(a_i + I n)) t^n.

    Parameters
    ----------
    model
        The jump length, potential and bare rates.
    headways
        For each particle, 1 more than the empty sites ahead of it. The ring has no further empty sites.

    Returns
    -------
    float
        Particles that cross a bond per unit time.

    Raises
    ------
    ValueError
        If the headways are not whole numbers from 1.
    SolverError
        If the result cannot be had to full accuracy.

    Examples
    --------
    No particle can jump two sites in the first ring, and one always can in the second:

    >>> isep.sector.current(isep.Model(2), [2, 2]), round(isep.sector.current(isep.Model(2), [1, 3]), 5)
    (0.0, 0.5)
    """
    headways = np.asarray(headways)
    if headways.ndim != 1 or not headways.size or (headways < 1).any() or (headways % 1 != 0).any():
        raise ValueError("headways must be a list of whole numbers, each at least 1")
    _, L = model.ring(len(headways), true_length(model.footprint, len(headways), headways.sum()))
    return float(currents(model, headways.astype(np.int64)[None], L)[0])


def currents(model: Model, headways: np.ndarray, L: int) -> Floats:
    """Return the stationary current that a ring of L sites reaches from each row of `headways`."""
    counts = list(map(tuple, _residue_counts(headways, model.jump).tolist()))
    return np.array(currents_of_counts(model, counts, L))


def _residue_counts(headways: np.ndarray, jump: int) -> Ints:
    """Count, in each row, the headways that equal 1, 2, … `jump` modulo `jump`, with a column for each."""
    # numpy divides by a constant much faster than it takes a remainder.
    residues, rings = headways - (headways - 1) // jump * jump, len(headways)
    if jump <= _FEW_RESIDUES:
        return np.transpose([(residues == a).sum(axis=1, dtype=np.int32) for a in range(1, jump + 1)])
    places = residues + np.arange(-1, rings * jump - 1, jump)[:, None]
    return np.bincount(places.ravel(), minlength=rings * jump).reshape(rings, jump)


def currents_of_counts(model: Model, counts: Sequence[Counts], L: int) -> list[float]:
    """Return the stationary current of each of several sectors (ergodic components) of a ring of L sites.

    Each entry of `counts` gives a sector by how many headways equal 1, 2, … I modulo the jump length I.
    """
    if model.jump == 1:  # the whole ring is one sector
        return [canonical.cached_current(model, N, L) for (N,) in counts]
    known = _known_currents(model, L)
    alike = defaultdict(list)
    for each in {each for each in counts if each not in known}:
        alike[tuple(residue for residue, count in enumerate(each) if count)].append(each)
    for residues, sectors in alike.items():
        known.update(zip(sectors, _solve(model, residues, sectors, L), strict=True))
    found = [known[each] for each in counts]
    if len(known) > _MOST_CACHED_SECTORS:
        _known_currents.cache_clear()
    return found


@lru_cache(maxsize=16)
def _known_currents(model: Model, L: int) -> dict[Counts, float]:
    """Return the cache of the currents found so far in the ergodic components of a ring of L sites.

    A key says how many headways have each remainder modulo I. The caller fills the cache. It pays because
    later replicas mostly fall into components that have been seen.
    """
    return {}


def _solve(model: Model, residues: Sequence[int], sectors: Sequence[Counts], L: int) -> list[float]:
    """Return the currents of several ergodic components whose headways have the same remainders modulo I.

    `residues` lists those remainders, which run from 1 to I, less 1. Each of the `sectors` says how many
    headways have each remainder. The chemical potentials of all are solved for in one call, which is faster
    than one by one.
    """
    jump, counts = model.jump, np.array(sectors)[:, residues]
    N = counts.sum(axis=1)
    movable = (reduced_length(model.footprint, N, L) - counts @ (np.array(residues, int) + 1)) // jump
    currents, moving = [0.0] * len(sectors), np.flatnonzero((movable > 0) & (N > 0))
    classes = [model.weights.residue_class(residue, jump) for residue in residues]
    tilts = solve_tilt(list(zip(classes, counts[moving].T, strict=True)), movable[moving])
    for k, tilt in zip(moving.tolist(), tilts.tolist(), strict=True):
        ratio, _ = sums.ratios(
            list(zip(classes, counts[k].tolist(), strict=True)), tilt, int(movable[k]), lag=1
        )
        currents[k] = float(int(N[k]) / L * jump * model.drive * ratio)
    return currents
