"""Weights on the whole numbers k ≥ 0, and the law that tilting them by exp(−λk) gives."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# Below this tilt exp(−λI) is 1 to any precision. The runs of a power law are exact down to it.
MIN_TILT = 1e-60
_MAX_TILT = 2000.0
_CELLS_AT_ONCE = 500_000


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
    def has_flat_tail(self) -> bool:
        return not self.decay[self.in_tail].any()

    def with_least_period(self) -> "Series":
        """A `repeating` series, with the period 1 if its tail is constant."""
        if np.ptp(self.log_weight[self.in_tail]):
            return self
        return Series.repeating(self.log_weight[: len(self.first) - self.period + 1], period=1)

    def residue_class(self, residue: int, modulus: int) -> "Series":
        """The terms at k = residue + modulus·n, as a series in n. The period must be 1 or `modulus`."""
        skip = (residue - self.first) % modulus
        keep = (skip == 0) | (self.in_tail & (self.period == 1))
        lost = np.where(self.in_tail, self.decay, 0.0) * skip
        first = (self.first + skip) // modulus
        return Series(first[keep], (self.log_weight - lost)[keep], self.decay[keep] * modulus, period=1)

    def runs(self, tilt: ArrayLike) -> Runs:
        tilt = np.asarray(tilt)[..., None]
        step = (tilt + self.decay) * self.period
        stop = -np.expm1(-step)
        log_mass = self.log_weight - tilt * self.first - np.log(stop)
        top = log_mass.max(axis=-1, keepdims=True)
        mass = np.exp(log_mass - top)
        total = mass.sum(axis=-1, keepdims=True)
        return Runs(mass / total, np.exp(-step), stop, (top + np.log(total))[..., 0])

    def moments(self, tilt: ArrayLike, shift: int = 0, *, centred: bool = False) -> Moments:
        """`centred` sums about the heaviest run, which keeps the digits of a law with nearly one value."""
        tilt = np.asarray(tilt, dtype=float)
        pieces = min(tilt.size, tilt.size * len(self.first) // _CELLS_AT_ONCE)
        if pieces > 1:
            parts = [self._moments(part, shift, centred) for part in np.array_split(tilt.ravel(), pieces)]
            return Moments(*(np.concatenate(part).reshape(tilt.shape) for part in zip(*parts, strict=True)))
        return self._moments(tilt, shift, centred)

    def _moments(self, tilt: Floats, shift: int, centred: bool) -> Moments:
        share, go_on, stop, log_sum = self.runs(tilt)
        reach = self.period * go_on / stop
        spread = self.period * reach / stop
        centre = self.first[share.argmax(axis=-1)] if centred else 0
        first = self.first - np.expand_dims(centre, -1) if centred else self.first
        mean = (share * (first + reach)).sum(axis=-1)
        excess = reach - mean[..., None]
        offset = first + excess
        variance = (share * (spread + offset**2)).sum(axis=-1)
        # Whole numbers are subtracted first: near ρ = 1 the rest would be lost against them.
        third = spread * (self.period - shift + 2 * reach + 3 * offset)
        third += offset**2 * (first - shift + excess)
        return Moments(log_sum, centre + mean, variance, (share * third).sum(axis=-1))

    def pmf(self, tilt: float, size: int) -> Floats:
        """The tilted law on k = 0 … size − 1."""
        share, _, stop, _ = self.runs(tilt)
        law = np.zeros(size)
        single = ~self.in_tail & (self.first < size)
        law[self.first[single]] = share[single]
        for run in np.flatnonzero(self.in_tail & (self.first < size)):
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


Terms = Sequence[tuple[Series, int]]
"""Independent variables: so many of each series."""


def solve_tilt(terms: Terms, total: ArrayLike, floor: float = MIN_TILT) -> Floats:
    """The tilt at which the variables' means add up to `total` > 0, or `floor` if none is small enough.

    Newton's method on log(mean) against log(tilt), kept inside a shrinking bracket.
    """
    goal = np.asarray(total, dtype=float).ravel()
    tilt = np.clip(np.log1p(sum(count for _, count in terms) / goal), floor, _MAX_TILT)
    low, high = np.full_like(tilt, floor), np.full_like(tilt, _MAX_TILT)
    last_step = np.full_like(tilt, np.inf)
    live = np.arange(goal.size)
    while live.size:
        now = tilt[live]
        moments = [(series.moments(now), count) for series, count in terms]
        mean = np.sum([count * each.mean for each, count in moments], axis=0)
        variance = np.sum([count * each.variance for each, count in moments], axis=0)
        too_wide = mean > goal[live]
        low[live] = below = np.where(too_wide, now, low[live])
        high[live] = above = np.where(too_wide, high[live], now)
        with np.errstate(all="ignore"):
            step = np.log(mean / goal[live]) * mean / (now * variance)
            newton = now * np.exp(step)
        close = np.abs(step) < 1e-11
        trusted = close | ((below < newton) & (newton < above) & (np.abs(step) < 0.7 * last_step[live]))
        tilt[live] = np.where(trusted, newton, np.sqrt(below * above))
        last_step[live] = np.where(trusted, np.abs(step), np.log(above / below))
        live = live[~close & (above > below * (1 + 1e-15))]
    return np.where(tilt < floor * (1 + 1e-13), floor, tilt).reshape(np.shape(total))
