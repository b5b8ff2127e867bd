"""Independent replicas of one ring."""

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from isep.exact import canonical, sector
from isep.model import Model
from isep.model.footprint import reduced_length
from isep.model.values import whole_in
from isep.numerics.series import Floats
from isep.simulation import arguments, errorbars
from isep.simulation.kernels.ring_state import Rings
from isep.simulation.kernels.streams import Streams
from isep.simulation.ring import headway_stats, plan, sector_law, starts
from isep.simulation.ring.runner import RingRunner
from isep.simulation.tally import BATCH, Arrays, Correction, Paused, Tally

MAX_SITES = 10**7
MAX_HEADWAY = 10**5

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
    max_warmup: None = None
    """The I-SEP has no automatic warm-up to limit. The field lets both ring ensembles take the same keys."""
    stats: headway_stats.HeadwayStats | None = field(default=None, compare=False, repr=False)
    """What the plan is made from, if `prepared` has worked it out in advance."""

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
        max_warmup: None = None,
    ) -> Self:
        """From the arguments of a public function."""
        _check_warmup(warmup, max_warmup)
        time, warmup = (
            arguments.duration("time", time),
            arguments.duration("warmup", warmup, may_be_zero=True),
        )
        max_headway = whole_in("max_headway", max_headway, 1, MAX_HEADWAY)
        N, L = model.ring(N, L, MAX_SITES)
        given = starts.checked(start, N, L, model.footprint)
        return cls(model, N, L, given, time, warmup, arguments.seed(seed), max_headway, kernel)

    def check(self) -> None:
        """Refuse a kernel that does not suit the ring, and a run that could never end."""
        _check_warmup(self.warmup, self.max_warmup)
        self.plan.windows(max(self.time, self.warmup))

    @property
    def reduced(self) -> Self:
        """The ring of plain particles with the same headways and hops. It is the one that runs."""
        if self.model.footprint == 1:
            return self
        return replace(self, model=self.model.reduced, L=reduced_length(self.model.footprint, self.N, self.L))

    @property
    def shrinkage(self) -> float:
        """The factor from a current of the reduced ring to one of this ring."""
        return self.reduced.L / self.L

    @cached_property
    def stream_identity(self) -> str:
        return json.dumps(
            ["kmc", self.model.identity, self.N, self.L, self.start, self.time, self.warmup, self.seed]
        )

    @property
    def identity(self) -> str:
        return f"{self.stream_identity} {self.max_headway} {self.kernel}"

    @cached_property
    def plan(self) -> plan.Plan:
        ring = self.reduced
        stats = self.stats or headway_stats.at(ring.model, ring.N / ring.L)
        return plan.for_ring(ring.model, self._rates, ring.N, stats, self.warmup + self.time, self.kernel)

    @property
    def _rates(self) -> Floats:
        ring = self.reduced
        return ring.model.rate_table(widest=ring.L - ring.N + 1)

    @property
    def group(self) -> int:
        return self.plan.group

    @property
    def at_once(self) -> int:
        """How many replicas `compute` can take, while their arrays stay small."""
        return BATCH * (1 + _CELLS_AT_ONCE // (BATCH * (self.N + self.max_headway + self.model.jump)))

    @property
    def seconds(self) -> float:
        return plan.start_seconds(self.N) + self.plan.seconds(self.model, self.warmup + self.time)

    def runner(self) -> RingRunner:
        return RingRunner(self.model, self._rates, self.plan)

    def new_rings(self, first: int, count: int, stream_identity: str | None = None) -> Rings:
        ring = self.reduced
        streams = Streams(stream_identity or self.stream_identity, range(first, first + count))
        return Rings.new(*starts.draw(ring.model, ring.N, ring.L, self.start, streams), self.max_headway)

    def compute(self, first: int, count: int, state: Arrays | None, deadline: float) -> Tally | Paused:
        runner = self.runner()
        rings = runner.resume_rings(state) if state else self.new_rings(first, count)
        # Counts that were resumed from a pooled histogram stay pooled.
        pooled = np.array(bool(state and state.get("pooled", state["histogram"].ndim == 1)))
        warm, (looks, stages) = self.plan.windows(self.warmup), self._stages(rings)
        last = warm + sum(windows for windows, _, _ in stages)
        if rings.window.min() < warm:
            if not runner.run(rings, warm, self.warmup / warm, deadline):
                return runner.pause_rings(rings, last, pooled=pooled)
            rings.forget_observations()
        stop = warm
        for windows, span, is_watched in stages:
            stop += windows
            if not runner.run(rings if is_watched else rings.unwatched(), stop, span, deadline):
                return runner.pause_rings(rings, last, pooled=pooled)
        return self.reduced._tally(rings, looks, first == 0, bool(pooled), runner.cpu_seconds)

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
        if self.start in MEAN_CURRENTS:  # only the first batch adds it
            name, mean_current = MEAN_CURRENTS[self.start]
            summed[name] = np.array(mean_current(self.model, self.N, self.L) if is_first else 0.0)
        if not pooled:
            summed["histogram_squares"] = errorbars.squares(rings.histogram)
            summed["histogram_samples"] = np.array(len(rings.histogram))
        return upgraded(Tally(each, summed))


def prepared(model: Model, rings: Sequence[tuple[int, int]]) -> list[dict[str, Any]]:
    """Give further arguments of `Ensemble` for each N and L of a sweep, which spare it work of its own."""
    densities = [N / reduced_length(model.footprint, N, L) for N, L in rings]
    return [{"stats": stats} for stats in headway_stats.at_each(model.reduced, densities)]


def _check_warmup(warmup: object, max_warmup: object) -> None:
    if max_warmup is not None or (isinstance(warmup, str) and warmup == "auto"):
        raise ValueError(
            "warmup must be a number, with no max_warmup: auto is for hop rules, and the I-SEP has the start "
            "gibbs, which needs none"
        )


def upgraded(batch: Tally) -> Tally:
    """A batch of release 1.0 has only its total histogram. It then counts as one sample of the spread."""
    if "histogram_squares" in batch.summed:
        return batch
    each, spare = np.divmod(batch.summed["histogram"], batch.replicas)
    evenly = each + (np.arange(batch.replicas)[:, None] < spare)
    more = {"histogram_squares": errorbars.squares(evenly), "histogram_samples": np.array(1)}
    return Tally({name: rows for name, rows in batch.each.items() if name != "sector"}, batch.summed | more)


MEAN_CURRENTS: dict[starts.Start, tuple[str, Callable[[Model, int, int], float]]] = {
    "gibbs": ("canonical_current", canonical.remembered_current),
    "uniform": ("uniform_current", sector_law.uniform_current),
}
"""The mean over all sectors of a random start, and its name in saved work."""
