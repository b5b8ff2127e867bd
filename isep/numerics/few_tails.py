"""The distribution of the empty sites in N gaps, for a deep well that holds nearly every gap.

A gap is the number of empty sites in a headway. Its weights have a *head*, which is the range of the
potential, and beyond that a flat *tail*. If a deep well keeps most gaps in the head, a few long gaps take all
other empty sites. The tilt λ is then tiny, and the Fourier sum would need about 50/λ nodes. This module sums
over the number m of gaps in the tail instead:

    P(holes) = Σ_m C(N, m) [head^(N−m) ∗ start^m ∗ NB_m](holes).

Here ∗ and the powers are convolutions. `start` holds the probabilities of the values at which a tail begins,
and NB_m is the negative binomial distribution of the sum of m geometric lengths. One high power of the head
serves every m. All terms are positive, so nothing cancels. Probabilities below a cut-off are dropped, and the
cut-off is lowered until the result is far above it.

The constants are set by judgement. Apart from the margin above the cut-off, they decide only how long a
result takes and which method gives it. `python -m benchmarks wells` times the methods.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from isep.numerics.convolution import Window
from isep.numerics.series import Floats, Ints, Series

_DEEP_WELL, _SMALL_TILT = 7.0, 0.1
"""The least depth of a well, in log weight, and the largest tilt, for which this method is tried first.

With a shallower well or a larger tilt, the Fourier sum needs few nodes.
"""
_FIXED_COST = 10_000
"""The overhead of this method, in cells of the Fourier sum. A cell is one run of the series at one node."""
_MOST_TAILS = 80.0
"""About the largest mean number of gaps in the tail. The sum over m grows longer with that number."""
_MAX_WIDTH = 100_000
"""The length of the longest arrays that are worth convolving. The cost is the square of the length."""
_LARGE_TILT = 0.5
"""Above this tilt the tail falls so fast that its terms are written out, as a part of the head."""
_FIRST_CUTOFF, _LOWEST_CUTOFF = 1e-40, 1e-280
"""The cut-off of the first attempt, and the lowest one, which is still clear of underflow."""
_CUTOFF_MARGIN = 1e27
"""The factor by which a result must exceed the cut-off, so that the dropped terms do not show in it."""
_EMPTY_SUM = Window(0, np.ones(1))
"""The distribution of a sum of no variables, which is 0 with certainty."""


class _TooCostlyError(Exception):
    """The sum over a ring's long headways would be too slow: there are too many, or an array is too long."""


def beats_fourier(weights: Series, N: int, tilt: float) -> bool:
    """Return whether `few_tails.ratios` should be faster than `fourier.ratios`, for a ring of N headways.

    A headway has k empty sites with a probability ∝ weight(k) exp(−tilt·k). If all N may well lie within the
    range of the potential, the Fourier sum has about 50/tilt nodes, and only the spread of those short
    headways makes some of them negligible.
    """
    if (
        tilt > _SMALL_TILT
        or weights.log_weight.max() - weights.log_weight[-weights.period :].max() < _DEEP_WELL
    ):
        return False
    head = weights.runs(tilt).share[~weights.in_tail]
    if not _has_few_tails(head.sum(), N):
        return False
    variance = N * _variance(head)
    cells = 50 / tilt * len(weights.first) / max(1.0, math.sqrt(variance) / 3)
    return cells > _FIXED_COST + variance


def _has_few_tails(head_share: float, N: int) -> bool:
    """Return whether few enough of N headways lie beyond the potential's range to sum over their number.

    Each lies within that range with the probability `head_share`. The test is that all N do so with a
    probability above exp(−_MOST_TAILS).
    """
    return head_share > math.exp(-_MOST_TAILS / N)


def _variance(weights: Floats) -> float:
    """Return the variance of the distribution on 0, 1, … that is proportional to `weights`."""
    place, distribution = np.arange(len(weights)), weights / weights.sum()
    return float(distribution @ (place - distribution @ place) ** 2)


def ratios(
    weights: Series, N: int, tilt: float, holes: int, lag: int, depth: int
) -> tuple[float, Floats] | None:
    """Compute ratios of probabilities of the number S of empty sites in N headways, few of which are long.

    Returns P(S = holes − lag) / P(S = holes), and the array of P(S′ = holes − k) / P(S = holes) for
    k < depth, where S′ leaves out one headway. A headway has k empty sites with a probability ∝ weight(k)
    exp(−tilt·k). Returns None if this method would be slow or would underflow.
    """
    weights, cutoff = weights.with_least_period(), _FIRST_CUTOFF
    try:
        while True:
            ring = _GapSums(weights, N, tilt, holes, cutoff)
            at_holes, at_lag = ring.probabilities(N, lag + 1)[[0, lag]]
            least = min(at_holes, at_lag)
            if least > cutoff * _CUTOFF_MARGIN:
                return at_lag / at_holes, ring.probabilities(N - 1, depth) / at_holes
            if cutoff == _LOWEST_CUTOFF:
                return None
            # Dropped terms only lower a result, so a cut-off this far below `least` is low enough.
            cutoff = max(least / (10 * _CUTOFF_MARGIN) if least else cutoff**3, _LOWEST_CUTOFF)
    except _TooCostlyError:
        return None


