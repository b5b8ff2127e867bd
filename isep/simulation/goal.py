"""Decide how many replicas a point gets: a fixed number, or enough to reach a relative error.

With `rel_error`, replicas are added in rounds of fixed sizes, and the error bar is tested only at the end of
a round. So the number at which a point stops does not depend on the order in which the workers finish.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

_FIRST_ROUND = 32
"""The replicas of the first round, and the fewest that a later round adds.

That is two whole batches, and enough for Student's t not to widen the error bar.
"""


class Estimate(NamedTuple):
    """A value with its error bar."""

    value: float
    error: float
    """The error bar. It is NaN if the replicas cannot give one, and 0 if the value is certain."""


Estimator = Callable[[int], Estimate]
"""A function that takes a number n, and returns the estimate from the first n replicas of a point."""


@dataclass(frozen=True)
class Goal:
    """The rule for when a point has enough replicas.

    Without `rel_error` a point gets exactly `replicas`. With it, the point gets replicas until its error bar
    is at most that share of its value, and `replicas` is the upper limit.
    """

    replicas: int
    rel_error: float | None = None

    def rounds(self) -> Iterator[int]:
        """Yield the numbers of replicas at which a point may stop, in rising order.

        With `rel_error` they are 32, 64, 96, 128, 192, 256, 384, … The last number is always `replicas`.
        """
        count = _FIRST_ROUND
        while self.rel_error is not None and count < self.replicas:
            yield count
            count += max(_FIRST_ROUND, 2 ** (count.bit_length() - 2))
        yield self.replicas

    def verdict(self, estimate: Estimator, count: int) -> str | None:
        """Return the name of the setting that stops a point at `count` replicas, or None if it needs more.

        The setting is "replicas", "rel_error" or "max_replicas". `estimate(n)` gives the result of the first
        n replicas, and `count` must be one of the numbers that `rounds` yields. The target error must be met
        twice: as measured, and as extrapolated from the previous such number. A single test would stop
        whenever the spread happened to come out small. A value that is certain stops at once.
        """
        if self.rel_error is None:
            return "replicas"
        now = estimate(count)
        if now.error == 0:
            return "rel_error"
        earlier = [size for size in self.rounds() if size < count]
        is_met = bool(earlier) and self._needed(now, count) <= count
        if is_met and self._needed(estimate(earlier[-1]), earlier[-1]) <= count:
            return "rel_error"
        return "max_replicas" if count >= self.replicas else None

    def expected_replicas(self, estimate: Estimate | None = None, count: int = 0) -> tuple[int, int]:
        """Predict the fewest and the most replicas that a point is likely to end with, for estimates of cost.

        `estimate` is the result of the first `count` replicas. Without one, the range runs from the second
        number at which a point may stop to the upper limit.
        """
        if self.rel_error is None:
            return self.replicas, self.replicas
        needed = self._needed(estimate, count) if estimate else math.nan
        # A measured variance is uncertain by about 2/√count of itself, and the slack is twice that. The
        # second test of `verdict` can add a round, for which the upper end has the factor 1.5.
        slack = 1 + 4 / math.sqrt(max(count, 1))
        low, high = (0.0, math.inf) if math.isnan(needed) else (needed / slack, 1.5 * needed * slack)
        fewest, most = (
            next((size for size in self.rounds() if size >= need and size > floor), self.replicas)
            for need, floor in ((low, max(count, _FIRST_ROUND)), (high, max(count, _FIRST_ROUND)))
        )
        return fewest, most

    def _needed(self, estimate: Estimate, count: int) -> float:
        """Extrapolate how many replicas would reach `rel_error`, from an estimate with `count` of them.

        The error is taken to fall as 1/√replicas. The result is NaN if the value is 0 or has no error bar.
        """
        assert self.rel_error is not None
        return (
            count * (estimate.error / (self.rel_error * estimate.value)) ** 2 if estimate.value else math.nan
        )
