"""Run the rings of a hop rule with whichever kernel is cheapest for how often they hop.

A thinning kernel attempts hops at the largest rate and rejects some. It is fast if most attempts succeed. The
kernel `rejection_free` pays only for hops, but more for each. Nothing tells beforehand how often an unsolved
rule will hop. So time is cut into short *stretches*, and each takes its kernel from the number of hops in the
stretch before. That number follows from the seed, and never from the CPU or from a pause.

The CPU times below are rough figures. They set the break-even between the kernels, so changing one changes
the bits of some points.
"""

import math
from typing import Literal, get_args

import numpy as np

from isep.model.rate_table import RateTable
from isep.simulation.kernels.limits import SMALLEST_CHANCE, TICKS_PER_WINDOW
from isep.simulation.kernels.rule_state import RuleRings
from isep.simulation.runner import Runner
from isep.simulation.tally import Arrays

KernelName = Literal["auto", "lanes", "sequential", "rejection_free", "direct"]
KERNELS: tuple[str, ...] = get_args(KernelName)

SECONDS_PER_ATTEMPT = {"lanes": 2e-9, "sequential": 8e-9}
"""The CPU seconds for one attempt of each thinning kernel, fastest kernel first."""
SECONDS_PER_HOP = 6e-8
"""The CPU seconds for one hop of `rejection_free`."""

_MOST_FOR_LANES = 2**17
"""The most particles for `lanes`. A batch of larger rings would not fit into the CPU's cache."""
_SMALLEST_SEQUENTIAL_CHANCE = 2.0**-22
"""The smallest ratio of the slowest rate to the fastest for `sequential`.

On the largest ring, 44 bits of a random number are left to accept or reject a hop, so this ratio keeps 22.
"""
_STEPS_PER_STRETCH = 250_000
"""Roughly the attempts or hops of one ring in a stretch, after which the deadline is checked.

A choice by judgement: shorter stretches react sooner, and call the kernel more often.
"""


def thinning_kernel(table: RateTable, N: int) -> str | None:
    """Name the fastest kernel that attempts and rejects hops, and can run N particles with these rates.

    Returns None if there is no such kernel.
    """
    return next((kernel for kernel in SECONDS_PER_ATTEMPT if _can_run(kernel, table, N)), None)


def check_kernel(kernel: str, table: RateTable, N: int) -> None:
    """Raise ValueError if `kernel` is unknown, or cannot run N particles with these rates."""
    if kernel not in KERNELS:
        raise ValueError(f"kernel must be one of {', '.join(KERNELS)} for a hop rule, not {kernel!r}")
    if kernel in SECONDS_PER_ATTEMPT and not _can_run(kernel, table, N):
        needs = {
            "lanes": f"rates in g and b only, 3 ≤ N ≤ {_MOST_FOR_LANES:,}, and a factor of at most "
            f"{1 / SMALLEST_CHANCE:,.0f}",
            "sequential": f"a factor of at most {1 / _SMALLEST_SEQUENTIAL_CHANCE:,.0f}",
        }
        raise ValueError(
            f"kernel {kernel!r} needs {needs[kernel]} between the rates; here N = {N:,} and the factor is "
            f"{table.fastest / table.slowest:.3g}"
        )


def _can_run(kernel: str, table: RateTable, N: int) -> bool:
    """Return whether `kernel`, which is `lanes` or `sequential`, can run N particles with these rates."""
    chance = table.slowest / table.fastest
    if kernel == "lanes":
        return not table.window and 3 <= N <= _MOST_FOR_LANES and chance >= SMALLEST_CHANCE
    return chance >= _SMALLEST_SEQUENTIAL_CHANCE


class Pacer:
    """A stepper that simulates rings for a given model time, choosing a kernel anew for each short interval.

    Call `begin` with the time, and then `advance` until `is_done`. `kernel` is "auto", or the one kernel to
    use. `state` is what the method `state` of an earlier pacer returned, or None to start afresh.
    """

    def __init__(self, table: RateTable, N: int, kernel: str, state: Arrays | None = None) -> None:
        self.table, self.N, self.kernel = table, N, kernel
        self._thinning = thinning_kernel(table, N)
        self._runners: dict[str, Runner] = {}
        fresh = {"time_left": 0.0, "activity": table.fastest, "stretch_hops": 0, "cpu_seconds": 0.0}
        self.counters = {name: np.array(state[name] if state else value) for name, value in fresh.items()}
        """The progress so far. `activity` is the hops per particle and unit time in the last stretch."""
        self.hops_by_kernel = state["hops_by_kernel"].copy() if state else np.zeros(len(KERNELS), np.int64)

    @property
    def is_done(self) -> bool:
        """Whether all of the time that was given to `begin` has been simulated."""
        return not self.counters["time_left"]

    @property
    def cpu_seconds(self) -> float:
        return float(self.counters["cpu_seconds"]) + sum(each.cpu_seconds for each in self._runners.values())

    def state(self) -> Arrays:
        """Return the progress so far as named arrays, from which a new `Pacer` can resume."""
        return self.counters | {
            "hops_by_kernel": self.hops_by_kernel,
            "cpu_seconds": np.array(self.cpu_seconds),
        }

    def begin(self, duration: float) -> None:
        """Set the model time that the next calls of `advance` simulate. It is 0 if no hop exists."""
        self.counters["time_left"][...] = duration if self.N and self.table.lengths else 0.0

    def advance(self, rings: RuleRings) -> None:
        """Simulate `rings` in place for the next short time interval, or go on with an unfinished one."""
        counters, time_left = self.counters, float(self.counters["time_left"])
        kernel, before = self._next_kernel(), int(rings.hops.sum())
        windows, span, duration = self._stretch(kernel, time_left)
        if kernel not in self._runners:
            self._runners[kernel] = Runner(f"rule.{kernel}", self.table)
        is_over = self._runners[kernel].advance(rings, windows, span)
        hops = int(rings.hops.sum()) - before
        counters["stretch_hops"] += hops
        self.hops_by_kernel[KERNELS.index(kernel)] += hops
        if is_over:
            counters["activity"][...] = counters["stretch_hops"] / (rings.headways.size * duration)
            counters["time_left"][...], counters["stretch_hops"][...] = time_left - duration, 0

    def _next_kernel(self) -> str:
        """Return the kernel that was asked for, or for `auto` the cheapest at the latest rate of hops."""
        if self.kernel != "auto":
            return self.kernel
        if not self._thinning:
            return "rejection_free"
        by_attempts = SECONDS_PER_ATTEMPT[self._thinning] * self.table.fastest
        return (
            self._thinning if by_attempts < SECONDS_PER_HOP * self.counters["activity"] else "rejection_free"
        )

    def _stretch(self, kernel: str, time_left: float) -> tuple[int, float, float]:
        """Plan the next call of `kernel`, as (number of time intervals, length of each, total model time)."""
        if kernel in SECONDS_PER_ATTEMPT:
            needed = max(1, math.ceil(time_left * self.table.fastest / TICKS_PER_WINDOW))
            windows, span = (
                min(needed, 1 + _STEPS_PER_STRETCH // (self.N * TICKS_PER_WINDOW)),
                time_left / needed,
            )
            return windows, span, time_left if windows == needed else windows * span
        steps = 1 + _STEPS_PER_STRETCH / self.N ** (2 if kernel == "direct" else 1)  # of one particle
        activity = float(self.counters["activity"])
        duration = min(time_left, steps / activity) if activity else time_left
        return 1, duration, duration
