"""Independent replicas of one road: a warm-up, and then two halves of observation."""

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
from isep.simulation.settling import AUTO_MARGIN, LIFETIMES, automatic_warmup, next_look
from isep.simulation.tally import BATCH, Arrays, Correction, Paused, Tally

KernelName = Literal["auto", "lanes", "convoy", "rejection_free", "direct"]

_SPARE = 4  # the slowest replica of a batch takes some times the mean lifetime
_FEWEST_LOOKS = 64  # in each half
_MOST_WINDOWS = 10**13
_FASTEST_FOR_LANES = 16  # beyond it too few ticks hop
_SITE_TICKS_BETWEEN_CLOCK_CHECKS = 2_000_000
_HOPS_PER_CONVOY, _FEWEST_PER_CONVOY = 50_000, 8  # in a window: hops, and particles that pass
# Rough CPU seconds for a replica.
_PER_REPLICA, _PER_SITE_TICK, _PER_SITE_AND_TIME, _PER_CONVOY_HOP = 1e-3, 1.1e-9, 2.5e-8, 3e-9


@dataclass(frozen=True)
class RoadEnsemble:
    road: Road
    time: float
    warmup: float | Literal["auto"]
    max_warmup: float | None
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
        if self.kernel not in get_args(KernelName):
            raise ValueError(f"kernel must be one of {', '.join(get_args(KernelName))}, not {self.kernel!r}")
        if self.kernel == "convoy" and not self.road.model.is_one_way:
            raise ValueError("kernel 'convoy' needs hops in one direction")
        if self.kernel == "lanes" and not self._fits_lanes:
            raise ValueError(
                "kernel 'lanes' needs reservoirs. It also needs rates, and speeds, within a factor "
                f"{1 / SMALLEST_CHANCE:.0f}"
            )
        if max(self.time, self.cap) > (longest := _MOST_WINDOWS * self._longest_window):
            raise ValueError(f"time and warmup must be at most {longest:.3g} at these rates")

    @property
    def identity(self) -> str:
        return json.dumps([self._stream_identity, self._usual_cap, self.kernel])

    @cached_property
    def cap(self) -> float:
        """The longest warm-up. By default a road with slow states gets what they need, if that is cheap."""
        if self.warmup != "auto" or self.max_warmup or self.road.is_closed or not self.has_slow_states:
            return self._usual_cap
        # The end of a queue behind a stall walks at random, by one particle in each wait.
        queue_time = self.road.most_particles**2 * self.memory.stall
        needed = AUTO_MARGIN * max(_SPARE * LIFETIMES * self.memory.time, queue_time)
        # Only `convoy` pays for hops and not for time. Any kernel may warm up for as long as it observes.
        affordable = self._usual_cap * self._pace / self._throughput if self.plan == "convoy" else 0.0
        # Rounded, as a CPU's last digit must not decide where a warm-up ends.
        return max(self._usual_cap, float(f"{min(needed, max(affordable, self.time)):.3g}"))

    @cached_property
    def _usual_cap(self) -> float:
        """The longest warm-up as given, or else the time in which all sites together try 1e9 hops."""
        if self.warmup != "auto":
            return self.warmup
        usual = max(1e9 / (self.road.L + 100), 200 * self.road.L) / self._pace
        return self.max_warmup or (usual / 100 if self.road.is_closed else usual)

    @cached_property
    def memory(self) -> Memory:
        return memory.of(self.road)

    @cached_property
    def has_fast_sites(self) -> bool:
        return bool(self.road.factors.max() > _FASTEST_FOR_LANES)

    @cached_property
    def has_slow_states(self) -> bool:
        """Whether the road may remember its start for longer than a full start takes to leave it."""
        # Rounded, since this is part of the key of saved work, and round inputs give ties.
        crossings = round(LIFETIMES * self.memory.time * self._pace / self.road.L, 6)
        return crossings > 1 and not self.road.keeps_its_start

    @property
    def seconds(self) -> float:
        L = self.road.L
        usual = max(5 * L**1.5 / self._pace, AUTO_MARGIN * LIFETIMES * self.memory.time)
        warmup = min(self.cap, usual) if self.warmup == "auto" else self.cap
        if self.plan == "convoy":
            per_site = _PER_CONVOY_HOP * self._throughput / self.road.model.jump
        elif self.plan == "lanes":
            per_site = _PER_SITE_TICK * self._tick_rate * self.road.rate_table.max()
        else:
            per_site = _PER_SITE_AND_TIME * max(self._pace, self._flicker) / self.road.model.footprint
        return float(_PER_REPLICA + per_site * (L + 60) * (warmup + self.time))

    @cached_property
    def plan(self) -> str:
        """The kernel that runs. It follows from the parameters, never from the CPU."""
        if self.kernel != "auto":
            return self.kernel
        if self.road.model.is_one_way and self._follows_the_hops:
            return "convoy"
        waste = self.road.rate_table.max() * max(1.0, self.road.factors.max())
        return "lanes" if self._fits_lanes and waste <= _FASTEST_FOR_LANES else "rejection_free"

    @property
    def is_mirrored(self) -> bool:
        """The kernels take r* ≥ l*. Stretches are counted on the road that they see."""
        return self.road.model.left > self.road.model.right

    @property
    def looks(self) -> int:
        """At the profile, in each half."""
        return max(
            math.ceil(self.time / 2 / self._longest_window), 1 if self.plan == "convoy" else _FEWEST_LOOKS
        )

    @property
    def full_count(self) -> int:
        """What a replica counts for a site that is occupied all through the observation."""
        return 2 * self.looks * (PARTS_OF_A_WINDOW if self.plan == "convoy" else 1)

    def compute(self, first: int, count: int, state: Arrays | None, deadline: float) -> Tally | Paused:
        """A batch always runs whole, since its replicas share their warm-up."""
        batch = _Batch(self, first - first % BATCH, state)
        if not repeat(batch.step, deadline):
            return batch.pause()
        tally = batch.tally(slice(first % BATCH, first % BATCH + count))
        tally.summed["exact_current"] = np.array(known_currents.current(self.road) if first == 0 else 0.0)
        return tally

    @property
    def _stream_identity(self) -> str:
        return json.dumps(["open_road", self.road.identity, self.time, self.warmup, self.seed])

    @property
    def _follows_the_hops(self) -> bool:
        """Whether most ticks of a clock that suits the fastest site would be wasted."""
        return self.has_fast_sites or self.road.has_plain_ends or self.road.model.footprint > 1

    @property
    def _bare_rate(self) -> float:
        return self.road.model.right + self.road.model.left

    @property
    def _tick_rate(self) -> float:
        return self._bare_rate * max(1.0, float(self.road.factors.max())) or 1.0

    @cached_property
    def _pace(self) -> float:
        """The rate that sets the unit of time: that of a lone particle, or else of the fastest site."""
        if not self._follows_the_hops:
            return self._tick_rate
        wait = 1 / self.road.speed.harmonic_mean if self.road.speed else 1.0
        from_reservoir = 0.0 if self.road.has_plain_ends else 1 / self.road.L
        return self._bare_rate / (wait + from_reservoir) or 1.0

    @property
    def _flicker(self) -> float:
        """A rough rate of hops back and forth, which two fast sites in a row keep up."""
        model, factors = self.road.model, self.road.factors
        pairs = np.minimum(factors[model.jump :], factors[: -model.jump])
        return min(model.right, model.left) * float(pairs.sum()) / self.road.L

    @cached_property
    def _throughput(self) -> float:
        """A rough bound of the particles that pass in unit time."""
        model, slow = self.road.model, self.memory
        capacity = self._pace * model.jump / (math.sqrt(model.jump) + math.sqrt(model.footprint)) ** 2
        bound = min(capacity, slow.feed or capacity, model.jump / slow.stall if slow.stall else capacity)
        return float(f"{bound:.1g}")  # a CPU's last digit must not decide the windows

    @cached_property
    def _longest_window(self) -> float:
        if self.plan == "convoy":
            return max(_HOPS_PER_CONVOY / self.road.L, _FEWEST_PER_CONVOY) / self._throughput
        if self.plan == "lanes":
            return float(TICKS_PER_WINDOW / self._tick_rate / self.road.rate_table.max())
        return TICKS_PER_WINDOW / self._pace

    @property
    def _fits_lanes(self) -> bool:
        model, factors = self.road.model, np.append(self.road.factors, 1.0)
        if model.right + model.left == 0 or self.road.has_plain_ends:
            return False
        slowest = factors[factors > 0].min() / factors.max()
        return min(smallest_chance(model, self.road.rate_table), slowest) >= SMALLEST_CHANCE


