"""Independent replicas of one ring."""

import json
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import ClassVar, Self

import numpy as np

from isep.exact import canonical, sector
from isep.model import Model
from isep.model.values import real, whole_in
from isep.numerics.series import Floats
from isep.simulation import errorbars
from isep.simulation.kernels.ring_state import Rings
from isep.simulation.kernels.streams import Streams
from isep.simulation.ring import headway_stats as census
from isep.simulation.ring import plan, starts, uniform
from isep.simulation.ring.runner import Engine
from isep.simulation.tally import BATCH, Arrays, Correction, Paused, Tally

MAX_SITES = 10**7
MAX_REPLICAS = 10**7
MAX_HEADWAY = 10**5
MAX_SEED = 2**63 - 1

_FEWEST_LOOKS_AT_A_TRANSIENT = 32
_CELLS_AT_ONCE = 50_000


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
    CORRECTIONS: ClassVar[tuple[Correction, ...]] = (
        Correction(
            "time average",
            "after a start other than gibbs, the headways were not averaged over all of the observed time",
            lambda point: point.start != "gibbs",
        ),
        Correction(
            "specialists",
            "a faster kernel now runs them, with other random numbers. The earlier results were right too",
            lambda point: point.kernel == "auto" and point.plan.kernel in plan.SPECIALISTS,
        ),
    )

    @classmethod
    def checked(
        cls,
        model: Model,
        N: int,
        L: int,
        start: starts.Named | Iterable[int],
        time: float,
        warmup: float,
        seed: int,
        max_headway: int,
        kernel: plan.KernelName,
    ) -> Self:
        """From the arguments of a public function."""
        if not (0 < time < math.inf and 0 <= warmup < math.inf):
            raise ValueError(
                f"time must be finite and > 0, and warmup finite and ≥ 0, not {time} and {warmup}"
            )
        seed, max_headway = (
            whole_in("seed", seed, 0, MAX_SEED),
            whole_in("max_headway", max_headway, 1, MAX_HEADWAY),
        )
        N, L = model.ring(N, L, MAX_SITES)
        return cls(
            model, N, L, starts.checked(start, N, L), real(time), real(warmup), seed, max_headway, kernel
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
        return _rates_and_plan(self.model, self.N, self.L, self.warmup + self.time, self.kernel)[1]

    @property
    def group(self) -> int:
        return self.plan.group

    @property
    def at_once(self) -> int:
        """How many replicas `compute` can take, while their arrays stay small."""
        return BATCH * (1 + _CELLS_AT_ONCE // (BATCH * (self.N + self.max_headway + self.model.jump)))

    @property
    def seconds(self) -> float:
        return plan.start_seconds(self.N) + self.plan.seconds_per_time * (self.warmup + self.time)

    def engine(self) -> Engine:
        duration = self.warmup + self.time
        return Engine(self.model, *_rates_and_plan(self.model, self.N, self.L, duration, self.kernel))

    def new_rings(self, first: int, count: int, stream_identity: str | None = None) -> Rings:
        streams = Streams(stream_identity or self.stream_identity, range(first, first + count))
        return Rings.new(*starts.draw(self.model, self.N, self.L, self.start, streams), self.max_headway)

    def compute(self, first: int, count: int, state: Arrays | None, deadline: float) -> Tally | Paused:
        engine = self.engine()
        rings = engine.resume(state) if state else self.new_rings(first, count)
        # Counts that were resumed from a pooled histogram stay pooled.
        pooled = np.array(bool(state and state.get("pooled", state["histogram"].ndim == 1)))
        warm, (looks, stages) = self.plan.windows(self.warmup), self._stages(rings)
        last = warm + sum(windows for windows, _, _ in stages)
        if rings.window.min() < warm:
            if not engine.run(rings, warm, self.warmup / warm, deadline):
                return engine.pause(rings, last, pooled=pooled)
            rings.forget_observations()
        stop = warm
        for windows, span, is_watched in stages:
            stop += windows
            if not engine.run(rings if is_watched else rings.unwatched(), stop, span, deadline):
                return engine.pause(rings, last, pooled=pooled)
        return self._tally(rings, looks, first == 0, bool(pooled), engine.cpu_seconds)

    def _stages(self, rings: Rings) -> tuple[int, list[tuple[int, float | Floats, bool]]]:
        """How often the headways are counted; and windows, their span, and whether they end in a count.

        Away from the stationary state the counts are shifted by a random part of a step. Their mean is then
        that over all of the observed time.
        """
        if self.start == "gibbs":
            looks = self.plan.windows(self.time)
            return looks, [(looks, self.time / looks, True)]
        looks = self.plan.windows(self.time, _FEWEST_LOOKS_AT_A_TRANSIENT)
        step, phase = self.time / looks, (rings.keys[:, 0] >> 11) * 2.0**-53
        return looks, [(1, phase * step, True), (looks - 1, step, True), (1, (1 - phase) * step, False)]

    def _tally(self, rings: Rings, looks: int, is_first: bool, pooled: bool, cpu_seconds: float) -> Tally:
        each = {
            "net_hops": rings.net_hops,
            "hops": rings.hops,
            "largest_headway": rings.largest / looks,
            "frozen": rings.headways.max(axis=1, initial=0) <= self.model.jump,
            "sector_current": sector.currents(self.model, rings.headways, self.L),
        }
        summed = {"histogram": rings.histogram.sum(axis=0), "cpu_seconds": np.array(cpu_seconds)}
        if self.start in _MEAN_CURRENTS:  # only the first batch adds it
            name, mean_current = _MEAN_CURRENTS[self.start]
            summed[name] = np.array(mean_current(self.model, self.N, self.L) if is_first else 0.0)
        if not pooled:
            summed["histogram_squares"] = errorbars.squares(rings.histogram)
            summed["histogram_samples"] = np.array(len(rings.histogram))
        return upgraded(Tally(each, summed))


def upgraded(batch: Tally) -> Tally:
    """A batch of release 1.0 has only its total histogram. It then counts as one sample of the spread."""
    if "histogram_squares" in batch.summed:
        return batch
    each, spare = np.divmod(batch.summed["histogram"], batch.replicas)
    evenly = each + (np.arange(batch.replicas)[:, None] < spare)
    more = {"histogram_squares": errorbars.squares(evenly), "histogram_samples": np.array(1)}
    return Tally({name: rows for name, rows in batch.each.items() if name != "sector"}, batch.summed | more)


_MEAN_CURRENTS: dict[starts.Start, tuple[str, Callable[[Model, int, int], float]]] = {
    "gibbs": ("canonical_current", lru_cache(maxsize=256)(canonical.current)),
    "uniform": ("uniform_current", uniform.mean_current),
}


@lru_cache(maxsize=4096)
def _rates_and_plan(
    model: Model, N: int, L: int, duration: float, kernel: plan.KernelName
) -> tuple[Floats, plan.Plan]:
    rates = model.rate_table(widest=L - N + 1)
    return rates, plan.for_ring(model, rates, N, census.at(model, N / L), duration, kernel)
