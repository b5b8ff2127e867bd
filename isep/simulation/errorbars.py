"""Turn the results of independent replicas into error bars.

Every error bar in this package makes one promise: the true value lies within four error bars of the estimate,
except in at most 1 case in 1,000. For many replicas with a nearly normal distribution, the plain standard
error s/√n keeps that promise. In the cases below it does not. The functions here then work out how far away
the truth could be, and return a quarter of that distance as the error bar.

- With few replicas, s is itself uncertain. Student's t distribution allows for that (`student_factor`).
- Skewed replicas have a longer tail on one side. The Edgeworth expansion allows for that (`of_means`).
- A mean of rare positive terms that comes out too low also has too small a spread. Its upper limit is set on
  a log scale (`of_positive`, `of_squares`).
- An event that no replica has seen leaves no trace in s. The model tells how much one such event would change
  the mean, and a Poisson upper limit how many could have been missed (`rare_term`, `with_rare_terms`).
- Exact results may show that the replicas are an untypical sample. That known offset is added in quadrature
  (`with_known_miss`).

Each correction grows continuously from 0, so an error bar never jumps at a threshold. An error bar of NaN
means that the replicas are too few or too alike to keep the promise. No function here changes an estimate.

The corrections are approximate, and some constants are choices by judgement. The survey in tests/survey/
checks them all together against known values, both for broken promises and for needlessly wide error bars.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from isep.numerics.series import Floats, Ints

COVERAGE_FACTOR = 4.0
"""The coverage factor: the true value is promised to lie within this many error bars. It is a convention."""
FEWEST_REPLICAS = 4
"""The fewest replicas that give an error bar.

A choice by judgement: Student's t distribution widens the error bar 4.4 times for 4 replicas, and would widen
it 12 times for 3.
"""
FEWEST_FOR_SQUARES = 12
"""The fewest replicas that give a variance an error bar.

Squared deviations have a long tail, of which a small sample shows too little. The number is a choice by
judgement: a larger one is safer, and leaves more variances without an error bar.
"""
UNSEEN_EVENTS = 8
"""The Poisson upper limit on the expected number of a rare event, if none was seen.

If 8 are expected, the probability of seeing none is e^−8, or 1 in 3,000. That is just below
`_TAIL_PROBABILITY`.
"""

_TAIL_PROBABILITY = 4e-4
"""The probability that the corrections aim at, for the truth to lie beyond four error bars on either side.

It is set well below the promised 1e-3, by judgement, because each correction is only approximate.
"""
_NORMAL_QUANTILE = 3.5
"""The standard deviations that a normal variable exceeds, on either side, with about `_TAIL_PROBABILITY`."""
_ORDINARY_DEVIATIONS = 2
"""A replica within this many standard deviations of the others is not counted as a rare event.

The measured spread already covers such a replica. The number is a choice by judgement: a smaller one would
widen the error bars of ordinary points.
"""
_LARGEST_UPPER_FACTOR = 12
"""A positive mean gets no error bar if its upper limit is this many times its value, or more.

A choice by judgement, of about an order of magnitude. A larger one would keep error bars that say very
little.
"""
_FEWEST_ACTIVE = 20
"""The fewest replicas that must have seen an event, if others saw none.

Twice as many events are needed in all. It is a choice by judgement: a larger number is safer, and makes more
points `unresolved`.
"""
_ROUNDING = 1e-10
"""Samples that differ by less than this share of their size count as equal.

