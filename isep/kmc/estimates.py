"""From replicas to estimates. Every error bar comes from the spread between independent replicas."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from isep.kmc.ensemble import Ensemble
from isep.kmc.starts import RANDOM_STARTS
from isep.numerics.series import Floats
from isep.tally import Arrays, Tally

# With fewer moving replicas among idle ones, their spread says little about the error.
_FEWEST_MOVING = 20
_FIRST_ROUND = 32


def summarise(ensemble: Ensemble, tally: Tally) -> dict[str, Any]:
    """The variables of one point of the `kmc` store."""
    each, histogram = tally.each, tally.summed["histogram"]
    currents = each["net_hops"] * (ensemble.model.jump / (ensemble.L * ensemble.time))
    status = status_of(ensemble, each)
    error = {"ok": standard_error(currents), "frozen": 0.0, "unresolved": math.nan}[status]
    if ensemble.start == "gibbs":
        exact = float(tally.summed["canonical_current"])
        deviation = currents - exact
    else:  # the spread between sectors is then in the exact value as well
        exact = float(each["sector_current"].mean())
        deviation = currents - each["sector_current"]
    variance, variance_error = _variance_within_sectors(each) if error >= 0 else (math.nan, math.nan)
    with np.errstate(all="ignore"):
        z_score = deviation.mean() / np.float64(standard_error(deviation)) if status == "ok" else math.nan
        law = histogram / histogram.sum()
    return {
        "current": currents.mean(),
        "current_stderr": error,
        "current_exact": exact,
        "z_score": z_score,
        "replicas": len(currents),
        "hops": each["hops"].sum(),
        "frozen_fraction": each["frozen"].mean(),
        "cpu_seconds": float(tally.summed["cpu_seconds"]),
        "status": status,
        "kernel": ensemble.plan.kernel,
        "largest_headway": each["largest_headway"].mean() if ensemble.N else math.nan,
        "largest_headway_stderr": standard_error(each["largest_headway"]) if ensemble.N else math.nan,
        "hop_variance": variance / ensemble.time,
        "hop_variance_stderr": variance_error / ensemble.time,
        "headway_pmf": law[:-1],
        "headway_tail": law[-1],
        "replica_current": currents,
        "replica_sector_current": each["sector_current"],
    }


def standard_error(samples: Floats) -> float:
    return float(samples.std(ddof=1) / math.sqrt(len(samples))) if len(samples) > 1 else math.nan


def status_of(ensemble: Ensemble, each: Arrays) -> str:
    """`frozen` if the current is certainly 0, `unresolved` if the replicas give no error bar, else `ok`."""
    no_hop_exists = ensemble.plan.kernel == "none"
    if no_hop_exists or (ensemble.start not in RANDOM_STARTS and each["frozen"].all()):
        return "frozen"
    enough_move = np.count_nonzero(each["hops"]) >= min(len(each["hops"]), _FEWEST_MOVING)
    return "ok" if enough_move and np.ptp(each["net_hops"]) > 0 else "unresolved"


def _variance_within_sectors(each: Arrays) -> tuple[float, float]:
    """Var(net hops) about each sector's own mean, and its error. A sector with one replica is no use."""
    _, sector, size = np.unique(each["sector"], return_inverse=True, return_counts=True)
    hops, shared = each["net_hops"].astype(float), size[sector] > 1
    freedom = len(hops) - len(size)
    if freedom < 2:
        return math.nan, math.nan
    deviation = (hops - (np.bincount(sector, hops) / size)[sector])[shared]
    squares = deviation**2 * size[sector][shared] / (size[sector][shared] - 1)
    return float(squares.mean()), float(squares.std(ddof=1) / math.sqrt(freedom))


@dataclass(frozen=True)
class Goal:
    """How many replicas a point gets: `replicas`, or with `rel_error` as many as it takes, up to that."""

    replicas: int
    rel_error: float | None = None

    def rounds(self) -> Iterator[int]:
        """The numbers of replicas at which a run may stop: 32, 64, 96, 128, 192, 256, 384, …"""
        count = _FIRST_ROUND
        while self.rel_error is not None and count < self.replicas:
            yield count
            count += max(_FIRST_ROUND, 2 ** (count.bit_length() - 2))
        yield self.replicas

    def verdict(self, ensemble: Ensemble, each: Arrays) -> str | None:
        """Why these replicas, a whole number of rounds, are enough. None if they are not.

        The error bar must be met twice: as measured, and as the previous round predicted it. A single
        test would stop whenever the spread happened to come out small.
        """
        count = len(each["hops"])
        if self.rel_error is None:
            return "replicas"
        if status_of(ensemble, each) == "frozen":
            return "rel_error"
        earlier = [size for size in self.rounds() if size < count]
        if earlier and all(self._predicts_enough(ensemble, each, size) for size in (earlier[-1], count)):
            return "rel_error"
        return "max_replicas" if count >= self.replicas else None

    def expected_replicas(self, each: Arrays | None) -> int:
        """For estimates of cost. With `rel_error` it is a guess until a first round has run."""
        if self.rel_error is None or each is None:
            return self.replicas if self.rel_error is None else min(self.replicas, 2 * _FIRST_ROUND)
        hops = each["net_hops"]
        needed = (hops.std() / (self.rel_error * hops.mean())) ** 2 if hops.mean() else math.inf
        return next((size for size in self.rounds() if size >= needed), self.replicas)

    def _predicts_enough(self, ensemble: Ensemble, each: Arrays, size: int) -> bool:
        assert self.rel_error is not None
        known = {name: values[:size] for name, values in each.items()}
        hops = known["net_hops"]
        error = hops.std(ddof=1) / math.sqrt(len(each["hops"]))
        return status_of(ensemble, known) == "ok" and error <= self.rel_error * abs(hops.mean())
