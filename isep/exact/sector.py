"""Sectors. A hop changes two headways by ±I, so a run keeps every g_i mod I for ever."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from isep.model import Model
from isep.model.footprint import reduced_length, true_length
from isep.model.hop_rule import refuses_rules
from isep.numerics import sums
from isep.numerics.series import Floats, Ints, solve_tilt

__all__ = ["current"]

_FEW_RESIDUES = 4  # a pass for each is then faster than one histogram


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
    known = {each: current_of_counts(model, each, L) for each in set(counts)}
    return np.array([known[each] for each in counts])


def _residue_counts(headways: np.ndarray, jump: int) -> Ints:
    # numpy divides by a constant much faster than it takes a remainder.
    residues, rings = headways - (headways - 1) // jump * jump, len(headways)
    if jump <= _FEW_RESIDUES:
        return np.transpose([(residues == a).sum(axis=1, dtype=np.int32) for a in range(1, jump + 1)])
    places = residues + np.arange(-1, rings * jump - 1, jump)[:, None]
    return np.bincount(places.ravel(), minlength=rings * jump).reshape(rings, jump)


@lru_cache(maxsize=16384)
def current_of_counts(model: Model, counts: tuple[int, ...], L: int) -> float:
    jump = model.jump
    reduced = reduced_length(model.footprint, sum(counts), L)
    movable = (reduced - sum(a * count for a, count in enumerate(counts, start=1))) // jump
    if movable == 0 or not any(counts):
        return 0.0
    terms = [(model.weights.residue_class(a, jump), count) for a, count in enumerate(counts) if count]
    tilt = float(solve_tilt(terms, movable))
    ratio, _ = sums.ratios(terms, tilt, movable, lag=1)
    return float(sum(counts) / L * jump * model.drive * ratio)
