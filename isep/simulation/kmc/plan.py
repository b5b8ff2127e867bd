"""Which kernel runs, and in which windows. Both follow from the parameters, never from the CPU."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, get_args

from isep.exact import theory
from isep.model import Model
from isep.numerics.series import Floats
from isep.simulation.tally import BATCH

KernelName = Literal["auto", "lanes", "rejection_free", "direct"]

REGISTER_TABLE = 32
TICKS_PER_WINDOW = 128  # the most that a 32-bit clock can hold

_STEPS_PER_OCTAVE = 8
_HOPS_PER_WINDOW = 32
_FEWEST_WINDOWS = 4
_MOST_WINDOWS = 10**13
# A threshold has 32 bits, so this bounds the rounding of any rate by 5e-7 of itself.
SMALLEST_CHANCE = 2.0**-12
_LARGEST_RING_FOR_LANES = 2**21  # keeps the hops of a window within 32 bits
_HUGE_RING = 2**17

# Rough CPU seconds. They set the break-even between the kernels, and the estimates of a run's cost.
_PER_TICK, _PER_TICK_LARGE_TABLE, _PER_HOP = 0.9e-9, 2.0e-9, 2.8e-8


@dataclass(frozen=True)
class Plan:
    kernel: str
    longest_window: float
    seconds_per_time: float
    """The estimated CPU time of one replica for one unit of model time."""

    @property
    def group(self) -> int:
        """How many replicas run for the price of one."""
        return BATCH if self.kernel == "lanes" else 1

    def windows(self, duration: float, fewest: int = _FEWEST_WINDOWS) -> int:
        count = duration / self.longest_window
        if count > _MOST_WINDOWS:
            raise ValueError(f"time must be at most {_MOST_WINDOWS * self.longest_window:.3g} at these rates")
        return max(math.ceil(count), fewest) if duration else 0


def activity(model: Model, density: float) -> float:
    """The mean of u, which is exp(−λI), roughly. Coarse steps keep a CPU's last digit out of the plan."""
    if density in (0, 1):
        return 1.0 - density
    return _activity_at(model, round(_STEPS_PER_OCTAVE * math.log2(density / (1 - density))))


@lru_cache(maxsize=16384)
def _activity_at(model: Model, step: int) -> float:
    tilt = float(theory.chemical_potential(model, 1 / (1 + 2 ** (-step / _STEPS_PER_OCTAVE))))
    return 2 ** (round(-_STEPS_PER_OCTAVE * model.jump * tilt / math.log(2)) / _STEPS_PER_OCTAVE)


def smallest_chance(model: Model, rates: Floats) -> float:
    """Of a tick at the largest rate becoming a given hop."""
    slower_way = min(rate for rate in (model.right, model.left) if rate > 0)
    return float(rates[rates > 0].min() / rates.max() * slower_way / (model.right + model.left))


def choose(model: Model, rates: Floats, N: int, activity: float, kernel: KernelName = "auto") -> Plan:
    """`rates` is the table of u(g), and `activity` the expected mean of u."""
    if kernel not in get_args(KernelName):
        raise ValueError(f"kernel must be one of {', '.join(get_args(KernelName))}, not {kernel!r}")
    bare, fastest = model.right + model.left, float(rates.max())
    if N == 0 or bare * fastest == 0:
        return Plan("none", math.inf, 0.0)

    smallest = smallest_chance(model, rates)
    fits = 3 <= N <= _LARGEST_RING_FOR_LANES and smallest >= SMALLEST_CHANCE
    if kernel == "lanes" and not fits:
        raise ValueError(
            f"kernel 'lanes' needs 3 ≤ N ≤ {_LARGEST_RING_FOR_LANES:,} and rates within a factor "
            f"{1 / SMALLEST_CHANCE:.0f} of each other; here N = {N:,} and the factor is {1 / smallest:.3g}"
        )
    in_lanes = fastest * (_PER_TICK if len(rates) <= REGISTER_TABLE else _PER_TICK_LARGE_TABLE)
    by_lists = activity * _PER_HOP
    if kernel == "lanes" or (kernel == "auto" and fits and N <= _HUGE_RING and in_lanes < by_lists):
        return Plan("lanes", TICKS_PER_WINDOW / (bare * fastest), N * bare * in_lanes)
    window = _HOPS_PER_WINDOW / (bare * max(activity, 1e-100))
    return Plan("direct" if kernel == "direct" else "rejection_free", window, N * bare * by_lists)
