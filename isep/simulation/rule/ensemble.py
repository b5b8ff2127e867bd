"""The parameters, limits and estimated cost of the replicas of a hop rule on one ring."""

import json
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal, Self

import numpy as np

from isep.exact import rule_currents
from isep.model.footprint import reduced_length
from isep.model.hop_rule import HopRule
from isep.model.values import whole_in
from isep.numerics.series import Ints
from isep.simulation import arguments, settling
from isep.simulation.kernels.limits import TICKS_PER_WINDOW
from isep.simulation.kernels.streams import Streams
from isep.simulation.ring import plan, starts
from isep.simulation.ring.ensemble import MAX_HEADWAY
from isep.simulation.rule import pacing
from isep.simulation.runner import repeat
from isep.simulation.tally import BATCH, Arrays, Correction, Paused, Tally

MAX_SITES = 10**6

_FEWEST_SNAPSHOTS, _MOST_SNAPSHOTS, _WINDOWS_PER_SNAPSHOT = 16, 256, 4
"""The fewest and most snapshots in each half of the observation, and the windows of `lanes` between two.

These are choices by judgement: more snapshots make the histogram less noisy, and interrupt the kernel more
often.
"""
_MOST_HOPS = 1e17
"""A run is refused if one replica would make more hops than this even at the slowest rate."""
_LEAST_WARMUP_BUDGET = 500_000
"""The fewest hops of one ring that an automatic warm-up may use.

A choice by judgement. It is cheap, and gives a small ring with slow hops the time to settle.
"""
_PER_REPLICA = 6e-4
"""Rough CPU seconds that a replica costs however short it is, for its snapshots."""


