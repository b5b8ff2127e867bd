"""Independent replicas of one road: a warm-up, and then two halves of observation."""

import importlib
import json
import math
import time
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal, get_args

import numpy as np

from isep.exact import known_currents as known
from isep.model.road import Road
from isep.simulation import errorbars
from isep.simulation.kernels.road_state import Traffic
from isep.simulation.ring.plan import SMALLEST_CHANCE, TICKS_PER_WINDOW, smallest_chance
from isep.simulation.road.settling import Settling, by_stretch
from isep.simulation.tally import BATCH, Arrays, Correction, Paused, Tally

KernelName = Literal["auto", "lanes", "rejection_free", "direct"]

AUTO_MARGIN, LEAST_MARGIN = 4, 2
"""An automatic warm-up lasts this many times what a batch took to settle, and a sufficient one this many."""

_GROWTH = 0.1  # of the time, between two looks at a warm-up
_FEWEST_LOOKS = 64  # in each half
_MOST_WINDOWS = 10**13
_FASTEST_FOR_LANES = 16  # beyond it too few ticks hop
_SITE_TICKS_BETWEEN_CLOCK_CHECKS = 2_000_000
# Rough CPU seconds for a replica.
_PER_REPLICA, _PER_SITE_TICK, _PER_SITE_AND_TIME = 1e-3, 0.8e-9, 1.5e-8


@dataclass(frozen=True)
class Run:
    road: Road
    time: float
    warmup: float | Literal["auto"]
    max_warmup: float | None
    seed: int
    kernel: KernelName = "auto"

    VERSION: ClassVar[int] = 1
    CORRECTIONS: ClassVar[tuple[Correction, ...]] = ()
    group: ClassVar[int] = BATCH

    def check(self) -> None:
        if self.kernel not in get_args(KernelName):
            raise ValueError(f"kernel must be one of {', '.join(get_args(KernelName))}, not {self.kernel!r}")
        if self.kernel == "lanes" and not self._fits_lanes:
            raise ValueError(
                f"kernel 'lanes' needs rates, and speeds, within a factor {1 / SMALLEST_CHANCE:.0f}"
            )
        if max(self.time, self.cap) > (longest := _MOST_WINDOWS * self._longest_window):
            raise ValueError(f"time and warmup must be at most {longest:.3g} at these rates")

    @property
    def identity(self) -> str:
        return json.dumps([self._stream_identity, self.cap, self.kernel])

    @property
    def cap(self) -> float:
        """The longest warm-up."""
        if self.warmup != "auto":
            return self.warmup
        usual = max(1e9 / (self.road.L + 100), 200 * self.road.L) / self._pace
        return self.max_warmup or (usual / 100 if self.road.is_closed else usual)

    @property
    def seconds(self) -> float:
        L = self.road.L
        warmup = min(self.cap, 5 * L**1.5 / self._pace) if self.warmup == "auto" else self.cap
        each = _PER_SITE_TICK * self.road.rate_table.max() if self.plan == "lanes" else _PER_SITE_AND_TIME
        return float(_PER_REPLICA + each * (L + 60) * self._pace * (warmup + self.time))

    @cached_property
    def plan(self) -> str:
        """The kernel that runs. It follows from the parameters, never from the CPU."""
        if self.kernel != "auto":
            return self.kernel
        waste = self.road.rate_table.max() * max(1.0, self.road.factors.max())
        return "lanes" if self._fits_lanes and waste <= _FASTEST_FOR_LANES else "rejection_free"

    @property
    def looks(self) -> int:
        """At the profile, in each half."""
        return max(math.ceil(self.time / 2 / self._longest_window), _FEWEST_LOOKS)

    def compute(self, first: int, count: int, state: Arrays | None, deadline: float) -> Tally | Paused:
        """A batch always runs whole, since its replicas share their warm-up."""
        batch = _Batch(self, first - first % BATCH, state)
        while not batch.step():
            if time.monotonic() > deadline:
                return batch.pause()
        tally = batch.tally(slice(first % BATCH, first % BATCH + count))
        tally.summed["exact_current"] = np.array(known.current(self.road) if first == 0 else 0.0)
        return tally

    @property
    def _stream_identity(self) -> str:
        return json.dumps(["open_road", self.road.identity, self.time, self.warmup, self.seed])

    @property
    def _pace(self) -> float:
        return (self.road.model.right + self.road.model.left) * max(1.0, self.road.factors.max()) or 1.0

    @property
    def _longest_window(self) -> float:
        return TICKS_PER_WINDOW / self._pace / (self.road.rate_table.max() if self.plan == "lanes" else 1)

    @property
    def _fits_lanes(self) -> bool:
        model, factors = self.road.model, np.append(self.road.factors, 1.0)
        if model.right + model.left == 0:
            return False
        slowest = factors[factors > 0].min() / factors.max()
        return min(smallest_chance(model, self.road.rate_table), slowest) >= SMALLEST_CHANCE


