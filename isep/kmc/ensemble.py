"""Independent replicas of one ring."""

import hashlib
import json
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import ClassVar, Self

import numpy as np

from isep import canonical, sector
from isep.kmc import plan, starts
from isep.kmc.engine import Engine
from isep.kmc.rings import Rings, stream
from isep.model import Model
from isep.numerics.series import Floats
from isep.tally import Arrays, Correction, Paused, Tally
from isep.values import real, whole_in

MAX_SITES = 10**7
MAX_REPLICAS = 10**7
MAX_HEADWAY = 10**5
MAX_SEED = 2**63 - 1

# Rough CPU seconds to draw and evaluate a start.
_PER_REPLICA, _PER_PARTICLE = 8e-5, 1e-7


@dataclass(frozen=True)
class Ensemble:
    model: Model
    N: int
    L: int
    start: starts.Start
    time: float
    warmup: float
    seed: int
    max_headway: int
    kernel: plan.KernelName

    VERSION: ClassVar[int] = 1
    CORRECTIONS: ClassVar[tuple[Correction, ...]] = ()

    @classmethod
    def checked(
        cls,
        model: Model,
        N: int,
        L: int,
        start: starts.Start,
        time: float,
        warmup: float,
        seed: int,
        max_headway: int,
        kernel: plan.KernelName,
    ) -> Self:
        """From the arguments of a public function."""
        if start not in starts.STARTS:
            raise ValueError(f"start must be one of {', '.join(starts.STARTS)}, not {start!r}")
        if not (0 < time < math.inf and 0 <= warmup < math.inf):
            raise ValueError(
                f"time must be finite and > 0, and warmup finite and ≥ 0, not {time} and {warmup}"
            )
        seed, max_headway = (
            whole_in("seed", seed, 0, MAX_SEED),
            whole_in("max_headway", max_headway, 1, MAX_HEADWAY),
        )
        return cls(
            model, *model.ring(N, L, MAX_SITES), start, real(time), real(warmup), seed, max_headway, kernel
        )

    @cached_property
    def stream_identity(self) -> str:
        return json.dumps(
            ["kmc", self.model.identity, self.N, self.L, self.start, self.time, self.warmup, self.seed]
        )

    @property
    def identity(self) -> str:
        return f"{self.stream_identity} {self.max_headway} {self.kernel}"

    @property
    def plan(self) -> plan.Plan:
        return _rates_and_plan(self.model, self.N, self.L, self.kernel)[1]

    @property
    def group(self) -> int:
        return self.plan.group

    @property
    def seconds(self) -> float:
        return _PER_REPLICA + _PER_PARTICLE * self.N + self.plan.seconds_per_time * (self.warmup + self.time)

    def engine(self) -> Engine:
        return Engine(self.model, *_rates_and_plan(self.model, self.N, self.L, self.kernel))

    def new_rings(self, first: int, count: int) -> Rings:
        streams = [stream(self.stream_identity, replica) for replica in range(first, first + count)]
        headways = [starts.headways(self.model, self.N, self.L, self.start, rng) for rng in streams]
        return Rings.new(headways, streams, self.max_headway)

    def compute(self, first: int, count: int, state: Arrays | None, deadline: float) -> Tally | Paused:
        engine = self.engine()
        rings = engine.resume(state) if state else self.new_rings(first, count)
        warm, observed = self.plan.windows(self.warmup), self.plan.windows(self.time)
        if rings.window.min() < warm:
            if not engine.run(rings, warm, self.warmup / warm, deadline):
                return engine.pause(rings, warm + observed)
            rings.forget_observations()
        if not engine.run(rings, warm + observed, self.time / observed, deadline):
            return engine.pause(rings, warm + observed)

        sectors = [sector.residue_counts(self.model, headways) for headways in rings.headways]
        each = {
            "net_hops": rings.net_hops,
            "hops": rings.hops,
            "largest_headway": rings.largest / observed,
            "frozen": rings.headways.max(axis=1, initial=0) <= self.model.jump,
            "sector": np.array([_label(counts) for counts in sectors]),
            "sector_current": np.array(
                [sector.current_of_counts(self.model, counts, self.L) for counts in sectors]
            ),
        }
        exact = (
            _canonical_current(self.model, self.N, self.L) if first == 0 and self.start == "gibbs" else 0.0
        )
        summed = {
            "histogram": rings.histogram,
            "cpu_seconds": np.array(engine.cpu_seconds),
            "canonical_current": np.array(exact),  # only the first batch adds it
        }
        return Tally(each, summed)


_canonical_current = lru_cache(maxsize=256)(canonical.current)


@lru_cache(maxsize=4096)
def _rates_and_plan(model: Model, N: int, L: int, kernel: plan.KernelName) -> tuple[Floats, plan.Plan]:
    rates = model.rate_table(widest=L - N + 1)
    return rates, plan.choose(model, rates, N, plan.activity(model, N / L), kernel)


def _label(counts: tuple[int, ...]) -> int:
    return int.from_bytes(
        hashlib.blake2b(repr(counts).encode(), digest_size=8).digest(), "little", signed=True
    )
