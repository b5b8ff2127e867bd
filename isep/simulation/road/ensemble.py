"""Run independent replicas of one open road: first a warm-up, and then the observation, in two halves.

The stationary state of a road is not known, so no replica can start in it. Replicas run in batches, half of
them from an empty road and half from a full one. An automatic warm-up lasts several times as long as the two
kinds take to agree (see `settling`), and also outlasts the road's slow states (see `memory`). The two halves
of the observation are kept apart, so that `estimates` can test for a drift.

A kernel advances a batch in *windows*, equal steps of model time. The profile is sampled at the end of each
window, except by the kernel `convoy`, which integrates it over time.

This module also chooses the kernel, and estimates the CPU time as a cost per site times the length of the
road and of the run.
"""

import json
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal, get_args

import numpy as np

from isep.exact import known_currents
from isep.model.road import Road
from isep.simulation import errorbars
from isep.simulation.kernels.limits import (
    PARTS_OF_A_WINDOW,
    SMALLEST_CHANCE,
    TICKS_PER_WINDOW,
    smallest_chance,
)
from isep.simulation.kernels.road_state import Traffic
from isep.simulation.road import memory
from isep.simulation.road.memory import Memory
from isep.simulation.road.settling import Settling, by_stretch
from isep.simulation.runner import Runner, repeat
from isep.simulation.settling import AUTO_MARGIN, LIFETIMES, automatic_warmup, next_check
from isep.simulation.tally import BATCH, Arrays, Correction, Paused, Tally

KernelName = Literal["auto", "lanes", "convoy", "rejection_free", "direct"]

_SLOWEST_REPLICA_FACTOR = 4
"""The factor by which the default limit on the warm-up allows for the slowest replica of a batch.

A choice by judgement. A batch waits for all its replicas, and the longest of 16 exponential waits is on
average 3.4 times their mean.
"""
_FEWEST_SAMPLES = 64
"""The fewest samples of the profile in each half of the observation.

A choice by judgement: more samples lower the noise of a short run's profile, and each costs a pass over the
road.
"""
_MOST_WINDOWS = 10**13
"""The most windows in a warm-up or an observation. It only serves to refuse runs that could never end."""
_FASTEST_FOR_LANES = 16
"""The largest rate, over the bare rate, for which `auto` chooses the kernel `lanes`.

That kernel uses uniformization: every clock ticks at the largest rate, and a tick becomes a hop with some
probability. Beyond this ratio, a choice by judgement, too few ticks do. A site with a larger speed factor is
called *fast*.
"""
_SITE_TICKS_BETWEEN_CLOCK_CHECKS = 2_000_000
"""The work in one call of a kernel, as sites × ticks.

A choice by judgement, between the overhead of a call and how promptly a batch pauses at its deadline.
"""
_HOPS_PER_CONVOY, _FEWEST_PER_CONVOY = 50_000, 8
"""The size of a window of `convoy`: about so many hops, but time for at least so many particles to pass.

Both are choices by judgement, which make the fixed cost of a window small beside that of its hops.
"""
_PER_REPLICA, _PER_SITE_TICK, _PER_SITE_AND_TIME, _PER_CONVOY_HOP = 1e-3, 1.1e-9, 2.5e-8, 3e-9
"""Rough CPU seconds, for planning only: they never change a result.

They are the cost of setting up a replica, of one tick on one site in `lanes`, of one site for one unit of
time at the road's pace in `rejection_free` and `direct`, and of one hop in `convoy`.
"""


