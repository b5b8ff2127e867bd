"""The distribution of a sum of independent variables, by direct convolution.

All terms are positive, so nothing cancels. Many equal variables are added by repeated squaring. To keep the
arrays short, probabilities below a cut-off are dropped. A result is accepted only if it lies far above the
cut-off, and otherwise a much lower cut-off is tried once.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from isep.numerics.series import Floats, Series, Terms

_MAX_PRODUCTS = 1e11
"""The multiplications after which an attempt is given up. Set by judgement, to limit the wait."""
_PRODUCTS_PER_CALL = 1e5
"""A rough overhead of one convolution, counted in multiplications."""
_CUTOFF_MARGIN = 1e27
"""The factor by which a result must exceed the cut-off, so that the dropped terms do not show in it.

It is set by judgement: a float has 16 digits, and the other 11 allow for the number of dropped terms.
"""


class Window(NamedTuple):
    """A stretch of a distribution on the integers: the probabilities of the values start, start + 1, ….

    All other values are negligibly rare, or too large to matter to the caller.
    """

    start: int
    values: Floats


Distribution = dict[int, Window]
"""The distribution of a sum in which the geometric lengths of the tails may be left out.

Entry m holds the joint probabilities that m variables lie in the tail, and of the sum without their m
lengths. If tails are not split off, the only key is 0.
"""


class _TooCostlyError(Exception):
    """The convolutions would take more than _MAX_PRODUCTS multiplications."""


def ratios(
    terms: Terms, tilt: float, total: int, lag: int, depth: int, *, split_tails: bool
) -> tuple[float, Floats] | None:
    """Compute ratios of probabilities of a sum S of independent variables, by direct convolution.

    Returns P(S = total − lag) / P(S = total), and the array of P(S′ = total − k) / P(S = total) for k from 0
    to depth − 1. Returns None if this method would be slow or would underflow.

    `terms` lists pairs (weights, number of variables that have them), and a variable has the distribution
    P(k) ∝ weight(k) exp(−tilt·k). S′ is S without one variable of the first pair.

    With `split_tails`, the variables that lie in the flat tail of their weights are only counted, and their
    lengths are added at the end as one negative binomial variable. That suits a huge total that a few
    variables carry.
    """
    step = tilt * terms[0][0].period
    for cutoff in (1e-48, 1e-150):
        sums = _Convolver(total, cutoff)
        try:
            singles = [sums.single(series, tilt, split_tails) for series, _ in terms]
            counts = [terms[0][1] - 1] + [count for _, count in terms[1:]]
            rest = reduce(sums.add, map(sums.repeat, singles, counts))
            full = sums.add(rest, singles[0])
        except _TooCostlyError:
            return None
        at_total, at_lag = (_probability_at(full, m, step, terms[0][0].period) for m in (total, total - lag))
        if min(at_total, at_lag) > cutoff * _CUTOFF_MARGIN:
            return at_lag / at_total, _probabilities_down_from(
                rest, total, depth, step, terms[0][0].period
            ) / at_total
    return None


class _Convolver:
    """Computes distributions of sums of independent variables by convolution, within a limit on the cost.

    It drops sums above `total`, and probabilities below `cutoff`.
    """

    def __init__(self, total: int, cutoff: float) -> None:
        self.total, self.cutoff, self.products = total, cutoff, 0.0

    def single(self, series: Series, tilt: float, split_tails: bool) -> Distribution:
        """Return the distribution P(k) ∝ weight(k) exp(−tilt·k) of one variable with the weights `series`.

        With `split_tails`, each infinite tail of the weights is lumped at its first value, under the key 1.
        """
        if split_tails:
            parts = np.zeros((2, series.last_first + 1))
            parts[series.in_tail.astype(int), series.first] = series.runs(tilt).share
            return self._trimmed({tails: Window(0, values) for tails, values in enumerate(parts)})
        size = int(min(self.total + 1, series.last_first + 1 - np.log(self.cutoff) / tilt))
        self._spend(size**2)
        return self._trimmed({0: Window(0, series.pmf(tilt, size))})

    def repeat(self, distribution: Distribution, count: int) -> Distribution:
        """Return the distribution of the sum of `count` independent copies of a variable."""
        result = distribution if count else {0: Window(0, np.ones(1))}
        for bit in f"{count:b}"[1:]:
            result = self.add(result, result)
            if bit == "1":
                result = self.add(result, distribution)
        return result

    def add(self, one: Distribution, other: Distribution) -> Distribution:
        """Return the distribution of the sum of two independent variables."""
        distribution: Distribution = {}
        for own_tails, a in one.items():
            for more_tails, b in other.items():
                self._spend(a.values.size * b.values.size + _PRODUCTS_PER_CALL)
                tails = own_tails + more_tails
                both = Window(a.start + b.start, np.convolve(a.values, b.values))
                distribution[tails] = (
                    _add_windows(distribution[tails], both) if tails in distribution else both
                )
        return self._trimmed(distribution)

    def _trimmed(self, distribution: Distribution) -> Distribution:
        """Trim a distribution: drop the sums above `total`, and the ends that are below `cutoff`."""
        trimmed = {}
        for tails, (start, values) in distribution.items():
            kept = (values[: max(self.total - start + 1, 0)] > self.cutoff).nonzero()[0]
            if kept.size:
                first = kept.item(0)
                trimmed[tails] = Window(start + first, values[first : kept.item(-1) + 1])
        return trimmed

    def _spend(self, products: float) -> None:
        """Add `products` multiplications to the cost so far. Raise _TooCostlyError above _MAX_PRODUCTS."""
        self.products += products
        if self.products > _MAX_PRODUCTS:
            raise _TooCostlyError


def _add_windows(a: Window, b: Window) -> Window:
    """Add two arrays of probabilities that may start at different values, in one array that covers both."""
    start = min(a.start, b.start)
    values = np.zeros(max(a.start + len(a.values), b.start + len(b.values)) - start)
    for part in (a, b):
        values[part.start - start :][: len(part.values)] += part.values
    return Window(start, values)


def _probability_at(distribution: Distribution, total: int, step: float, period: int) -> float:
    """Return the probability that a sum of variables with this distribution equals `total`.

    Entry m of `distribution` leaves out the lengths of m variables in the tail, which are added here. Each is
    `period` times a geometric variable with P(n) ∝ exp(−step·n).
    """
    probability = 0.0
    for tails, (start, values) in distribution.items():
        if tails == 0:
            probability += values[total - start] if 0 <= total - start < len(values) else 0.0
            continue
        index = np.arange((total - start) % period, min(len(values), total - start + 1), period)
        steps = (total - start - index) // period
        stop = -np.expm1(-step)
        log_ways = np.log(stop * (1 + steps[:, None] / np.arange(1, tails))).sum(axis=1)
        probability += stop * (values[index] * np.exp(log_ways - step * steps)).sum()
    return float(probability)


def _probabilities_down_from(
    distribution: Distribution, total: int, depth: int, step: float, period: int
) -> Floats:
    """Return the probabilities that a sum of variables equals total, total − 1, …, total − depth + 1.

    The other arguments are those of `_probability_at`.
    """
    return np.array([_probability_at(distribution, total - k, step, period) for k in range(depth)])
