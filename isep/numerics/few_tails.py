"""The law of the holes in N gaps, as a sum over the number m of gaps that lie in the flat tail.

P(holes) = Σ_m C(N, m) [head^(N−m) ∗ start^m ∗ NB_m](holes), where `start` is the law of the place at which
a tail begins, and NB_m that of m geometric lengths. One high power of the head serves every m.
All terms are positive, so nothing cancels.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from isep.numerics.convolution import Window
from isep.numerics.series import Floats, Ints, Series

# Beside a shallower well, or with a larger tilt, the Fourier sum has few nodes.
_DEEP, _SMALL_TILT = 7.0, 0.1
_FIXED_COST = 10_000  # of this route, in cells of the Fourier sum
_MOST_TAILS = 80.0
_MAX_WIDTH = 100_000
# With a larger tilt a tail is short enough to be written out, as a part of the head.
_LARGE_TILT = 0.5
_FIRST_CUTOFF, _LOWEST_CUTOFF = 1e-40, 1e-280
# A result must exceed the cut-off by this much for the dropped terms not to show in it.
_CLEARANCE = 1e27
_NOTHING = Window(0, np.ones(1))


class _OutOfReachError(Exception):
    pass


def beats_fourier(weights: Series, N: int, tilt: float) -> bool:
    """If the ring may well have no tail, only the spread of the heads makes the 50/λ nodes fall off."""
    if tilt > _SMALL_TILT or weights.log_weight.max() - weights.log_weight[-weights.period :].max() < _DEEP:
        return False
    head = weights.runs(tilt).share[~weights.in_tail]
    if not _are_few(head.sum(), N):
        return False
    variance = N * _variance(head)
    cells = 50 / tilt * len(weights.first) / max(1.0, math.sqrt(variance) / 3)
    return cells > _FIXED_COST + variance


def _are_few(head_share: float, N: int) -> bool:
    """Whether a ring without any tail has a chance that counts."""
    return head_share > math.exp(-_MOST_TAILS / N)


def _variance(weights: Floats) -> float:
    """Of the law on 0, 1, … that is proportional to `weights`."""
    place, law = np.arange(len(weights)), weights / weights.sum()
    return float(law @ (place - law @ place) ** 2)


def ratios(
    weights: Series, N: int, tilt: float, holes: int, lag: int, depth: int
) -> tuple[float, Floats] | None:
    """See `convolution.ratios`. None if this route would be slow or would underflow."""
    weights, cutoff = weights.with_least_period(), _FIRST_CUTOFF
    try:
        while True:
            ring = _Ring(weights, N, tilt, holes, cutoff)
            at_holes, at_lag = ring.chances(N, lag + 1)[[0, lag]]
            least = min(at_holes, at_lag)
            if least > cutoff * _CLEARANCE:
                return at_lag / at_holes, ring.chances(N - 1, depth) / at_holes
            if cutoff == _LOWEST_CUTOFF:
                return None
            # Dropped terms only lower a result, so `least` tells a cut-off that will do.
            cutoff = max(least / (10 * _CLEARANCE) if least else cutoff**3, _LOWEST_CUTOFF)
    except _OutOfReachError:
        return None


class _Ring:
    """The tilted gaps of one ring, without the probabilities below `cutoff`."""

    def __init__(self, weights: Series, N: int, tilt: float, holes: int, cutoff: float) -> None:
        self.N, self.holes, self.cutoff = N, holes, cutoff
        self.period, self.step = weights.period, tilt * weights.period
        share = weights.runs(tilt).share
        head, start = share[~weights.in_tail], share[weights.in_tail]
        if tilt > _LARGE_TILT:
            head = weights.pmf(tilt, len(share) + weights.period + int(-math.log(cutoff) / tilt))
            start = np.zeros(1)
        elif not _are_few(head.sum(), N):
            raise _OutOfReachError
        if 8 * N * _variance(head) * -math.log(cutoff) > _MAX_WIDTH**2:
            raise _OutOfReachError
        self.head_share, self.odds = head.sum(), start.sum() / head.sum()
        self.head = self._trimmed(0, head / self.head_share)
        self.fewest_heads = max(N - 1 - most_of(N * self.odds, math.log(cutoff)), 0)
        # N and N − 1 gaps share this power, so that its rounding, which grows with N, drops out of ratios.
        self.heads = _NOTHING
        for bit in f"{self.fewest_heads:b}":
            self.heads = self._add(self.heads, self.heads)
            if bit == "1":
                self.heads = self._add(self.heads, self.head)
        self.starts = [_NOTHING]
        if self.odds:
            one = Window(len(head), start / start.sum())
            for _ in range(N - self.fewest_heads):
                self.starts.append(self._add(self.starts[-1], one))

    def chances(self, gaps: int, size: int) -> Floats:
        """P(`gaps` gaps hold holes − k) for k < size. They are N or N − 1."""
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

        # What is left to the tails, from the most down to the least.
        low = min(each.start for each in fixed.values())
        high = max(each.start + len(each.values) for each in fixed.values())
        left = self.holes - np.arange(low, high + size - 1)
        for tails, lengths in zip(range(max(fixed) + 1), self._tail_lengths(left), strict=False):
            if tails in fixed:
                start, values = fixed[tails]
                total += ways[tails] * np.correlate(lengths[start - low :][: len(values) + size - 1], values)
        return total * self.head_share**self.N / self.head_share ** (self.N - gaps)

    def _tail_lengths(self, left: Ints) -> Iterator[Floats]:
        """NB_m(left) = C(s + m − 1, s) (1 − q)^m q^s with s = left/period, for m = 0, 1, …"""
        yield (left == 0).astype(float)
        steps, stop = np.maximum(left, 0) // self.period, -math.expm1(-self.step)
        # q^s comes in two halves, since it can underflow where NB_m does not.
        half = np.where(steps * self.period == left, np.exp(-self.step / 2 * steps), 0.0)
        rest = stop * half
        for tails in itertools.count(1):
            yield rest * half
            rest = rest * (stop * (steps + tails) / tails)

    def _add(self, one: Window, other: Window) -> Window:
        if not (one.values.size and other.values.size):
            return Window(0, np.empty(0))
        if one.values.size * other.values.size > _MAX_WIDTH**2:
            raise _OutOfReachError
        return self._trimmed(one.start + other.start, np.convolve(one.values, other.values))

    def _trimmed(self, start: int, values: Floats) -> Window:
        (kept,) = (values[: max(self.holes - start + 1, 0)] > self.cutoff).nonzero()
        return (
            Window(start + int(kept[0]), values[kept[0] : kept[-1] + 1])
            if kept.size
            else Window(0, values[:0])
        )


def most_of(mean: float, log_chance: float) -> int:
    """A count that rare events with this mean exceed with less than that chance, as mean^n / n! bounds it."""
    count, log_bound = 0, math.log(mean) if mean else -math.inf
    while log_bound > log_chance:
        count += 1
        log_bound += math.log(mean / (count + 1))
    return count