@dataclass(frozen=True)
class RoadEnsemble:
    """The parameters of a simulation of one open road, with the methods that run its replicas.

    It implements `tally.Point`, the interface of one unit of a sweep.
    """

    road: Road
    time: float
    """The model time for which each replica is observed."""
    warmup: float | Literal["auto"]
    max_warmup: float | None
    """The limit on an automatic warm-up, or None for the default limit."""
    seed: int
    kernel: KernelName = "auto"

    VERSION: ClassVar[int] = 1
    CORRECTIONS: ClassVar[tuple[Correction, ...]] = (
        Correction(
            "slow states",
            "the warm-up could end while all replicas were in the same slow state",
            lambda point: point.has_slow_states,
        ),
        Correction(
            "fast sites",
            "a fast site cut their warm-up short, and they now run with other random numbers",
            lambda point: point.has_fast_sites,
        ),
        Correction(
            "patience",
            "the automatic warm-up could give up before a slow state was over",
            lambda point: point.cap != point._usual_cap,
        ),
    )
    group: ClassVar[int] = BATCH

    def check(self) -> None:
        """Raise ValueError if the kernel is unknown or cannot run this road, or the run could never end."""
        if self.kernel not in get_args(KernelName):
            raise ValueError(f"kernel must be one of {', '.join(get_args(KernelName))}, not {self.kernel!r}")
        if self.kernel == "convoy" and not self.road.model.is_one_way:
            raise ValueError("kernel 'convoy' needs hops in one direction only: use kernel 'auto'")
        if self.kernel == "lanes" and not self._fits_lanes:
            raise ValueError(
                "kernel 'lanes' needs reservoirs at the ends, and rates and speed factors within a factor "
                f"{1 / SMALLEST_CHANCE:.0f} of the largest: use kernel 'auto'"
            )
        if max(self.time, self.cap) > (longest := _MOST_WINDOWS * self._longest_window):
            raise ValueError(f"time and warmup must be at most {longest:.3g} at these rates")

    @property
    def identity(self) -> str:
        """The text that identifies this point's checkpoints: every parameter that its result depends on."""
        return json.dumps([self._stream_identity, self._usual_cap, self.kernel])

    @cached_property
    def cap(self) -> float:
        """The longest warm-up that a batch of replicas may have, in model time.

        This is `_usual_cap`, unless the user set no limit and the road has long-lived states, such as a wait
        on a slow site. The limit is then raised to outlast those states, as far as that is cheap.
        """
        if self.warmup != "auto" or self.max_warmup or self.road.is_closed or not self.has_slow_states:
            return self._usual_cap
        # The end of a queue behind a stall does a random walk, by one particle in each wait. To cover a road
        # of n particles it needs n² waits.
        queue_time = self.road.most_particles**2 * self.memory.stall
        needed = AUTO_MARGIN * max(
            _SLOWEST_REPLICA_FACTOR * LIFETIMES * self.memory.longest_lifetime, queue_time
        )
        # The cost of `convoy` follows the hops, so on a road with little traffic it can afford a longer time.
        # Any kernel may warm up for as long as it observes.
        affordable = self._usual_cap * self._pace / self._throughput if self.plan == "convoy" else 0.0
        # Rounded, because the last digit can differ between CPUs and must not decide where a warm-up ends.
        return max(self._usual_cap, float(f"{min(needed, max(affordable, self.time)):.3g}"))

    @cached_property
    def _usual_cap(self) -> float:
        """The warm-up's limit, not yet raised for long-lived states: `warmup`, `max_warmup` or a default.

        The default is a budget chosen by judgement: the time in which all sites together try about 1e9 hops,
        or in which a lone particle makes 200 L hops if that is longer. A road that no traffic can pass gets a
        hundredth of it.
        """
        if self.warmup != "auto":
            return self.warmup
        usual = max(1e9 / (self.road.L + 100), 200 * self.road.L) / self._pace
        return self.max_warmup or (usual / 100 if self.road.is_closed else usual)

    @cached_property
    def memory(self) -> Memory:
        """Estimates of how long the road's long-lived states last, such as a wait on its slowest site."""
        return memory.of(self.road)

    @cached_property
    def has_fast_sites(self) -> bool:
        """Whether any site's speed factor is above `_FASTEST_FOR_LANES`."""
        return bool(self.road.factors.max() > _FASTEST_FOR_LANES)

    @cached_property
    def has_slow_states(self) -> bool:
        """Whether a long-lived state, such as a wait on a slow site, may outlast the emptying of a full road.

        The time to empty is taken as L over the typical hop rate, and is compared with `LIFETIMES` mean
        lifetimes of the state. A road that no traffic can pass and that never forgets its start does not
        count, as no warm-up would help it.
        """
        # Rounded, because the answer enters the key of checkpoints, and round inputs can give exactly 1.
        crossings = round(LIFETIMES * self.memory.longest_lifetime * self._pace / self.road.L, 6)
        return crossings > 1 and not self.road.keeps_its_start

    @property
    def seconds(self) -> float:
        """A rough estimate of the CPU seconds for one replica, warm-up included."""
        L = self.road.L
        # At maximal current a road relaxes in a time of the order L^1.5.
        usual = max(5 * L**1.5 / self._pace, AUTO_MARGIN * LIFETIMES * self.memory.longest_lifetime)
        warmup = min(self.cap, usual) if self.warmup == "auto" else self.cap
        if self.plan == "convoy":
            per_site = _PER_CONVOY_HOP * self._throughput / self.road.model.jump
        elif self.plan == "lanes":
            per_site = _PER_SITE_TICK * self._tick_rate * self.road.rate_table.max()
        else:
            per_site = (
                _PER_SITE_AND_TIME * max(self._pace, self._back_and_forth_rate) / self.road.model.footprint
            )
        return float(_PER_REPLICA + per_site * (L + 60) * (warmup + self.time))

    @cached_property
    def plan(self) -> str:
        """The name of the kernel that runs. It follows from the parameters, and never from the CPU."""
        if self.kernel != "auto":
            return self.kernel
        if self.road.model.is_one_way and self._wastes_ticks:
            return "convoy"
        waste = self.road.rate_table.max() * max(1.0, self.road.factors.max())
        return "lanes" if self._fits_lanes and waste <= _FASTEST_FOR_LANES else "rejection_free"

    @property
    def is_mirrored(self) -> bool:
        """Whether the kernel runs the mirror image of the road, as it must if l* > r*.

        The raw results have the profile and the flow of the real road. Only their occupations by part of the
        road, "held", are in the order of the mirror image.
        """
        return self.road.model.left > self.road.model.right

    @property
    def windows_per_half(self) -> int:
        """The number of equal time steps in each half of the measurement. Each samples the profile once."""
        return max(
            math.ceil(self.time / 2 / self._longest_window), 1 if self.plan == "convoy" else _FEWEST_SAMPLES
        )

    @property
    def full_count(self) -> int:
        """The count that a replica reports for a site that is occupied throughout the observation.

        A site's count divided by this is its density.
        """
        return 2 * self.windows_per_half * (PARTS_OF_A_WINDOW if self.plan == "convoy" else 1)

    def compute(self, first: int, count: int, state: Arrays | None, deadline: float) -> Tally | Paused:
        """Simulate `count` replicas from the number `first` on, and return their raw results.

        If the monotonic clock passes `deadline` first, return a `Paused`, whose state a later call takes as
        `state`. The replicas must lie in one batch of `BATCH`. The whole batch always runs, since its
        replicas decide together when their warm-up ends.
        """
        batch = _Batch(self, first - first % BATCH, state)
        if not repeat(batch.step, deadline):
            return batch.pause()
        tally = batch.tally(slice(first % BATCH, first % BATCH + count))
        # Tallies are added up, so only the first one carries the exact current.
        tally.summed["exact_current"] = np.array(known_currents.current(self.road) if first == 0 else 0.0)
        return tally

    @property
    def _stream_identity(self) -> str:
        """The text from which the replicas' random streams are seeded."""
        return json.dumps(["open_road", self.road.identity, self.time, self.warmup, self.seed])

    @property
    def _wastes_ticks(self) -> bool:
        """Whether attempting hops everywhere at the fastest site's rate would mostly give rejections.

        That is assumed for very large speed factors, plain ends and footprints above 1.
        """
        return self.has_fast_sites or self.road.has_plain_ends or self.road.model.footprint > 1

    @property
    def _bare_rate(self) -> float:
        return self.road.model.right + self.road.model.left

    @property
    def _tick_rate(self) -> float:
        """The rate at which hops are attempted on a site, before the potential is allowed for.

        It is the total bare rate r* + l*, times the largest speed factor if that is above 1. If both bare
        rates are 0, it is 1.
        """
        return self._bare_rate * max(1.0, float(self.road.factors.max())) or 1.0

    @cached_property
    def _pace(self) -> float:
        """The typical rate of hops, which sets the unit of time for warm-ups.

        With very large speed factors, plain ends or a footprint above 1, this is the mean rate of a lone
        particle along the road, so that one fast site does not count. Otherwise it is `_tick_rate`.
        """
        if not self._wastes_ticks:
            return self._tick_rate
        wait = 1 / self.road.speed.harmonic_mean if self.road.speed else 1.0
        from_reservoir = 0.0 if self.road.has_plain_ends else 1 / self.road.L
        return self._bare_rate / (wait + from_reservoir) or 1.0

    @property
    def _back_and_forth_rate(self) -> float:
        """A rough rate, per site, of hops back and forth between sites one jump apart.

        Two fast sites can pass a particle to and fro many times, which costs CPU time that the typical hop
        rate does not show.
        """
        model, factors = self.road.model, self.road.factors
        pairs = np.minimum(factors[model.jump :], factors[: -model.jump])
        return min(model.right, model.left) * float(pairs.sum()) / self.road.L

    @cached_property
    def _throughput(self) -> float:
        """A rough upper bound on the current.

        It is the least of the road's capacity, the inflow, and the flow that the slowest site or the exit
        lets through.
        """
        model, slow = self.road.model, self.memory
        capacity = self._pace * model.jump / (math.sqrt(model.jump) + math.sqrt(model.footprint)) ** 2
        bound = min(capacity, slow.inflow or capacity, model.jump / slow.stall if slow.stall else capacity)
        # Rounded, because the last digit can differ between CPUs and must not decide the windows.
        return float(f"{bound:.1g}")

    @cached_property
    def _longest_window(self) -> float:
        """The longest step of model time that the kernel may take between two samples of the profile."""
        if self.plan == "convoy":
            return max(_HOPS_PER_CONVOY / self.road.L, _FEWEST_PER_CONVOY) / self._throughput
        if self.plan == "lanes":
            return float(TICKS_PER_WINDOW / self._tick_rate / self.road.rate_table.max())
        return TICKS_PER_WINDOW / self._pace

    @property
    def _fits_lanes(self) -> bool:
        """Whether the kernel `lanes` can run this road: it needs reservoirs, and rates of similar sizes."""
        model, factors = self.road.model, np.append(self.road.factors, 1.0)
        if model.right + model.left == 0 or self.road.has_plain_ends:
            return False
        slowest = factors[factors > 0].min() / factors.max()
        return min(smallest_chance(model, self.road.rate_table), slowest) >= SMALLEST_CHANCE