class _GapSums:
    """The distribution of the number of empty sites in N or N − 1 independent headways, up to `holes`.

    A headway has k empty sites with a probability ∝ weight(k) exp(−tilt·k). Probabilities below `cutoff` are
    dropped. Raises _TooCostlyError if too many headways are long, or a convolution would be.
    """

    def __init__(self, weights: Series, N: int, tilt: float, holes: int, cutoff: float) -> None:
        self.N, self.holes, self.cutoff = N, holes, cutoff
        self.period, self.step = weights.period, tilt * weights.period
        share = weights.runs(tilt).share
        head, start = share[~weights.in_tail], share[weights.in_tail]
        if tilt > _LARGE_TILT:
            head = weights.pmf(tilt, len(share) + weights.period + int(-math.log(cutoff) / tilt))
            start = np.zeros(1)
        elif not _has_few_tails(head.sum(), N):
            raise _TooCostlyError
        if 8 * N * _variance(head) * -math.log(cutoff) > _MAX_WIDTH**2:
            raise _TooCostlyError
        self.head_share, self.odds = head.sum(), start.sum() / head.sum()
        self.head = self._trimmed(0, head / self.head_share)
        self.fewest_heads = max(N - 1 - count_bound(N * self.odds, math.log(cutoff)), 0)
        # N and N − 1 gaps share this power, so that its rounding, which grows with N, drops out of ratios.
        self.heads = _EMPTY_SUM
        for bit in f"{self.fewest_heads:b}":
            self.heads = self._add(self.heads, self.heads)
            if bit == "1":
                self.heads = self._add(self.heads, self.head)
        self.starts = [_EMPTY_SUM]
        if self.odds:
            one = Window(len(head), start / start.sum())
            for _ in range(N - self.fewest_heads):
                self.starts.append(self._add(self.starts[-1], one))

    def probabilities(self, gaps: int, size: int) -> Floats:
        """Return the probability that `gaps` headways hold holes − k empty sites in all, for each k < size.

        `gaps` must be N or N − 1.
        """
        total = np.zeros(size)
        if not size:
            return total
        most = gaps - self.fewest_heads
        ways = np.cumprod(np.append(1.0, self.odds * (gaps - np.arange(most)) / np.arange(1, most + 1)))
        fixed, heads = {}, self.heads
        for tails in range(most, -1, -1):
            if ways[tails] and (both := self._add(heads, self.starts[tails])).values.size:
                fixed[tails] = both
            heads = self._add(heads, self.head)
        if not fixed:
            return total

        # The numbers of empty sites that the geometric lengths may have to supply, in falling order.
        low = min(each.start for each in fixed.values())
        high = max(each.start + len(each.values) for each in fixed.values())
        left = self.holes - np.arange(low, high + size - 1)
        for tails, lengths in zip(range(max(fixed) + 1), self._tail_lengths(left), strict=False):
            if tails in fixed:
                start, values = fixed[tails]
                total += ways[tails] * np.correlate(lengths[start - low :][: len(values) + size - 1], values)
        return total * self.head_share**self.N / self.head_share ** (self.N - gaps)

    def _tail_lengths(self, left: Ints) -> Iterator[Floats]:
        """Yield, for m = 0, 1, …, the probability that m geometric variables add up to each entry of `left`.

        Each variable counts in multiples of `period`. The result is the negative binomial C(s + m − 1, s)
        (1 − q)^m q^s, with s = left/period and q = exp(−tilt × period).
        """
        yield (left == 0).astype(float)
        steps, stop = np.maximum(left, 0) // self.period, -math.expm1(-self.step)
        # q^s is applied as two factors q^(s/2), since it can underflow where NB_m does not.
        half = np.where(steps * self.period == left, np.exp(-self.step / 2 * steps), 0.0)
        rest = stop * half
        for tails in itertools.count(1):
            yield rest * half
            rest = rest * (stop * (steps + tails) / tails)

    def _add(self, one: Window, other: Window) -> Window:
        """Return the distribution of the sum of two independent variables, trimmed at the cut-off."""
        if not (one.values.size and other.values.size):
            return Window(0, np.empty(0))
        if one.values.size * other.values.size > _MAX_WIDTH**2:
            raise _TooCostlyError
        return self._trimmed(one.start + other.start, np.convolve(one.values, other.values))

    def _trimmed(self, start: int, values: Floats) -> Window:
        """Trim the probabilities `values` of the sums start, start + 1, … to the stretch that matters.

        Sums above `holes` are dropped, and so are the ends that are below `cutoff`.
        """
        (kept,) = (values[: max(self.holes - start + 1, 0)] > self.cutoff).nonzero()
        return (
            Window(start + int(kept[0]), values[kept[0] : kept[-1] + 1])
            if kept.size
            else Window(0, values[:0])
        )


def count_bound(mean: float, log_chance: float) -> int:
    """Return an upper bound on how many independent events occur, if their expected number is `mean`.

    The bound is exceeded with a probability of at most exp(`log_chance`), since the probability of n or more
    events is at most mean^n / n!.
    """
    count, log_bound = 0, math.log(mean) if mean else -math.inf
    while log_bound > log_chance:
        count += 1
        log_bound += math.log(mean / (count + 1))
    return count
