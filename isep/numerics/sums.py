"""Ratios of partition functions of independent variables whose sum is fixed.

On a ring the variables are the numbers of empty sites in the headways. Z(m) is the total weight of all ways
in which they add up to m. Multiplying each weight by exp(−λk) and normalising, which is called exponential
tilting, turns Z(m) into the probability of the sum m, up to a known factor. With the right λ the sum in
question is a typical one, so its probability is usually far from underflow.

This module chooses how that probability is computed. Each method returns None if it would be slow or
inaccurate, and then the next is tried:

- `fourier` inverts the characteristic function. It is the usual method for many variables.
- `few_tails` and `lattice` handle the deep wells of a potential that defeat the Fourier sum.
- `convolution` convolves the distributions directly. It serves small rings and power laws.
- The last resort convolves the untilted weights as `Wide` numbers, which cannot underflow.
"""

import math
from functools import reduce

import numpy as np

from isep.errors import SolverError
from isep.numerics import convolution, few_tails, fourier, lattice
from isep.numerics.series import Floats, Terms
from isep.numerics.wide import MAX_CONVOLVED, Wide

_SMALL_TOTAL = 500
"""The largest total that always goes by plain convolution, which is cheap at that size. Set by judgement."""
_FEW_VARIABLES = 16
"""The Fourier sum is tried only for more variables than this.

With fewer, the product of their characteristic functions falls off too slowly. The value is set by judgement.
"""
_LOG_UNDERFLOW = -700.0
"""An exponent just above −708, below which exp leaves the normal range of a float."""


def ratios(terms: Terms, tilt: float, total: int, lag: int, depth: int = 0) -> tuple[float, Floats]:
    """Return a ratio of partition functions, and the distribution of one variable given the sum of all.

    `terms` lists independent variables, as pairs (weights, number of variables that have them). Z(m) is the
    weight of all ways in which they add up to m. The ratio is Z(total − lag) / Z(total), with
    `lag` ≤ `total`. The distribution is that of a variable of the first pair, for the values 0 … depth − 1,
    given the sum `total`.

    Each weight is multiplied by exp(−tilt·k) for the computation, and `tilt` should put the mean of the sum
    at `total`. Raises SolverError if no method reaches full accuracy.
    """
    task = (terms, tilt, total, lag, depth)
    result = None
    if total > _SMALL_TOTAL and all(series.has_flat_tail for series, _ in terms):
        if sum(count for _, count in terms) > _FEW_VARIABLES:
            result = _ratios_of_many_variables(*task)
        result = result or convolution.ratios(*task, split_tails=True)
    result = result or convolution.ratios(*task, split_tails=False)
    if result is not None:
        ratio, exponent = result[0], -tilt * lag
        if exponent < _LOG_UNDERFLOW:  # the tilted ratio can be large enough to make up for it
            ratio, exponent = 1.0, exponent + math.log(ratio)
        distribution = terms[0][0].pmf(tilt, depth) * result[1] if depth else np.empty(0)
        return ratio * math.exp(exponent), distribution
    if total > MAX_CONVOLVED:
        raise SolverError(
            "the exact sum cannot be computed to full accuracy: the wells of this potential are too deep "
            "for a ring of this size. Use a smaller L or a shallower potential"
        )
    return _ratios_without_tilt(terms, total, lag, depth)


def _ratios_of_many_variables(
    terms: Terms, tilt: float, total: int, lag: int, depth: int
) -> tuple[float, Floats] | None:
    """Compute P(S = total − lag) / P(S = total), for a sum S of many independent variables.

    Also return P(S′ = total − k) / P(S = total) for each k below `depth`, where S′ is S without its first
    variable. `terms` lists pairs (weights, number of variables), and P(k) ∝ weight(k) exp(−tilt·k).

    It tries `fourier`, `lattice` and `few_tails` in the order that should be fastest, and returns None if all
    decline. The last two apply only if all variables have the same weights.
    """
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


def _ratios_without_tilt(terms: Terms, total: int, lag: int, depth: int) -> tuple[float, Floats]:
    """Return Z(total − lag) / Z(total) and one variable's distribution, in numbers that cannot underflow.

    Z and the distribution are as in `ratios`. This convolves the weights themselves as `Wide` numbers, which
    is slow. It serves potential wells so deep that no factor exp(−λk) on the weights makes `total` a likely
    sum.
    """
    singles = [Wide.exp(series.log_terms(total + 1)) for series, _ in terms]
    counts = [terms[0][1] - 1] + [count for _, count in terms[1:]]
    rest = reduce(Wide.convolve, map(Wide.convolution_power, singles, counts))
    full = rest.convolve(singles[0])
    distribution = (singles[0] * rest[::-1] / full[total]).floats()[:depth]
    return float((full[total - lag] / full[total]).floats()), np.pad(
        distribution, (0, depth - len(distribution))
    )
