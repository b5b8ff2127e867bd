"""Run independent replicas of the I-SEP on one ring, and collect their raw results."""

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
from isep.simulation.ring import headway_stats, plan, sector_distribution, starts
from isep.simulation.ring.runner import RingRunner
from isep.simulation.tally import BATCH, Arrays, Correction, Paused, Tally

MAX_SITES = 10**7
MAX_HEADWAY = 10**5

_FEWEST_TRANSIENT_SNAPSHOTS = 32
"""The fewest snapshots of the headways after a start other than `gibbs`, when the ring may still be relaxing.

Their mean is unbiased for any number. More snapshots only make it less noisy, and cost more.
"""
_CELLS_AT_ONCE = 50_000
"""Roughly the most headways and histogram bins that the replicas of one call hold, beyond a single batch."""


@dataclass(frozen=True)
class Ensemble:
    """The parameters of an I-SEP simulation on one ring, with the methods that run its replicas.

    It implements `tally.Point`, the interface of one unit of a sweep. The fields are the arguments of
    `isep.kmc.simulate`.
    """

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
    """Always None, as the I-SEP has no automatic warm-up.

    The field lets this class take the arguments of `RuleEnsemble`.
    """
    stats: headway_stats.HeadwayStats | None = field(default=None, compare=False, repr=False)
    """The headway statistics by which the kernel is chosen, or None to compute them on first use.

    A sweep computes them for many rings at once, with `prepared`.
    """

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
            lambda point: point.kernel == "auto" and point.plan.kernel in plan.SPECIALISED_KERNELS,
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
        """Build an ensemble from a user's arguments. Raises ValueError if one is out of range."""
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
        """Raise ValueError for an automatic warm-up, an unsuitable kernel, or a run that could never end."""
        _check_warmup(self.warmup, self.max_warmup)
        self.plan.windows(max(self.time, self.warmup))

    @property
    def reduced(self) -> Self:
        """The equivalent ensemble with the footprint 1, on a ring that is shorter by the extra covered sites.

        It has the same headways and the same hops, and is the ring that is actually simulated.
        """
        if self.model.footprint == 1:
            return self
        return replace(self, model=self.model.reduced, L=reduced_length(self.model.footprint, self.N, self.L))

    @property
    def shrinkage(self) -> float:
        """The factor that converts a current of the equivalent ring of footprint 1 to this ring's."""
        return self.reduced.L / self.L

    @cached_property
    def stream_identity(self) -> str:
        """The text that is hashed to seed the replicas. It leaves out `max_headway` and `kernel`."""
        return json.dumps(
            ["kmc", self.model.identity, self.N, self.L, self.start, self.time, self.warmup, self.seed]
        )

    @property
    def identity(self) -> str:
        return f"{self.stream_identity} {self.max_headway} {self.kernel}"

    @cached_property
    def plan(self) -> plan.Plan:
        """The kernel chosen for this ring, with its longest step of model time and its estimated CPU cost."""
        ring = self.reduced
        stats = self.stats or headway_stats.at(ring.model, ring.N / ring.L)
        return plan.for_ring(ring.model, self._rates, ring.N, stats, self.warmup + self.time, self.kernel)

    @property
    def _rates(self) -> Floats:
        """The rate factor u(g), indexed by the headway g."""
        ring = self.reduced
        return ring.model.rate_table(widest=ring.L - ring.N + 1)

    @property
    def group(self) -> int:
        return self.plan.group

    @property
    def at_once(self) -> int:
        """The most replicas that one call of `compute` should take, so that their arrays stay small."""
        return BATCH * (1 + _CELLS_AT_ONCE // (BATCH * (self.N + self.max_headway + self.model.jump)))

    @property
    def seconds(self) -> float:
        return plan.start_seconds(self.N) + self.plan.seconds(self.model, self.warmup + self.time)

    def runner(self) -> RingRunner:
        """Load the kernel chosen for this ring, and return the object that advances replicas with it."""
        return RingRunner(self.model, self._rates, self.plan)

    def new_rings(self, first: int, count: int, stream_identity: str | None = None) -> Rings:
        """Draw the starting state of `count` replicas, numbered from `first` on.

        A `stream_identity` replaces the ensemble's own as the seed of their random numbers.
        """
        ring = self.reduced
        streams = Streams(stream_identity or self.stream_identity, range(first, first + count))
        return Rings.new(*starts.draw(ring.model, ring.N, ring.L, self.start, streams), self.max_headway)

    def compute(self, first: int, count: int, state: Arrays | None, deadline: float) -> Tally | Paused:
        """Warm up and measure `count` replicas, numbered from `first` on, and return their raw results.

        If the monotonic clock passes `deadline` first, return a `Paused`, whose state a later call takes as
        `state`.
        """
        runner = self.runner()
        rings = runner.resume_rings(state) if state else self.new_rings(first, count)
        # Release 1.0 kept one histogram for a whole batch. A run that was paused then stays marked as pooled.
        pooled = np.array(bool(state and state.get("pooled", state["histogram"].ndim == 1)))
        warm, (snapshots, stages) = self.plan.windows(self.warmup), self._stages(rings)
        last = warm + sum(windows for windows, _, _ in stages)
        if rings.window.min() < warm:
            if not runner.run(rings, warm, self.warmup / warm, deadline):
                return runner.pause_rings(rings, last, pooled=pooled)
            rings.forget_observations()
        stop = warm
        for windows, span, is_watched in stages:
            stop += windows
            if not runner.run(rings if is_watched else rings.without_sampling(), stop, span, deadline):
                return runner.pause_rings(rings, last, pooled=pooled)
        return self.reduced._tally(rings, snapshots, first == 0, bool(pooled), runner.cpu_seconds)

    def _stages(self, rings: Rings) -> tuple[int, list[tuple[int, float | Floats, bool]]]:
        """Schedule the snapshots of the headways. Return their number, and the stages of the measurement.

        A stage is a series of equal time steps, given as their number, their length, and whether each ends
        with a snapshot. After a start other than `gibbs` the ring may not be stationary. Each replica's
        snapshots are then shifted by a random part of a step, so that their mean is an unbiased average over
        all of the observed time.
        """
        if self.start == "gibbs":
            snapshots = self.plan.windows(self.time)
            return snapshots, [(snapshots, self.time / snapshots, True)]
        snapshots = self.plan.windows(self.time, _FEWEST_TRANSIENT_SNAPSHOTS)
        step, phase = self.time / snapshots, (rings.keys[:, 0] >> 11) * 2.0**-53
        return snapshots, [
            (1, phase * step, True),
            (snapshots - 1, step, True),
            (1, (1 - phase) * step, False),
        ]

    def _tally(self, rings: Rings, snapshots: int, is_first: bool, pooled: bool, cpu_seconds: float) -> Tally:
        """Collect the results of finished replicas, and add the exact current of each replica's sector.

        `snapshots` is the number that each replica took. `is_first` marks the batch that holds replica 0.
        `pooled` marks one whose replicas shared a single histogram, as in a checkpoint of release 1.0.
        """
        each = {
            "net_hops": rings.net_hops,
            "hops": rings.hops,
            "largest_headway": rings.largest / snapshots,
            "frozen": rings.headways.max(axis=1, initial=0) <= self.model.jump,
            "sector_current": sector.currents(self.model, rings.headways, self.L),
        }
        summed = {"histogram": rings.histogram.sum(axis=0), "cpu_seconds": np.array(cpu_seconds)}
        if self.start in MEAN_CURRENTS:  # tallies are summed, so only the first batch holds the value
            name, mean_current = MEAN_CURRENTS[self.start]
            summed[name] = np.array(mean_current(self.model, self.N, self.L) if is_first else 0.0)
        if not pooled:
            summed["histogram_squares"] = errorbars.squares(rings.histogram)
            summed["histogram_samples"] = np.array(len(rings.histogram))
        return upgraded(Tally(each, summed))


def prepared(model: Model, rings: Sequence[tuple[int, int]]) -> list[dict[str, Any]]:
    """Precompute the `stats` argument of `Ensemble` for each (N, L) in `rings`, as one dict for each.

    These statistics of the headways guide the choice of a kernel. They are much cheaper to compute for all
    rings together than one by one.
    """
    densities = [N / reduced_length(model.footprint, N, L) for N, L in rings]
    return [{"stats": stats} for stats in headway_stats.at_each(model.reduced, densities)]


def _check_warmup(warmup: object, max_warmup: object) -> None:
    """Raise ValueError if `warmup` is "auto" or `max_warmup` is set: only hop rules allow those."""
    if max_warmup is not None or (isinstance(warmup, str) and warmup == "auto"):
        raise ValueError(
            "warmup must be a number, and max_warmup must not be set: auto is for hop rules only. The I-SEP "
            "needs no warm-up if it has the start gibbs"
        )


def upgraded(batch: Tally) -> Tally:
    """Convert the raw results of a batch of replicas from release 1.0 to the present format.

    That release kept only the total histogram of the headways, without the sums of squares. The total is
    shared out evenly among the replicas, and the batch counts as a single sample for the error bars. A batch
    that has the sums of squares is returned unchanged.
    """
    if "histogram_squares" in batch.summed:
        return batch
    each, spare = np.divmod(batch.summed["histogram"], batch.replicas)
    evenly = each + (np.arange(batch.replicas)[:, None] < spare)
    more = {"histogram_squares": errorbars.squares(evenly), "histogram_samples": np.array(1)}
    return Tally({name: rows for name, rows in batch.each.items() if name != "sector"}, batch.summed | more)


MEAN_CURRENTS: dict[starts.Start, tuple[str, Callable[[Model, int, int], float]]] = {
    "gibbs": ("canonical_current", canonical.cached_current),
    "uniform": ("uniform_current", sector_distribution.uniform_current),
}
"""For each random start, the name of its exact current in a tally, and the function that computes it.

That current is the mean over all sectors, weighted by the probability that the start falls in each.
"""