class _Batch:
    """Goes through stages of equal windows: those of the warm-up, which grow, and then the two halves."""

    def __init__(self, run: Run, first: int, state: Arrays | None) -> None:
        self.run, self.is_mirrored = run, run.road.model.left > run.road.model.right
        self.road = run.road.mirrored if self.is_mirrored else run.road
        self.kernel = importlib.import_module(f"isep.simulation.kernels.road.{run.plan}")
        self.tables = self.kernel.prepare(self.road)
        state = {name: array.copy() for name, array in state.items()} if state else self._start(first)
        self.traffic = Traffic(*map(state.pop, Traffic._fields))
        self.settling = Settling(*map(state.pop, Settling._fields))
        self.notes = state
        self.kernel.play(self.traffic, self.tables, 0, 1.0)  # compiles, and does nothing

    def _start(self, first: int) -> Arrays:
        traffic = Traffic.new(self.road, self.run._stream_identity, first)
        settling = Settling.new(traffic)
        numbers = {"warmed": 0.0, "settled_at": math.inf, "span": 0.0, "windows_left": 0, "halves_begun": 0}
        return {
            **traffic._asdict(),
            **settling._asdict(),
            **{name: np.array(value) for name, value in (numbers | {"cpu_seconds": 0.0}).items()},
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
        windows, start = min(int(notes["windows_left"]), most), time.thread_time()
        self.kernel.play(self.traffic, self.tables, windows, float(notes["span"]))
        notes["cpu_seconds"] += time.thread_time() - start
        notes["windows_left"] -= windows
        return False

    def _next_stage(self) -> bool:
        run, notes, traffic = self.run, self.notes, self.traffic
        half, warmed = int(notes["halves_begun"]), float(notes["warmed"])
        if half == 0 and warmed < (goal := self._warmup_wanted(warmed)):
            is_waiting = math.isinf(notes["settled_at"])
            until = min(goal, warmed * (1 + _GROWTH) + 1 / run._pace) if is_waiting else goal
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
        has_residues = self.road.model.jump > 1 and not self.road.is_closed
        if math.isinf(settled_at) and self.settling.look(self.traffic, has_residues):
            settled_at[...] = warmed
        if run.warmup != "auto":
            return run.cap
        if math.isinf(settled_at):
            return run.cap / LEAST_MARGIN  # whatever settles later cannot be trusted
        return min(run.cap, AUTO_MARGIN * float(settled_at))

    def _begin(self, duration: float, windows: int) -> None:
        self.notes["span"][...], self.notes["windows_left"][...] = duration / windows, windows

    def pause(self) -> Paused:
        run, notes = self.run, self.notes
        half, warmed = int(notes["halves_begun"]), float(notes["warmed"])
        done = warmed + half * run.time / 2 - float(notes["windows_left"] * notes["span"])
        state: Any = {**self.traffic._asdict(), **self.settling._asdict(), **notes}
        return Paused(state, done / (run.time + (warmed if half else min(run.cap, AUTO_MARGIN * warmed))))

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
            "cpu_seconds": notes["cpu_seconds"],
        }
        return Tally({name: values[wanted] for name, values in each.items()}, summed)