@dataclass(frozen=True)
class RuleEnsemble:
    """The parameters of a simulation of a hop rule on one ring, with the methods that run its replicas.

    It is a `tally.Point`. The fields are the arguments of `isep.kmc.simulate`.
    """

    model: HopRule
    N: int
    L: int
    start: starts.Start
    time: float
    warmup: float | Literal["auto"]
    seed: int
    max_headway: int
    kernel: str
    max_warmup: float | None = None

    VERSION: ClassVar[int] = 1
    CORRECTIONS: ClassVar[tuple[Correction, ...]] = ()
    group: ClassVar[int] = BATCH
    at_once: ClassVar[int] = BATCH

    @classmethod
    def checked(
        cls,
        model: HopRule,
        N: int,
        L: int,
        start: starts.Named | Iterable[int],
        time: float,
        warmup: float | Literal["auto"],
        seed: int,
        max_headway: int,
        kernel: str,
        max_warmup: float | None = None,
    ) -> Self:
        """Build an ensemble from a user's arguments. Raises ValueError if one is out of range.

        Raises NotSolvable if the start is `gibbs` and the rule has no Gibbs measure.
        """
        time, (warmup, max_warmup) = arguments.duration("time", time), arguments.warmup(warmup, max_warmup)
        max_headway = whole_in("max_headway", max_headway, 1, MAX_HEADWAY)
        N, L = model.ring(N, L, MAX_SITES)
        given = starts.checked(start, N, L, model.footprint)
        if given == "gibbs":
            _ = model.gibbs_model
        run = cls(model, N, L, given, time, warmup, arguments.seed(seed), max_headway, kernel, max_warmup)
        run.check()
        return run

    def check(self) -> None:
        """Raise ValueError for too large a ring, an unsuitable kernel, or a run that could never end."""
        self.model.ring(self.N, self.L, MAX_SITES)
        if self.can_hop or self.kernel not in pacing.KERNELS:
            pacing.check_kernel(self.kernel, self.model.table, self.N)
        longest = _MOST_HOPS / (max(self.N, 1) * self.model.table.slowest)
        if max(self.time, 0.0 if self.warmup == "auto" else self.warmup) > longest:
            raise ValueError(f"time and warmup must be at most {longest:.3g} at these rates")

    @cached_property
    def stream_identity(self) -> str:
        """The text that is hashed to seed the replicas.

        It leaves out `max_headway`, `kernel` and `max_warmup`.
        """
        ring = [self.model.identity, self.N, self.L, self.start]
        return json.dumps(["kmc", *ring, self.time, self.warmup, self.seed])

    @property
    def identity(self) -> str:
        return f"{self.stream_identity} {self.max_headway} {self.kernel} {self.max_warmup}"

    @property
    def reduced_length(self) -> int:
        """The sum of the headways, which is the length of the equivalent ring with the footprint 1."""
        return reduced_length(self.model.footprint, self.N, self.L)

    @property
    def can_hop(self) -> bool:
        """Whether the ring has a particle, and enough empty sites for the rule's shortest hop."""
        table = self.model.table
        return bool(self.N and table.lengths and self.reduced_length - self.N >= table.shortest)

    @property
    def has_start(self) -> bool:
        """Whether an initial configuration can be drawn: always, except `gibbs` for an unsolvable rule."""
        return self.start != "gibbs" or self.model.solvable

    @property
    def snapshots(self) -> int:
        """How often the headways are sampled in each half of the measurement time."""
        wanted = self.time / 2 * self.model.table.fastest / (TICKS_PER_WINDOW * _WINDOWS_PER_SNAPSHOT)
        return int(min(max(wanted, _FEWEST_SNAPSHOTS), _MOST_SNAPSHOTS))

    @property
    def warmup_budget(self) -> float:
        """The hops of one ring after which an automatic warm-up gives up.

        It is infinite if `max_warmup` is set.
        """
        L = self.reduced_length
        # A ring relaxes in about L^(3/2) hops of each particle, or L² where the current has no curvature
        # in the density. The factors on the two are generous choices by judgement.
        return (
            math.inf
            if self.max_warmup
            else max(_LEAST_WARMUP_BUDGET, self.N * L * (10 * math.sqrt(L) + L / 2))
        )

    @cached_property
    def seconds(self) -> float:
        """A rough CPU time for one replica, including its warm-up and the extra rings that test the warm-up.

        The mean field gives the rate of hops. An automatic warm-up is estimated from the relaxation time,
        which is of the order L^(3/2) with a drive and L² without.
        """
        if not (self.can_hop and self.has_start):
            return _PER_REPLICA
        table, L = self.model.table, self.reduced_length
        activity = float(rule_currents.mean_field(table, table.rates.sum(axis=0), np.array(self.N / L)))
        warmup = 0.0 if self.start == "gibbs" else self.warmup
        if warmup == "auto":
            # The mean rate of a particle that has room to hop.
            mobility = max(activity / (1 - self.N / L) ** table.shortest, table.slowest)
            relaxation = (L**1.5 / 2 if self.model.has_drive else L**2 / 5) / mobility
            settled_at = max(relaxation, settling.LIFETIMES / table.slowest)
            longest = self.max_warmup or self.warmup_budget / (self.N * activity or math.inf)
            warmup = 2 * relaxation + min(settling.AUTO_MARGIN * settled_at, longest)
        thinning = pacing.thinning_kernel(table, self.N)
        by_attempts = pacing.SECONDS_PER_ATTEMPT[thinning] * table.fastest if thinning else math.inf
        pace = self.N * min(by_attempts, pacing.SECONDS_PER_HOP * activity)
        return (
            _PER_REPLICA + _FEWEST_SNAPSHOTS * plan.start_seconds(self.N) + pace * (float(warmup) + self.time)
        )

    def draw(self, streams: Streams) -> tuple[Ints, np.ndarray]:
        """Return the starting headways of each replica in `streams`, and the seed of its simulation."""
        measure = self.model.gibbs_model.reduced if self.start == "gibbs" else None
        headways, keys = starts.draw(measure, self.N, self.reduced_length, self.start, streams)
        return np.array(headways, np.int64), keys

    def compute(self, first: int, count: int, state: Arrays | None, deadline: float) -> Tally | Paused:
        """Simulate `count` replicas from `first` on and return their raw results, or pause at the deadline.

        They must lie in one batch of `BATCH` replicas. The whole batch always runs, because its replicas
        share their warm-up and their choice of kernel. If the start cannot be drawn, the result is a
        placeholder.
        """
        from isep.simulation.rule.batch import Batch  # imports numba

        if not self.has_start:
            return Tally({"hops": np.zeros(count, np.int64)}, {"cpu_seconds": np.array(0.0)})
        batch = Batch(self, first - first % BATCH, state)
        if not repeat(batch.step, deadline):
            return batch.pause()
        return batch.tally(slice(first % BATCH, first % BATCH + count), is_first=first == 0)