It is ten times the relative error of the exact currents of rings and sectors.
"""
_LOW_BITS = 20
"""The bit at which `squares` splits a count in two, so that the products of the parts sum within 64 bits."""


def standard_error(samples: Floats) -> float:
    """Return the plain standard error s/√n of the mean of `samples`, or NaN if there is only one."""
    return float(_standard_errors(samples)) if len(samples) > 1 else math.nan


def widening(error: float, samples: Floats) -> float:
    """Return the factor by which the error bar `error` exceeds the plain standard error of `samples`.

    The factor is 1 if `error` is 0, which marks a value that is certain, and NaN if `error` is NaN. It is
    infinite if all samples are equal and their mean still has a positive error bar.
    """
    if not error > 0:
        return 1.0 if error == 0 else math.nan
    plain = standard_error(samples) if np.ptp(samples) else 0.0
    # The ratio is rounded, so that an error bar that was not widened gives exactly 1.
    return round(error / plain, 9) if plain else math.inf


def student_factor(freedom: int) -> float:
    """Return the factor that widens a standard error with `freedom` degrees of freedom, by Student's t.

    The factor is 4.4 for 4 replicas, 1.6 for 8, 1.1 for 16, and 1 from about 30 on. It is NaN for fewer
    degrees of freedom than `FEWEST_REPLICAS` replicas have.
    """
    return (
        max(1.0, _student_quantile(freedom) / COVERAGE_FACTOR) if freedom >= FEWEST_REPLICAS - 1 else math.nan
    )


def of_mean(samples: ArrayLike, size: float = 0.0) -> float:
    """Return the error bar of the mean of `samples`: their standard error, widened if they are few or skewed.

    The result is NaN if the samples are too few, or differ only by rounding. If each sample is a difference
    of two larger numbers, pass the magnitude of those numbers as `size`, since they determine the rounding.
    """
    return float(of_means(np.asarray(samples, dtype=float), size))


def of_means(samples: Floats, size: float = 0.0) -> Floats:
    """Return the error bar of the mean of each column of `samples`, as `of_mean` does. Rows are replicas."""
    count = len(samples)
    if count < FEWEST_REPLICAS:
        return np.full(samples.shape[1:], np.nan)
    with np.errstate(all="ignore"):  # equal samples have no skewness, and get no error bar
        lowest, highest = samples.min(axis=0), samples.max(axis=0)
        span, centred = highest - lowest, samples - samples.sum(axis=0) / count
        scaled = centred / span
        skewness = abs((scaled**3).sum(axis=0) / count) / ((scaled**2).sum(axis=0) / count) ** 1.5
        plain = _standard_errors(samples)
    # A skewness γ shifts the quantile z of Student's t statistic by (2z² + 1) γ / (6√n), to first order in
    # the Edgeworth expansion. Normal samples show a skewness of about √(6/n) by chance, so that is deducted.
    shift = (
        (2 * COVERAGE_FACTOR**2 + 1) / 6 * np.maximum(skewness - math.sqrt(6 / count), 0.0) / math.sqrt(count)
    )
    error = plain * np.maximum(1.0, (_student_quantile(count - 1) + shift) / COVERAGE_FACTOR)
    return np.where(span > _ROUNDING * np.maximum(size, np.maximum(highest, -lowest)), error, np.nan)


def of_spread(spread: Floats, count: int) -> Floats:
    """Return the error bar of the mean of `count` samples, given only their standard deviation `spread`.

    It is the standard error, widened by Student's t. There is no correction for skewness.
    """
    return spread / math.sqrt(count) * student_factor(count - 1)


def of_positive(value: ArrayLike, plain: ArrayLike, freedom: int) -> Floats:
    """Return the error bar of `value`, a mean of positive terms whose standard error is `plain`.

    If the sample lacks its rare large terms, both the mean and its spread come out too low. So the upper
    limit is set on a log scale, at value × exp(t × plain / value), where t is Student's quantile for
    `freedom` degrees of freedom. Four error bars reach that limit. The result is NaN where the limit is
    `_LARGEST_UPPER_FACTOR` times the value or more.
    """
    value, plain = np.asarray(value), np.asarray(plain)
    with np.errstate(all="ignore"):
        growth = np.expm1(_student_quantile(freedom) * plain / value)
        error = np.maximum(value * growth / COVERAGE_FACTOR, plain * student_factor(freedom))
        return np.where(growth < _LARGEST_UPPER_FACTOR - 1, error, np.nan)[()]


def of_squares(terms: Floats, freedom: int, variance: float) -> float:
    """Return the error bar of an estimated variance, which is the mean of the positive `terms`.

    `variance` is the part of that mean that comes from squared deviations between replicas, and is often all
    of it. The squares of normal deviations have the standard deviation √2 × variance. At least that spread is
    assumed, even if the terms happen to be more alike. `freedom` is the degrees of freedom. The result is NaN
    if `freedom` + 1 is below `FEWEST_FOR_SQUARES`, and where `of_positive` gives NaN.
    """
    if freedom + 1 < FEWEST_FOR_SQUARES:
        return math.nan
    spread = max(float(terms.std(ddof=1)), math.sqrt(2) * variance)
    return float(of_positive(terms.mean(), spread / math.sqrt(freedom), freedom))


def jackknife(estimates: Floats) -> tuple[float, float]:
    """Return an estimate and its jackknife error bar, widened by Student's t.

    `estimates[0]` is the estimate from all groups of replicas. Each further element is the estimate with one
    group left out. The error bar is NaN if there are fewer than `FEWEST_REPLICAS` groups.
    """
    groups = len(estimates) - 1
    if groups < FEWEST_REPLICAS:
        return float(estimates[0]), math.nan
    return float(estimates[0]), float(
        estimates[1:].std() * math.sqrt(groups - 1) * student_factor(groups - 1)
    )


def with_rare_terms(error: ArrayLike, term: ArrayLike) -> Floats:
    """Widen the error bar `error` to cover rare events that the replicas saw too seldom, or not at all.

    Each such event changes the mean by `term`. Four of the new error bars approximate the Poisson upper limit
    on the number of events: they reach 8 events if none was seen, and 26 if 10 were seen. An error bar that
    is large compared with `term` stays as it is, and NaN stays NaN.
    """
    error, half = np.asarray(error), np.asarray(term) * (UNSEEN_EVENTS / 2 / COVERAGE_FACTOR)
    return np.maximum(error, half + np.hypot(half, _NORMAL_QUANTILE / COVERAGE_FACTOR * error))[()]


def seen_term(term: ArrayLike, error: ArrayLike, events: float) -> Floats:
    """Cap `term`, the assumed effect of one event on a mean, given that `events` of them have occurred.

    n independent events of that size would have caused a standard error of √n × term. So the measured `error`
    limits the term to error/√n. Twice that is allowed, because the error is itself uncertain.
    """
    return np.minimum(term, 2 * np.nan_to_num(error) / math.sqrt(max(events, 1)))[()]


def rare_term(jump: ArrayLike, spread: ArrayLike, count: int) -> Floats:
    """Return how much one outlying replica would change the mean of `count` replicas, for `with_rare_terms`.

    The outlier lies `jump` away from the others, whose standard deviation is `spread`. Only the part of that
    distance beyond `_ORDINARY_DEVIATIONS` standard deviations counts, so the result is often 0.
    """
    return np.maximum(np.asarray(jump) - _ORDINARY_DEVIATIONS * np.asarray(spread), 0.0) / count


def with_known_miss(error: float, miss: float, rest: float = math.inf) -> float:
    """Widen the error bar `error` of an estimate that is known to be off by `miss`.

    An example is a set of replicas that lacks a rare sector. `rest` is the error bar of all other noise, and
    is taken as at most `error`. The result is √(rest² + (miss/2)²), or `error` if that is larger. Four such
    error bars cover the miss plus nearly 3.5 times `rest`. The miss is halved so that one of ordinary size,
    which `error` already includes, seldom widens the error bar.
    """
    return float(np.maximum(error, math.hypot(np.fmin(rest, error), miss / 2)))


def worst_miss(values: Floats, chances: Floats, count: int) -> float:
    """Return by how much the mean of `count` draws falls short if they miss the rare largest values.

    The draws take the `values` with the probabilities `chances`. They are taken to miss the largest values,
    up to a total probability of `UNSEEN_EVENTS`/count, but at most 1/2.
    """
    return float((chances - without_the_largest(values, chances, count)) @ values)


def without_the_largest(values: Floats, chances: Floats, count: int) -> Floats:
    """Return the probabilities of `values`, given that `count` draws have missed the rare largest ones.

    So many draws can plausibly miss any set of outcomes whose probability is up to `UNSEEN_EVENTS`/count.
    That much probability, but at most 1/2, is removed from `chances`, starting at the largest value. The
    remainder is normalised again.
    """
    order, unseen = np.argsort(-values), np.empty_like(chances)
    unseen[order] = np.diff(
        np.minimum(np.cumsum(chances[order]), min(UNSEEN_EVENTS / count, 0.5)), prepend=0.0
    )
    return np.maximum(chances - unseen, 0.0) / (1 - unseen.sum())


def enough_active(events: np.ndarray) -> bool:
    """Return whether the replicas saw enough events, such as hops, for their spread to give an error bar.

    `events` has a count for each replica. The spread of a few active replicas among idle ones says little
    about the error. So at least 20 replicas must be active, or all if there are fewer, with 40 events in
    total.
    """
    is_spread = np.count_nonzero(events) >= min(len(events), _FEWEST_ACTIVE)
    return bool(is_spread and events.sum() >= 2 * _FEWEST_ACTIVE)


def squares(counts: np.ndarray) -> Ints:
    """Return the sum of `counts`² over the first axis, split into three integer parts that do not overflow.

    Each count is split into its high and low bits. The parts are Σ high², Σ high × low and Σ low², along a
    new first axis. The parts of several batches can be added exactly, and `squared_deviations` puts them
    together.
    """
    counts = counts.astype(np.int64, copy=False)
    high, low = counts >> _LOW_BITS, counts & 2**_LOW_BITS - 1
    return np.array([np.einsum("i...,i...->...", *pair) for pair in ((high, high), (high, low), (low, low))])


def squared_deviations(total: Ints, parts: Ints, count: int) -> Floats:
    """Return Σ (x − mean)² of `count` integers x, from their sum `total` and the `parts` that `squares` gave.

    The subtraction is done in Python's unlimited integers, so no digits are lost to cancellation.
    """
    high, mixed, low = parts.astype(object)
    exact = count * ((high << 2 * _LOW_BITS) + (mixed << _LOW_BITS + 1) + low) - total.astype(object) ** 2
    return np.asarray(exact, dtype=float) / count


def spread_of_sums(total: Ints, parts: Ints, count: int) -> Floats:
    """Return the standard deviation of `count` integers, from their sum and their sum of squares.

    `total` is the sum, and `parts` is the sum of squares in the split form that `squares` returns.
    """
    return np.sqrt(squared_deviations(total, parts, count) / max(count - 1, 1))


def _standard_errors(samples: Floats) -> Floats:
    """Return s/√n for each column of `samples`, which must have at least two rows."""
    return samples.std(axis=0, ddof=1) / math.sqrt(len(samples))  # type: ignore[no-any-return]


@cache
def _student_quantile(freedom: int) -> float:
    """Return the value that Student's t exceeds, on either side, with the probability `_TAIL_PROBABILITY`."""
    return float(-special.stdtrit(freedom, _TAIL_PROBABILITY / 2))
