"""Ratios of probabilities of a sum of independent variables, by whichever route is accurate and fast."""

from isep.errors import SolverError
from isep.numerics import convolution, fourier
from isep.numerics.series import Floats, Terms

_SMALL_TOTAL = 500
_FEW_VARIABLES = 16


def ratios(terms: Terms, tilt: float, total: int, lag: int, depth: int = 0) -> tuple[float, Floats]:
    """P(S = total − lag) / P(S = total), and P(S′ = total − k) / P(S = total) for k < depth.

    S is the sum of `terms` under `tilt`, and S′ leaves out one variable of the first series.
    The tilt should put the mean of S at `total`, and `lag` must not exceed `total`.
    """
    task = (terms, tilt, total, lag, depth)
    result = None
    if total > _SMALL_TOTAL and all(series.has_flat_tail for series, _ in terms):
        if sum(count for _, count in terms) > _FEW_VARIABLES:
            result = fourier.ratios(*task)
        result = result or convolution.ratios(*task, split_tails=True)
    result = result or convolution.ratios(*task, split_tails=False)
    if result is None:
        raise SolverError(
            "the exact sum cannot be had to full accuracy: the wells of this potential are too deep for "
            "a ring of this size. Use a smaller L or a shallower potential"
        )
    return result
