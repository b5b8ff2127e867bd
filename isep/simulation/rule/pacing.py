"""Run the rings of a rule with whichever kernel suits how often they hop.

Nothing tells beforehand how active an unsolved rule will be. So each stretch of time takes its kernel from
the hops of the stretch before. Those follow from the seed, and never from the CPU or from a pause.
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

# Rough CPU seconds. They set the break-even between the kernels, so a change alters the bits of some points.
SECONDS_PER_ATTEMPT = {"lanes": 2e-9, "sequential": 8e-9}
SECONDS_PER_HOP = 6e-8

_MOST_FOR_LANES = 2**17  # particles; more leave the cache
_SMALLEST_SEQUENTIAL_CHANCE = 2.0**-22  # the dice keep 44 bits on the largest ring
_STEPS_PER_STRETCH = 250_000  # of one ring, between two looks at the clock


def thinning_kernel(table: RateTable, N: int) -> str | None:
    """Name the fastest kernel that rejects attempts and resolves these rates. None if there is none."""
    return next((kernel for kernel in SECONDS_PER_ATTEMPT if _fits(kernel, table, N)), None)


def check_kernel(kernel: str, table: RateTable, N: int) -> None:
    if kernel not in KERNELS:
        raise ValueError(f"kernel must be one of {', '.join(KERNELS)} for a hop rule, not {kernel!r}")
    if kernel in SECONDS_PER_ATTEMPT and not _fits(kernel, table, N):
        needs = {
            "lanes": f"rates in g and b only, 3 ≤ N ≤ {_MOST_FOR_LANES:,}, and a factor of at most "
            f"{1 / SMALLEST_CHANCE:,.0f}",
            "sequential": f"a factor of at most {1 / _SMALLEST_SEQUENTIAL_CHANCE:,.0f}",
        }
        raise ValueError(
            f"kernel {kernel!r} needs {needs[kernel]} between the rates; here N = {N:,} and the factor is "
            f"{table.fastest / table.slowest:.3g}"
        )


def _fits(kernel: str, table: RateTable, N: int) -> bool:
    chance = table.slowest / table.fastest
    if kernel == "lanes":
        return not table.window and 3 <= N <= _MOST_FOR_LANES and chance >= SMALLEST_CHANCE
    return chance >= _SMALLEST_SEQUENTIAL_CHANCE


class Pacer:
    """Takes rings through a stage of model time, one short stretch after another."""

    def __init__(self, table: RateTable, N: int, kernel: str, state: Arrays | None = None) -> None:
        self.table, self.N, self.kernel = table, N, kernel
        self._thinning = thinning_kernel(table, N)
        self._runners: dict[str, Runner] = {}
        fresh = {"time_left": 0.0, "activity": table.fastest, "stretch_hops": 0, "cpu_seconds": 0.0}
        self.notes = {name: np.array(state[name] if state else value) for name, value in fresh.items()}
        """`activity` is the hops of one particle in unit time, in the last stretch."""
        self.hops_by_kernel = state["hops_by_kernel"].copy() if state else np.zeros(len(KERNELS), np.int64)

    @property
    def is_done(self) -> bool:
        return not self.notes["time_left"]

    @property
    def cpu_seconds(self) -> float:
        return float(self.notes["cpu_seconds"]) + sum(each.cpu_seconds for each in self._runners.values())

    def state(self) -> Arrays:
        return self.notes | {"hops_by_kernel": self.hops_by_kernel, "cpu_seconds": np.array(self.cpu_seconds)}

    def begin(self, duration: float) -> None:
        self.notes["time_left"][...] = duration if self.N and self.table.lengths else 0.0

    def advance(self, rings: RuleRings) -> None:
        """Run the next stretch, or go on with one that its kernel has cut short."""
        notes, time_left = self.notes, float(self.notes["time_left"])
        kernel, before = self._next_kernel(), int(rings.hops.sum())
        windows, span, duration = self._stretch(kernel, time_left)
        if kernel not in self._runners:
            self._runners[kernel] = Runner(f"rule.{kernel}", self.table)
        is_over = self._runners[kernel].advance(rings, windows, span)
        hops = int(rings.hops.sum()) - before
        notes["stretch_hops"] += hops
        self.hops_by_kernel[KERNELS.index(kernel)] += hops
        if is_over:
            notes["activity"][...] = notes["stretch_hops"] / (rings.headways.size * duration)
            notes["time_left"][...], notes["stretch_hops"][...] = time_left - duration, 0

    def _next_kernel(self) -> str:
        if self.kernel != "auto":
            return self.kernel
        if not self._thinning:
            return "rejection_free"
        by_attempts = SECONDS_PER_ATTEMPT[self._thinning] * self.table.fastest
        return self._thinning if by_attempts < SECONDS_PER_HOP * self.notes["activity"] else "rejection_free"

    def _stretch(self, kernel: str, time_left: float) -> tuple[int, float, float]:
        """Return the windows of the next stretch, their span, and its duration."""
        if kernel in SECONDS_PER_ATTEMPT:
            needed = max(1, math.ceil(time_left * self.table.fastest / TICKS_PER_WINDOW))
            windows, span = (
                min(needed, 1 + _STEPS_PER_STRETCH // (self.N * TICKS_PER_WINDOW)),
                time_left / needed,
            )
            return windows, span, time_left if windows == needed else windows * span
        steps = 1 + _STEPS_PER_STRETCH / self.N ** (2 if kernel == "direct" else 1)  # of one particle
        activity = float(self.notes["activity"])
        duration = min(time_left, steps / activity) if activity else time_left
        return 1, duration, duration
