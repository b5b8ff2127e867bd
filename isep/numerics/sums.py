"""Ratios of probabilities of a sum of independent variables, by whichever route is accurate and fast."""

import math
from functools import reduce

import numpy as np

from isep.errors import SolverError
from isep.numerics import convolution, few_tails, fourier, lattice
from isep.numerics.series import Floats, Terms
from isep.numerics.wide import MAX_CONVOLVED, Wide

_SMALL_TOTAL = 500
_FEW_VARIABLES = 16
_LOG_UNDERFLOW = -700.0


def ratios(terms: Terms, tilt: float, total: int, lag: int, depth: int = 0) -> tuple[float, Floats]:
    """Z(total − lag) / Z(total), and the chance that a variable of the first series is k, for k < depth.

    Z(m) is the weight of all ways in which `terms` add up to m, and the chance is that given `total`.
    The tilt should put the mean of the sum at `total`, and `lag` must not exceed `total`.
    """
    task = (terms, tilt, total, lag, depth)
    result = None
    if total > _SMALL_TOTAL and all(series.has_flat_tail for series, _ in terms):
        if sum(count for _, count in terms) > _FEW_VARIABLES:
            result = _of_many(*task)
        result = result or convolution.ratios(*task, split_tails=True)
    result = result or convolution.ratios(*task, split_tails=False)
    if result is not None:
        ratio, exponent = result[0], -tilt * lag
        if exponent < _LOG_UNDERFLOW:  # the tilted ratio can be large enough to make up for it
            ratio, exponent = 1.0, exponent + math.log(ratio)
        law = terms[0][0].pmf(tilt, depth) * result[1] if depth else np.empty(0)
        return ratio * math.exp(exponent), law
    if total > MAX_CONVOLVED:
        raise SolverError(
            "the exact sum cannot be had to full accuracy: the wells of this potential are too deep for "
            "a ring of this size. Use a smaller L or a shallower potential"
        )
    return _untilted(terms, total, lag, depth)


def _of_many(terms: Terms, tilt: float, total: int, lag: int, depth: int) -> tuple[float, Floats] | None:
    """The Fourier sum, or one of the two routes for the deep wells that make it slow or make it cancel."""
    task = (tilt, total, lag, depth)
    if len(terms) > 1:
        return fourier.ratios(terms, *task)
    series, count = terms[0]
    if few_tails.beats_fourier(series, count, tilt):
        return few_tails.ratios(series, count, *task) or fourier.ratios(terms, *task)
    return (
        fourier.ratios(terms, *task)
        or lattice.ratios(series, count, *task)
        or few_tails.ratios(series, count, *task)
    )


def _untilted(terms: Terms, total: int, lag: int, depth: int) -> tuple[float, Floats]:
    """For wells so deep that `total` is unlikely under every tilt."""
    singles = [Wide.exp(series.log_terms(total + 1)) for series, _ in terms]
    counts = [terms[0][1] - 1] + [count for _, count in terms[1:]]
    rest = reduce(Wide.convolve, map(Wide.convolution_power, singles, counts))
    full = rest.convolve(singles[0])
    law = (singles[0] * rest[::-1] / full[total]).floats()[:depth]
    return float((full[total - lag] / full[total]).floats()), np.pad(law, (0, depth - len(law)))
