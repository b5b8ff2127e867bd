"""Sectors. A hop changes two headways by ±I, so a run keeps every g_i mod I for ever."""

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

_FEW_RESIDUES = 4  # a pass for each is then faster than one histogram
_MOST_KEPT_SECTORS = 16_384

Counts = tuple[int, ...]
"""How many of a sector's headways have each of the residues a = 1 … I."""


@refuses_rules
def current(model: Model, headways: ArrayLike) -> float:
    """The stationary current that a run from one configuration would measure.

    A run keeps each headway mod I, and so stays in one sector. The paper does not treat sectors. With g_i =
    a_i + I n_i, a_i in 1 … I and M = Σ n_i, the current is (N/L) I (r* − l*) Y(M − 1)/Y(M), where Y(M) is
    the coefficient of t^M in Π_i Σ_n exp(J_(a_i + I n)) t^n.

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
    """That of each row. It depends only on how many a_i take each of the values 1 … I."""
    counts = list(map(tuple, _residue_counts(headways, model.jump).tolist()))
    return np.array(currents_of_counts(model, counts, L))


def _residue_counts(headways: np.ndarray, jump: int) -> Ints:
    # numpy divides by a constant much faster than it takes a remainder.
    residues, rings = headways - (headways - 1) // jump * jump, len(headways)
    if jump <= _FEW_RESIDUES:
        return np.transpose([(residues == a).sum(axis=1, dtype=np.int32) for a in range(1, jump + 1)])
    places = residues + np.arange(-1, rings * jump - 1, jump)[:, None]
    return np.bincount(places.ravel(), minlength=rings * jump).reshape(rings, jump)


def currents_of_counts(model: Model, counts: Sequence[Counts], L: int) -> list[float]:
    """Give the current of each sector, from how many of its headways have each residue."""
    if model.jump == 1:  # the whole ring is one sector
        return [canonical.remembered_current(model, N, L) for (N,) in counts]
    known = _known_currents(model, L)
    alike = defaultdict(list)
    for each in {each for each in counts if each not in known}:
        alike[tuple(residue for residue, count in enumerate(each) if count)].append(each)
    for residues, sectors in alike.items():
        known.update(zip(sectors, _solve(model, residues, sectors, L), strict=True))
    found = [known[each] for each in counts]
    if len(known) > _MOST_KEPT_SECTORS:
        _known_currents.cache_clear()
    return found


@lru_cache(maxsize=16)
def _known_currents(model: Model, L: int) -> dict[Counts, float]:
    """Give the table of the sectors that have been solved, as further replicas mostly fall into those."""
    return {}


def _solve(model: Model, residues: Sequence[int], sectors: Sequence[Counts], L: int) -> list[float]:
    """Solve sectors in which the same residues occur. Their tilts are found together, which is faster."""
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