class _Batch:
    """The running simulation of `BATCH` replicas of a road, through the warm-up and the measurement.

    The run is cut into *stages*, each of equal time steps. The warm-up has stages of growing length, each
    followed by a test of whether the replicas have forgotten their starts, and one last stage once they have.
    The measurement has two stages, one for each half of its time.

    `traffic` is the state of the roads, `settling` the evidence that they have forgotten their starts, and
    `notes` the progress of the run. Together they are the checkpoint of a paused batch.
    """

    def __init__(self, run: RoadEnsemble, first: int, state: Arrays | None) -> None:
        self.run, self.is_mirrored = run, run.is_mirrored
        self.road = run.road.mirrored if self.is_mirrored else run.road
        self.runner = Runner(f"road.{run.plan}", self.road)
        state = self.runner.resume(state) if state else self._start(first)
        self.traffic = Traffic(*map(state.pop, Traffic._fields))
        self.settling = Settling(*map(state.pop, Settling._fields))
        self.notes = state

    def _start(self, first: int) -> Arrays:
        """Return the initial state of the batch whose first replica has the number `first`."""
        sublattices = self.road.model.jump if self.run.has_slow_states else 1
        traffic = Traffic.new(self.road, self.run._stream_identity, first, sublattices)
        settling = Settling.new(traffic)
        # "warmed" is the warm-up time at the end of the present stage, and "span" the length of its windows.
        numbers = {"warmed": 0.0, "settled_at": math.inf, "span": 0.0, "windows_left": 0, "halves_begun": 0}
        return {
            **traffic._asdict(),
            **settling._asdict(),
            **{name: np.array(value) for name, value in numbers.items()},
            # The particles that have gone through, and the summed occupation of each stretch. Both are
            # recorded at the start, the middle and the end of the observation.
            "progress": np.zeros((BATCH, 3)),
            "held": np.zeros((BATCH, 3, len(settling.has_crossed)), np.int64),
        }

    def step(self) -> bool:
        """Advance the batch by one call of the kernel. Return True if the run was already complete."""
        notes = self.notes
        if not notes["windows_left"] and not self._next_stage():
            return True
        most = 1 + _SITE_TICKS_BETWEEN_CLOCK_CHECKS // (TICKS_PER_WINDOW * (self.road.L + 60))
        windows = min(int(notes["windows_left"]), 1 if self.run.plan == "convoy" else most)
        self.runner.advance(self.traffic, windows, float(notes["span"]))
        notes["windows_left"] -= windows
        return False

    def _next_stage(self) -> bool:
        """Set up the next series of equal time steps of the run. Return False if the run is complete.

        The counts of hops and of occupation are reset when the measurement starts. The flow and the
        occupation so far are recorded at its start, its middle and its end.
        """
        run, notes, traffic = self.run, self.notes, self.traffic
        half, warmed = int(notes["halves_begun"]), float(notes["warmed"])
        if half == 0 and warmed < (goal := self._warmup_end(warmed)):
            is_waiting = math.isinf(notes["settled_at"])
            until = min(goal, next_check(warmed, run._pace)) if is_waiting else goal
            notes["warmed"][...] = until
            self._begin_stage(until - warmed, math.ceil((until - warmed) / run._longest_window))
            return True
        if half == 0:
            for counts in (traffic.hops, traffic.left_by, traffic.entered_by, traffic.occupied):
                counts[:] = 0
        notes["progress"][:, half], notes["held"][:, half] = traffic.progress(), by_stretch(traffic.occupied)
        notes["halves_begun"] += 1
        self._begin_stage(run.time / 2, run.windows_per_half)
        return half < 2

    def _warmup_end(self, warmed: float) -> float:
        """Return the model time at which the warm-up should end, as far as is known after the time `warmed`.

        This also tests whether the replicas have forgotten their starts, and records when they first have.
        """
        run, settled_at = self.run, self.notes["settled_at"]
        if math.isinf(settled_at) and self._has_settled(warmed):
            settled_at[...] = warmed
        return automatic_warmup(float(settled_at), run.cap) if run.warmup == "auto" else run.cap

    def _has_settled(self, warmed: float) -> bool:
        """Return whether the replicas have forgotten their starts, after a warm-up of the time `warmed`.

        The warm-up must also have outlasted the road's long-lived states, such as a wait on a slow site.
        """
        slow, lifetimes = self.run.memory, LIFETIMES * self.run.has_slow_states
        has_residues = self.road.model.jump > 1 and not self.road.is_closed
        has_met = self.settling.update(
            self.traffic, self.road.most_particles, has_residues, lifetimes * slow.train_length
        )
        return has_met and warmed >= lifetimes * slow.longest_wait

    def _begin_stage(self, duration: float, windows: int) -> None:
        """Schedule the next `duration` of model time as `windows` equal time steps."""
        self.notes["span"][...], self.notes["windows_left"][...] = duration / windows, windows

    def pause(self) -> Paused:
        """Return the checkpoint from which the batch can go on, with the rough fraction that is done."""
        run, notes = self.run, self.notes
        half, warmed = int(notes["halves_begun"]), float(notes["warmed"])
        done = warmed + half * run.time / 2 - float(notes["windows_left"] * notes["span"])
        state: Any = {**self.traffic._asdict(), **self.settling._asdict(), **notes}
        return self.runner.pause(
            state, done / (run.time + (warmed if half else min(run.cap, AUTO_MARGIN * warmed)))
        )

    def tally(self, wanted: slice) -> Tally:
        """Return the raw results of the `wanted` replicas of a finished batch.

        "flow" is the net number of particles that went through, with the axes (replica, half of the
        measurement). "held" is the summed occupation, with the axes (replica, half, part of the road), and
        "bulk" is that of the road's middle third. "passages" counts the particles that left by either end.
        Occupations are in the unit of `RoadEnsemble.full_count`.
        """
        notes, traffic, way = self.notes, self.traffic, -1 if self.is_mirrored else 1
        occupied = traffic.occupied[:, ::way]
        each = {
            "flow": way * np.diff(notes["progress"]),
            "held": np.diff(notes["held"], axis=1),
            "bulk": occupied[:, self.road.middle_third].sum(axis=1),
            "hops": traffic.hops,
            "passages": traffic.left_by.sum(axis=1),
            "started_full": np.arange(BATCH) % 2 == 1,
            "warmup": np.full(BATCH, notes["warmed"]),
            "settled_at": np.full(BATCH, notes["settled_at"]),
        }
        summed = {
            "occupied": occupied[wanted].sum(axis=0),
            "occupied_squares": errorbars.squares(occupied[wanted]),
            "cpu_seconds": np.array(self.runner.cpu_seconds),
        }
        return Tally({name: values[wanted] for name, values in each.items()}, summed)