class _Batch:
    """Goes through stages of equal windows: those of the warm-up, which grow, and then the two halves."""

    def __init__(self, run: RoadEnsemble, first: int, state: Arrays | None) -> None:
        self.run, self.is_mirrored = run, run.is_mirrored
        self.road = run.road.mirrored if self.is_mirrored else run.road
        self.runner = Runner(f"road.{run.plan}", self.road)
        state = self.runner.resume(state) if state else self._start(first)
        self.traffic = Traffic(*map(state.pop, Traffic._fields))
        self.settling = Settling(*map(state.pop, Settling._fields))
        self.notes = state

    def _start(self, first: int) -> Arrays:
        sublattices = self.road.model.jump if self.run.has_slow_states else 1
        traffic = Traffic.new(self.road, self.run._stream_identity, first, sublattices)
        settling = Settling.new(traffic)
        numbers = {"warmed": 0.0, "settled_at": math.inf, "span": 0.0, "windows_left": 0, "halves_begun": 0}
        return {
            **traffic._asdict(),
            **settling._asdict(),
            **{name: np.array(value) for name, value in numbers.items()},
            # At the start, the middle and the end of the observation.
            "progress": np.zeros((BATCH, 3)),
            "held": np.zeros((BATCH, 3, len(settling.has_crossed)), np.int64),
        }

    def step(self) -> bool:
        """Returns True at the end."""
        notes = self.notes
        if not notes["windows_left"] and not self._next_stage():
            return True
        most = 1 + _SITE_TICKS_BETWEEN_CLOCK_CHECKS // (TICKS_PER_WINDOW * (self.road.L + 60))
        windows = min(int(notes["windows_left"]), 1 if self.run.plan == "convoy" else most)
        self.runner.advance(self.traffic, windows, float(notes["span"]))
        notes["windows_left"] -= windows
        return False

    def _next_stage(self) -> bool:
        run, notes, traffic = self.run, self.notes, self.traffic
        half, warmed = int(notes["halves_begun"]), float(notes["warmed"])
        if half == 0 and warmed < (goal := self._warmup_wanted(warmed)):
            is_waiting = math.isinf(notes["settled_at"])
            until = min(goal, next_look(warmed, run._pace)) if is_waiting else goal
            notes["warmed"][...] = until
            self._begin(until - warmed, math.ceil((until - warmed) / run._longest_window))
            return True
        if half == 0:
            for counts in (traffic.hops, traffic.left_by, traffic.entered_by, traffic.occupied):
                counts[:] = 0
        notes["progress"][:, half], notes["held"][:, half] = traffic.progress(), by_stretch(traffic.occupied)
        notes["halves_begun"] += 1
        self._begin(run.time / 2, run.looks)
        return half < 2

    def _warmup_wanted(self, warmed: float) -> float:
        run, settled_at = self.run, self.notes["settled_at"]
        if math.isinf(settled_at) and self._has_settled(warmed):
            settled_at[...] = warmed
        return automatic_warmup(float(settled_at), run.cap) if run.warmup == "auto" else run.cap

    def _has_settled(self, warmed: float) -> bool:
        slow, lifetimes = self.run.memory, LIFETIMES * self.run.has_slow_states
        has_residues = self.road.model.jump > 1 and not self.road.is_closed
        has_met = self.settling.look(
            self.traffic, self.road.most_particles, has_residues, lifetimes * slow.train
        )
        return has_met and warmed >= lifetimes * slow.wait

    def _begin(self, duration: float, windows: int) -> None:
        self.notes["span"][...], self.notes["windows_left"][...] = duration / windows, windows

    def pause(self) -> Paused:
        run, notes = self.run, self.notes
        half, warmed = int(notes["halves_begun"]), float(notes["warmed"])
        done = warmed + half * run.time / 2 - float(notes["windows_left"] * notes["span"])
        state: Any = {**self.traffic._asdict(), **self.settling._asdict(), **notes}
        return self.runner.pause(
            state, done / (run.time + (warmed if half else min(run.cap, AUTO_MARGIN * warmed)))
        )

    def tally(self, wanted: slice) -> Tally:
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
