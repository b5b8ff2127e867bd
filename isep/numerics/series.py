"""Weights on the whole numbers k ≥ 0, and the law that tilting them by exp(−λk) gives."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# Below this tilt exp(−λI) is 1 to any precision. The runs of a power law are exact down to it.
MIN_TILT = 1e-60
_MAX_TILT = 2000.0
_CELLS_AT_ONCE = 30_000  # larger arrays leave the CPU's cache, and each costs page faults
_MOST_TABULATED_CELLS = 2_000  # up to here, the tilts of all N cost about twice as much as a single one


class Moments(NamedTuple):
    log_sum: Floats
    mean: Floats
    variance: Floats
    third: Floats
    """E[d²(d − shift)] with d = k − mean: the third central moment, less `shift` times the variance."""


class Runs(NamedTuple):
    """A tilted series as a mixture: pick a run by `share`, then take a geometric number of steps."""

    share: Floats
    go_on: Floats
    stop: Floats
    log_sum: Floats


@dataclass(frozen=True, eq=False)
class Series:
    """A sum of geometric runs, so that every infinite sum has a closed form with positive terms.

    Run j has the weight exp(log_weight[j] − decay[j]·(k − first[j])) at k = first[j] + n·period, n ≥ 0.
    An infinite decay makes a run a single term.
    """

    first: Ints
    log_weight: Floats
    decay: Floats
    period: int

    @classmethod
    def repeating(cls, log_weight: Floats, period: int) -> Self:
        """Explicit terms for k = 0, 1, …, of which the last `period` repeat for ever."""
        decay = np.full(len(log_weight), np.inf)
        decay[-period:] = 0.0
        return cls(np.arange(len(log_weight)), log_weight, decay, period)

    @classmethod
    def with_tail(cls, log_head: Floats, log_tail: Floats, decay: Floats) -> Self:
        """Explicit terms for k = 0, 1, …, followed by a sum of exponentials."""
        head = len(log_head)
        return cls(
            np.concatenate([np.arange(head), np.full(len(decay), head)]),
            np.concatenate([log_head, log_tail]),
            np.concatenate([np.full(head, np.inf), decay]),
            period=1,
        )

    @cached_property
    def in_tail(self) -> NDArray[np.bool_]:
        return np.isfinite(self.decay)

    @cached_property
    def last_first(self) -> int:
        """The largest k at which a run begins."""
        return int(self.first.max())

    @cached_property
    def has_flat_tail(self) -> bool:
        return not self.decay[self.in_tail].any()

    def with_least_period(self) -> "Series":
        """A `repeating` series, with the period 1 if its tail is constant."""
        if np.ptp(self.log_weight[self.in_tail]):
            return self
        return Series.repeating(self.log_weight[: len(self.first) - self.period + 1], period=1)

    def residue_class(self, residue: int, modulus: int) -> "Series":
        """The terms at k = residue + modulus·n, as a series in n. The period must be 1 or `modulus`."""
        return _residue_class(self, residue, modulus)

    def runs(self, tilt: ArrayLike) -> Runs:
        tilt = np.asarray(tilt)[..., None]
        fall = (tilt + self.decay) * -self.period
        stop = -np.expm1(fall)
        log_mass = self.log_weight - tilt * self.first - np.log(stop)
        top = log_mass.max(axis=-1, keepdims=True)
        mass = np.exp(log_mass - top)
        total = mass.sum(axis=-1, keepdims=True)
        return Runs(mass / total, np.exp(fall), stop, (top + np.log(total))[..., 0])

    def moments(self, tilt: ArrayLike, shift: int = 0, *, centred: bool = False) -> Moments:
        """`centred` sums about the heaviest run, which keeps the digits of a law with nearly one value."""
        return Moments(*self._in_pieces(np.asarray(tilt, dtype=float), shift, centred))

    def mean_and_variance(self, tilt: Floats) -> Sequence[Floats]:
        """Give these two of the `moments`, without the cost of the others."""
        return self._in_pieces(tilt, shift=None, centred=False)

    def _in_pieces(self, tilt: Floats, shift: int | None, centred: bool) -> Sequence[Floats]:
        """Call `_moments` on so few tilts at a time that its arrays stay small."""
        pieces = min(tilt.size, tilt.size * len(self.first) // _CELLS_AT_ONCE)
        if pieces <= 1:
            return self._moments(tilt, shift, centred)
        parts = [self._moments(part, shift, centred) for part in np.array_split(tilt.ravel(), pieces)]
        return [np.concatenate(part).reshape(tilt.shape) for part in zip(*parts, strict=True)]

    def _moments(self, tilt: Floats, shift: int | None, centred: bool) -> Sequence[Floats]:
        """Give the fields of `Moments`, or only the mean and the variance if `shift` is None."""
        share, go_on, stop, log_sum = self.runs(tilt)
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
        """The tilted law on k = 0 … size − 1."""
        share, _, stop, _ = self.runs(tilt)
        law, is_reached = np.zeros(size), self.first < size
        single = ~self.in_tail & is_reached
        law[self.first[single]] = share[single]
        for run in (self.in_tail & is_reached).nonzero()[0].tolist():
            terms = law[self.first[run] :: self.period]
            step = (tilt + self.decay[run]) * self.period
            terms += share[run] * stop[run] * np.exp(-step * np.arange(len(terms)))
        return law

    def log_terms(self, size: int) -> Floats:
        """The log of the untilted weight at k = 0 … size − 1."""
        logs = np.full(size, -np.inf)
        for first, log_weight, decay in zip(self.first, self.log_weight, self.decay, strict=True):
            terms = logs[first :: self.period] if decay < np.inf else logs[first : first + 1]
            lost = decay * self.period * np.arange(len(terms)) if decay < np.inf else 0.0
            terms[:] = np.logaddexp(terms, log_weight - lost)
        return logs

    def mass_from(self, tilt: ArrayLike, start: int) -> Floats:
        """The tilted probability of k ≥ start, without the cancellation of 1 − Σ pmf."""
        return (self.runs(tilt).share * self.reaching(tilt, start)[1]).sum(axis=-1)

    def reaching(self, tilt: ArrayLike, start: int) -> tuple[Ints, Floats]:
        """Return the steps that each run needs to reach k ≥ start, and its tilted chance of taking them."""
        steps = np.maximum(-((self.first - start) // self.period), 0)
        per_step = (np.asarray(tilt)[..., None] + self.decay) * self.period
        return steps, np.exp(-np.where(steps > 0, per_step, 0.0) * steps)

    def draw(self, tilt: float, count: int, rng: np.random.Generator) -> Ints:
        """Independent draws from the tilted law."""
        runs = self.runs(tilt)
        run = rng.choice(len(self.first), size=count, p=runs.share)
        return self.first[run] + self.period * (rng.geometric(runs.stop[run]) - 1)


@lru_cache(maxsize=4096)
def _residue_class(series: Series, residue: int, modulus: int) -> Series:
    skip = (residue - series.first) % modulus
    keep = (skip == 0) | (series.in_tail & (series.period == 1))
    lost = np.where(series.in_tail, series.decay, 0.0) * skip
    first = (series.first + skip) // modulus
    return Series(first[keep], (series.log_weight - lost)[keep], series.decay[keep] * modulus, period=1)


Terms = Sequence[tuple[Series, int]]
"""Independent variables: so many of each series."""


def solve_tilt(
    terms: Sequence[tuple[Series, ArrayLike]], total: ArrayLike, floor: float = MIN_TILT
) -> Floats:
    """The tilt at which the variables' means add up to `total` > 0, or `floor` if none is small enough.

    The counts in `terms` may be arrays in the shape of `total`, to solve many problems for the price of one.
    Newton's method on log(mean) against log(tilt), kept inside a shrinking bracket.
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
    """Give the tilt at which N variables of one series have the mean sum `holes` > 0.

    A sweep asks for most N of a small ring. So for such a ring they are all solved at once, and kept.
    """
    if (N + holes) * len(series.first) <= _MOST_TABULATED_CELLS:
        return float(_ring_tilts(series, N + holes)[N - 1])
    return float(solve_tilt([(series, N)], holes))


@lru_cache(maxsize=4096)
def _ring_tilts(series: Series, L: int) -> Floats:
    N = np.arange(1, L)
    return solve_tilt([(series, N)], L - N)
