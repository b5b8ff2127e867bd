"""Sectors. A hop changes two headways by ±I, so a run keeps every g_i mod I for ever."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from isep.model import Model
from isep.numerics import sums
from isep.numerics.series import solve_tilt

__all__ = ["current"]


def current(model: Model, headways: ArrayLike) -> float:
    """The stationary current of the sector that holds the configuration with these headways.

    With g_i = a_i + I n_i, a_i in 1 … I and M = Σ n_i, it is (N/L) I v Y(M − 1)/Y(M), where
    Y(M) is the coefficient of t^M in Π_i Σ_n w(a_i + I n) t^n.
    """
    headways = np.asarray(headways)
    if headways.ndim != 1 or not headways.size or (headways < 1).any() or (headways % 1 != 0).any():
        raise ValueError("headways must be a list of whole numbers, each at least 1")
    _, L = model.ring(len(headways), headways.sum())
    return current_of_counts(model, residue_counts(model, headways.astype(np.int64)), L)


def residue_counts(model: Model, headways: np.ndarray) -> tuple[int, ...]:
    """How many a_i take each of the values 1 … I. The sector's current depends on nothing else."""
    return tuple(np.bincount((headways - 1) % model.jump, minlength=model.jump).tolist())


@lru_cache(maxsize=16384)
def current_of_counts(model: Model, counts: tuple[int, ...], L: int) -> float:
    jump = model.jump
    movable = (L - sum(a * count for a, count in enumerate(counts, start=1))) // jump
    if movable == 0 or not any(counts):
        return 0.0
    terms = [(model.weights.residue_class(a, jump), count) for a, count in enumerate(counts) if count]
    tilt = float(solve_tilt(terms, movable))
    ratio, _ = sums.ratios(terms, tilt, movable, lag=1)
    return float(sum(counts) / L * jump * model.drive * ratio)
