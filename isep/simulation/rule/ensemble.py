"""Independent replicas of one ring of a hop rule."""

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

_FEWEST_LOOKS, _MOST_LOOKS, _WINDOWS_PER_LOOK = 16, 256, 4  # in each half of the observation
_MOST_HOPS = 1e17  # of one replica, at the slowest rate
_LEAST_PATIENCE = 500_000  # hops of a ring
_PER_REPLICA = 6e-4  # CPU seconds, for the looks


@dataclass(frozen=True)
class RuleEnsemble:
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
        """Check the arguments of a public function. Raises NotSolvable if `gibbs` is unknown."""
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
        """Refuse a ring that is too large, a kernel that does not suit it, and a run that could never end."""
        self.model.ring(self.N, self.L, MAX_SITES)
        if self.can_hop or self.kernel not in pacing.KERNELS:
            pacing.check_kernel(self.kernel, self.model.table, self.N)
        longest = _MOST_HOPS / (max(self.N, 1) * self.model.table.slowest)
        if max(self.time, 0.0 if self.warmup == "auto" else self.warmup) > longest:
            raise ValueError(f"time and warmup must be at most {longest:.3g} at these rates")

    @cached_property
    def stream_identity(self) -> str:
        ring = [self.model.identity, self.N, self.L, self.start]
        return json.dumps(["kmc", *ring, self.time, self.warmup, self.seed])

    @property
    def identity(self) -> str:
        return f"{self.stream_identity} {self.max_headway} {self.kernel} {self.max_warmup}"

    @property
    def reduced_length(self) -> int:
        """The sum of the headways."""
        return reduced_length(self.model.footprint, self.N, self.L)

    @property
    def can_hop(self) -> bool:
        """Whether the ring has room for some hop."""
        table = self.model.table
        return bool(self.N and table.lengths and self.reduced_length - self.N >= table.shortest)

    @property
    def has_start(self) -> bool:
        """False for the start `gibbs` of a rule that is not solvable."""
        return self.start != "gibbs" or self.model.solvable

    @property
    def looks(self) -> int:
        """The number of snapshots in each half of the observation."""
        wanted = self.time / 2 * self.model.table.fastest / (TICKS_PER_WINDOW * _WINDOWS_PER_LOOK)
        return int(min(max(wanted, _FEWEST_LOOKS), _MOST_LOOKS))

    @property
    def patience(self) -> float:
        """The hops of one ring after which an automatic warm-up gives up, unless `max_warmup` is given."""
        L = self.reduced_length
        # A ring relaxes in L^(3/2) hops of each particle, and in L² where the current has no curvature.
        return math.inf if self.max_warmup else max(_LEAST_PATIENCE, self.N * L * (10 * math.sqrt(L) + L / 2))

    @cached_property
    def seconds(self) -> float:
        """Estimate the CPU time of one replica."""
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
            patience = self.max_warmup or self.patience / (self.N * activity or math.inf)
            warmup = 2 * relaxation + min(settling.AUTO_MARGIN * settled_at, patience)
        thinning = pacing.thinning_kernel(table, self.N)
        by_attempts = pacing.SECONDS_PER_ATTEMPT[thinning] * table.fastest if thinning else math.inf
        pace = self.N * min(by_attempts, pacing.SECONDS_PER_HOP * activity)
        return _PER_REPLICA + _FEWEST_LOOKS * plan.start_seconds(self.N) + pace * (float(warmup) + self.time)

    def draw(self, streams: Streams) -> tuple[Ints, np.ndarray]:
        """Draw the first headways of each replica, and its key."""
        measure = self.model.gibbs_model.reduced if self.start == "gibbs" else None
        headways, keys = starts.draw(measure, self.N, self.reduced_length, self.start, streams)
        return np.array(headways, np.int64), keys

    def compute(self, first: int, count: int, state: Arrays | None, deadline: float) -> Tally | Paused:
        """Run a batch. It always runs whole, since its replicas share their warm-up and their kernel."""
        from isep.simulation.rule.batch import Batch  # imports numba

        if not self.has_start:
            return Tally({"hops": np.zeros(count, np.int64)}, {"cpu_seconds": np.array(0.0)})
        batch = Batch(self, first - first % BATCH, state)
        if not repeat(batch.step, deadline):
            return batch.pause()
        return batch.tally(slice(first % BATCH, first % BATCH + count), is_first=first == 0)
