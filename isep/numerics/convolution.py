"""The law of a sum of variables by convolution. All terms are positive, so nothing cancels."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from isep.numerics.series import Floats, Series, Terms

_MAX_PRODUCTS = 1e11
_PRODUCTS_PER_CALL = 1e5  # what a convolution costs besides its products
# A result must exceed the cut-off by this much for the dropped terms not to show in it.
_CLEARANCE = 1e27


class Window(NamedTuple):
    """Probabilities of start, start + 1, …; all others are negligible or too large to matter."""

    start: int
    values: Floats


Law = dict[int, Window]
"""For each number of geometric tails that are left out of the sum, the law of the rest."""


class _TooCostlyError(Exception):
    pass


def ratios(
    terms: Terms, tilt: float, total: int, lag: int, depth: int, *, split_tails: bool
) -> tuple[float, Floats] | None:
    """P(S = total − lag) / P(S = total), and P(S′ = total − k) / P(S = total) for k < depth.

    S is the sum of `terms` under `tilt`, and S′ leaves out one variable of the first series.
    None if this route would be slow or would underflow.

    With `split_tails`, flat tails are only counted, and added at the end as one negative binomial.
    That suits a huge total that a few variables carry.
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
        at_total, at_lag = (_at(full, m, step, terms[0][0].period) for m in (total, total - lag))
        if min(at_total, at_lag) > cutoff * _CLEARANCE:
            return at_lag / at_total, _descending(rest, total, depth, step, terms[0][0].period) / at_total
    return None


class _Convolver:
    def __init__(self, total: int, cutoff: float) -> None:
        self.total, self.cutoff, self.products = total, cutoff, 0.0

    def single(self, series: Series, tilt: float, split_tails: bool) -> Law:
        if split_tails:
            parts = np.zeros((2, series.last_first + 1))
            parts[series.in_tail.astype(int), series.first] = series.runs(tilt).share
            return self._trimmed({tails: Window(0, values) for tails, values in enumerate(parts)})
        size = int(min(self.total + 1, series.last_first + 1 - np.log(self.cutoff) / tilt))
        self._spend(size**2)
        return self._trimmed({0: Window(0, series.pmf(tilt, size))})

    def repeat(self, law: Law, count: int) -> Law:
        result = law if count else {0: Window(0, np.ones(1))}
        for bit in f"{count:b}"[1:]:
            result = self.add(result, result)
            if bit == "1":
                result = self.add(result, law)
        return result

    def add(self, one: Law, other: Law) -> Law:
        law: Law = {}
        for own_tails, a in one.items():
            for more_tails, b in other.items():
                self._spend(a.values.size * b.values.size + _PRODUCTS_PER_CALL)
                tails = own_tails + more_tails
                both = Window(a.start + b.start, np.convolve(a.values, b.values))
                law[tails] = _overlay(law[tails], both) if tails in law else both
        return self._trimmed(law)

    def _trimmed(self, law: Law) -> Law:
        trimmed = {}
        for tails, (start, values) in law.items():
            kept = (values[: max(self.total - start + 1, 0)] > self.cutoff).nonzero()[0]
            if kept.size:
                first = kept.item(0)
                trimmed[tails] = Window(start + first, values[first : kept.item(-1) + 1])
        return trimmed

    def _spend(self, products: float) -> None:
        self.products += products
        if self.products > _MAX_PRODUCTS:
            raise _TooCostlyError


def _overlay(a: Window, b: Window) -> Window:
    start = min(a.start, b.start)
    values = np.zeros(max(a.start + len(a.values), b.start + len(b.values)) - start)
    for part in (a, b):
        values[part.start - start :][: len(part.values)] += part.values
    return Window(start, values)


def _at(law: Law, total: int, step: float, period: int) -> float:
    """P(sum = total), where each tail that was left out adds `period` times a geometric variable."""
    probability = 0.0
    for tails, (start, values) in law.items():
        if tails == 0:
            probability += values[total - start] if 0 <= total - start < len(values) else 0.0
            continue
        index = np.arange((total - start) % period, min(len(values), total - start + 1), period)
        steps = (total - start - index) // period
        stop = -np.expm1(-step)
        log_ways = np.log(stop * (1 + steps[:, None] / np.arange(1, tails))).sum(axis=1)
        probability += stop * (values[index] * np.exp(log_ways - step * steps)).sum()
    return float(probability)


def _descending(law: Law, total: int, depth: int, step: float, period: int) -> Floats:
    return np.array([_at(law, total - k, step, period) for k in range(depth)])
