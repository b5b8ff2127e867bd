"""Weights on the whole numbers k ≥ 0, and the distribution that results from tilting them.

To *tilt* the weights is to multiply them by exp(−λk) and normalise. λ is called the tilt. For the model, k is
the number of empty sites in a headway, and the tilted distribution is one factor of the stationary product
measure.

A `Series` holds the weights as a finite sum of geometric sequences, called *runs*. Every infinite sum over k
then has a closed form, and nothing is truncated.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

MIN_TILT = 1e-60
"""The smallest tilt that is sought by default. Below it, exp(−λI) is 1 to any precision that matters.

The runs that represent a power law are exact down to this tilt.
"""
_MAX_TILT = 2000.0
"""The upper end of the search for a tilt. Set by judgement, well beyond where exp(−λ) underflows."""
_CELLS_AT_ONCE = 30_000
"""About the most entries, tilts × runs, in one array.

Larger arrays leave the CPU's cache, and each costs page faults.
"""
_MOST_TABULATED_CELLS = 2_000
"""The largest L × runs for which the tilts of all N on a ring are solved together.

Up to here, all of them cost about twice as much as a single one.
"""


class Moments(NamedTuple):
    """The normalisation and the first moments of P(k) ∝ weight(k) exp(−λk), with one entry for each λ."""

    log_sum: Floats
    """The logarithm of Σ weight(k) exp(−λk)."""
    mean: Floats
    variance: Floats
    third: Floats
    """E[d²(d − shift)] with d = k − mean: the third central moment, less `shift` times the variance."""


class Runs(NamedTuple):
    """The distribution P(k) ∝ weight(k) exp(−λk), as a mixture of geometric distributions, called runs.

    The runs lie along the last axis. To draw a value, pick a run by `share`, and take a geometric number of
    steps from its first value.
    """

    share: Floats
    """The probability of each run."""
    go_on: Floats
    """The probability of taking one more step along each run. It is 0 for a single term."""
    stop: Floats
    """1 − `go_on`, computed without cancellation."""
    log_sum: Floats
    """The logarithm of Σ weight(k) exp(−λk). It has no axis of runs."""


@dataclass(frozen=True, eq=False)
class Series:
    """Weights on k = 0, 1, …, held as a sum of geometric sequences (runs).

    Every infinite sum over them has a closed form with positive terms. Run j has the weight
    exp(log_weight[j] − decay[j]·(k − first[j])) at k = first[j] + n·period, n ≥ 0. An infinite decay makes a
    run a single term. The single terms form the *head*, and the other runs the *tail*.
    """

    first: Ints
    log_weight: Floats
    decay: Floats
    period: int

    @classmethod
    def repeating(cls, log_weight: Floats, period: int) -> Self:
        """Make a series from the log weights of k = 0, 1, …, of which the last `period` repeat for ever."""
        decay = np.full(len(log_weight), np.inf)
        decay[-period:] = 0.0
        return cls(np.arange(len(log_weight)), log_weight, decay, period)

    @classmethod
    def with_tail(cls, log_head: Floats, log_tail: Floats, decay: Floats) -> Self:
        """Make a series from the log weights of k = 0, 1, …, followed by a sum of decaying exponentials.

        Each exponential starts right after the head with its entry of `log_tail`, and falls at its `decay`.
        """
        head = len(log_head)
        return cls(
            np.concatenate([np.arange(head), np.full(len(decay), head)]),
            np.concatenate([log_head, log_tail]),
            np.concatenate([np.full(head, np.inf), decay]),
            period=1,
        )

    @cached_property
    def in_tail(self) -> NDArray[np.bool_]:
        """Whether each geometric sequence in the series is infinite, and not a single term."""
        return np.isfinite(self.decay)

    @cached_property
    def last_first(self) -> int:
        """The largest k at which one of the series' geometric sequences or single terms begins."""
        return int(self.first.max())

    @cached_property
    def has_flat_tail(self) -> bool:
        """Whether the weights are constant or periodic at large k, with no part that decays."""
        return not self.decay[self.in_tail].any()

    def with_least_period(self) -> "Series":
        """Return the same weights with the period 1 if they are constant at large k, or else this series.

        The series must have been made by `repeating`.
        """
        if np.ptp(self.log_weight[self.in_tail]):
            return self
        return Series.repeating(self.log_weight[: len(self.first) - self.period + 1], period=1)

    def residue_class(self, residue: int, modulus: int) -> "Series":
        """Return the weights at k = residue + modulus·n, as a series in n.

        The period must be 1 or `modulus`.
        """
        return _residue_class(self, residue, modulus)

    def runs(self, tilt: ArrayLike) -> Runs:
        """Return P(k) ∝ weight(k) exp(−tilt·k) as a mixture of geometric distributions, for each tilt."""
        tilt = np.asarray(tilt)[..., None]
        fall = (tilt + self.decay) * -self.period
        stop = -np.expm1(fall)
        log_mass = self.log_weight - tilt * self.first - np.log(stop)
        top = log_mass.max(axis=-1, keepdims=True)
        mass = np.exp(log_mass - top)
        total = mass.sum(axis=-1, keepdims=True)
        return Runs(mass / total, np.exp(fall), stop, (top + np.log(total))[..., 0])

    def moments(self, tilt: ArrayLike, shift: int = 0, *, centred: bool = False) -> Moments:
        """Return the normalisation and the first three moments of P(k) ∝ weight(k) exp(−tilt·k).

        `shift` times the variance is subtracted from the third central moment. With `centred`, the sums are
        taken about the start of the likeliest geometric sequence. That avoids cancellation if nearly all
        probability lies on one value.
        """
        return Moments(*self._moments_in_chunks(np.asarray(tilt, dtype=float), shift, centred))

    def mean_and_variance(self, tilt: Floats) -> Sequence[Floats]:
        """Return only the mean and the variance of P(k) ∝ weight(k) exp(−tilt·k), for each tilt."""
        return self._moments_in_chunks(tilt, shift=None, centred=False)

    def _moments_in_chunks(self, tilt: Floats, shift: int | None, centred: bool) -> Sequence[Floats]:
        """Compute the moments of k as `_moments` does, but a few tilts at a time to keep the arrays small."""
        pieces = min(tilt.size, tilt.size * len(self.first) // _CELLS_AT_ONCE)
        if pieces <= 1:
            return self._moments(tilt, shift, centred)
        parts = [self._moments(part, shift, centred) for part in np.array_split(tilt.ravel(), pieces)]
        return [np.concatenate(part).reshape(tilt.shape) for part in zip(*parts, strict=True)]

    def _moments(self, tilt: Floats, shift: int | None, centred: bool) -> Sequence[Floats]:
        """Compute the `Moments` of P(k) ∝ weight(k) exp(−tilt·k), for each tilt.

        If `shift` is None, returns only the mean and the variance.
        """
        share, go_on, stop, log_sum = self.runs(tilt)
        # The mean and the variance of the distance that is covered along each run.
        reach = self.period * go_on / stop
        spread = self.period * reach / stop
        centre = self.first[share.argmax(axis=-1)] if centred else 0
        first = self.first - np.expand_dims(centre, -1) if centred else self.first
        mean = (share * (first + reach)).sum(axis=-1)
        excess = reach - mean[..., None]
        offset = first + excess
        variance = (share * (spread + offset**2)).sum(axis=-1)
        if shift is None:
            return mean, variance
        # Whole numbers are subtracted first: near ρ = 1 the rest would be lost against them.
        third = spread * (self.period - shift + 2 * reach + 3 * offset)
        third += offset**2 * (first - shift + excess)
        return Moments(log_sum, centre + mean, variance, (share * third).sum(axis=-1))

    def pmf(self, tilt: float, size: int) -> Floats:
        """Return the probabilities P(k) ∝ weight(k) exp(−tilt·k) of k = 0 … size − 1."""
        share, _, stop, _ = self.runs(tilt)
        probabilities, is_reached = np.zeros(size), self.first < size
        single = ~self.in_tail & is_reached
        probabilities[self.first[single]] = share[single]
        for run in (self.in_tail & is_reached).nonzero()[0].tolist():
            terms = probabilities[self.first[run] :: self.period]
            step = (tilt + self.decay[run]) * self.period
            terms += share[run] * stop[run] * np.exp(-step * np.arange(len(terms)))
        return probabilities

    def log_terms(self, size: int) -> Floats:
        """Return the logarithms of the weights at k = 0 … size − 1."""
        logs = np.full(size, -np.inf)
        for first, log_weight, decay in zip(self.first, self.log_weight, self.decay, strict=True):
            terms = logs[first :: self.period] if decay < np.inf else logs[first : first + 1]
            lost = decay * self.period * np.arange(len(terms)) if decay < np.inf else 0.0
            terms[:] = np.logaddexp(terms, log_weight - lost)
        return logs

    def mass_from(self, tilt: ArrayLike, start: int) -> Floats:
        """Return the probability of k ≥ start under P(k) ∝ weight(k) exp(−tilt·k), without cancellation."""
        return (self.runs(tilt).share * self.reaching(tilt, start)[1]).sum(axis=-1)

    def reaching(self, tilt: ArrayLike, start: int) -> tuple[Ints, Floats]:
        """For each geometric sequence in the series, return its steps to k ≥ start, and their probability.

        That is the probability of k ≥ start within the sequence, with its weights multiplied by exp(−tilt·k).
        """
        steps = np.maximum(-((self.first - start) // self.period), 0)
        per_step = (np.asarray(tilt)[..., None] + self.decay) * self.period
        return steps, np.exp(-np.where(steps > 0, per_step, 0.0) * steps)

    def draw(self, tilt: float, count: int, rng: np.random.Generator) -> Ints:
        """Draw `count` independent values of k from P(k) ∝ weight(k) exp(−tilt·k)."""
        runs = self.runs(tilt)
        run = rng.choice(len(self.first), size=count, p=runs.share)
        return self.first[run] + self.period * (rng.geometric(runs.stop[run]) - 1)


@lru_cache(maxsize=4096)
def _residue_class(series: Series, residue: int, modulus: int) -> Series:
    """Return the weights at k = residue + modulus·n as a series in n. Equal calls share one cached object."""
    skip = (residue - series.first) % modulus
    keep = (skip == 0) | (series.in_tail & (series.period == 1))
    lost = np.where(series.in_tail, series.decay, 0.0) * skip
    first = (series.first + skip) // modulus
    return Series(first[keep], (series.log_weight - lost)[keep], series.decay[keep] * modulus, period=1)


Terms = Sequence[tuple[Series, int]]
"""A collection of independent variables, as pairs of a series and the number of variables that follow it."""


def solve_tilt(
    terms: Sequence[tuple[Series, ArrayLike]], total: ArrayLike, floor: float = MIN_TILT
) -> Floats:
    """Return the tilt λ at which independent variables with P(k) ∝ weight(k) exp(−λk) have a given mean sum.

    That sum is `total` > 0, and `terms` lists pairs (weights, number of variables that have them).

    Returns `floor` if the sum of the means is still too small at that tilt. The counts in `terms` may be
    arrays in the shape of `total`, which solves many problems in one pass.

    The search is Newton's method on log(mean) against log(tilt). It bisects a bracket instead whenever a step
    would leave the bracket or does not shrink fast enough.
    """
    goal = np.asarray(total, dtype=float).ravel()
    counts = np.empty((goal.size, len(terms)))
    for column, (_, count) in zip(counts.T, terms, strict=True):
        column[:] = np.ravel(count)
    tilt = np.minimum(np.maximum(np.log1p(counts.sum(axis=1) / goal), floor), _MAX_TILT)
    low, high, last_step = (np.full(goal.size, each) for each in (floor, _MAX_TILT, np.inf))
    # The arrays hold only the problems that are still open, whose places in `found` are `live`.
    found, live = np.empty_like(tilt), np.arange(goal.size)
    while live.size:
        moments = np.empty((2, *counts.shape))
        for k, (series, _) in enumerate(terms):
            moments[0, :, k], moments[1, :, k] = series.mean_and_variance(tilt)
        mean, variance = (counts * moments).sum(axis=-1)
        too_wide = mean > goal
        low, high = np.where(too_wide, tilt, low), np.where(too_wide, high, tilt)
        with np.errstate(all="ignore"):
            step = np.log(mean / goal) * mean / (tilt * variance)
            newton, size = tilt * np.exp(step), np.abs(step)
        close = size < 1e-11
        trusted = close | ((low < newton) & (newton < high) & (size < 0.7 * last_step))
        tilt = np.where(trusted, newton, np.sqrt(low * high))
        last_step = np.where(trusted, size, np.log(high / low))
        is_open = ~close & (high > low * (1 + 1e-15))
        if not is_open.all():
            found[live] = tilt
            state = (live, goal, counts, tilt, low, high, last_step)
            live, goal, counts, tilt, low, high, last_step = (each[is_open] for each in state)
    return np.where(found < floor * (1 + 1e-13), floor, found).reshape(np.shape(total))


@lru_cache(maxsize=256)
def ring_tilt(series: Series, N: int, holes: int) -> float:
    """Return the λ at which N variables with P(k) ∝ weight(k) exp(−λk) have the mean sum `holes` > 0.

    These are the empty sites in the N headways of a ring. A sweep asks for most N of a small ring, so for
    such a ring all N are solved at once, and cached.
    """
    if (N + holes) * len(series.first) <= _MOST_TABULATED_CELLS:
        return float(_ring_tilts(series, N + holes)[N - 1])
    return float(solve_tilt([(series, N)], holes))


@lru_cache(maxsize=4096)
def _ring_tilts(series: Series, L: int) -> Floats:
    """Return, for N = 1 … L − 1, the λ at which N variables have the mean sum L − N.

    Each variable is the number k of empty sites in a headway of a ring, with P(k) ∝ weight(k) exp(−λk).
    """
    N = np.arange(1, L)
    return solve_tilt([(series, N)], L - N)
