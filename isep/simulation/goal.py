"""How many replicas a point gets."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

_FIRST_ROUND = 32


class Estimate(NamedTuple):
    value: float
    error: float
    """NaN if the replicas give none, and 0 if the value is certain."""


Estimator = Callable[[int], Estimate]
"""A function that gives the estimate from the first so many replicas of a point."""


@dataclass(frozen=True)
class Goal:
    """`replicas`, or with `rel_error` as many as it takes, up to that."""

    replicas: int
    rel_error: float | None = None

    def rounds(self) -> Iterator[int]:
        """The numbers of replicas at which a run may stop: 32, 64, 96, 128, 192, 256, 384, …"""
        count = _FIRST_ROUND
        while self.rel_error is not None and count < self.replicas:
            yield count
            count += max(_FIRST_ROUND, 2 ** (count.bit_length() - 2))
        yield self.replicas

    def verdict(self, estimate: Estimator, count: int) -> str | None:
        """Say why `count` replicas, a whole number of rounds, are enough. Return None if they are not.

        The error bar must be met twice: as measured, and as the previous round predicted it. A single
        test would stop whenever the spread happened to come out small.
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
        """The fewest and the most that are likely, given any estimate from the first `count` replicas."""
        if self.rel_error is None:
            return self.replicas, self.replicas
        needed = self._needed(estimate, count) if estimate else math.nan
        # A measured variance is good to about 2/√count of itself, and the rule of two tests adds a round.
        slack = 1 + 4 / math.sqrt(max(count, 1))
        low, high = (0.0, math.inf) if math.isnan(needed) else (needed / slack, 1.5 * needed * slack)
        fewest, most = (
            next((size for size in self.rounds() if size >= need and size > floor), self.replicas)
            for need, floor in ((low, max(count, _FIRST_ROUND)), (high, max(count, _FIRST_ROUND)))
        )
        return fewest, most

    def _needed(self, estimate: Estimate, count: int) -> float:
        assert self.rel_error is not None
        return (
            count * (estimate.error / (self.rel_error * estimate.value)) ** 2 if estimate.value else math.nan
        )
