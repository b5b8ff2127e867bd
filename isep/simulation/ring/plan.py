"""Choose the kernel that simulates an I-SEP ring, and the length of its time windows.

A kernel advances in *windows* of model time, and takes a snapshot of the headways at the end of each. The
cost of each kernel is estimated as its steps per unit of model time, times a fixed CPU time for one step. Two
general kernels suit any headways. `lanes` uses thinning: it pays for every tick of a clock that runs at the
largest rate, whether or not the tick becomes a hop. `rejection_free` pays only for hops, but more for each.
The cheaper of the two runs, unless a specialised kernel is expected to halve the cost.

Different kernels use the random numbers differently. So the choice follows from the parameters alone, and
never from the CPU at hand. The CPU times below are rough figures for one fast core, and benchmarks/kernels.py
measures the real ones. Changing a constant that enters the choice or the windows changes the bits of some
points.
"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

from isep.model import Model
from isep.numerics.series import Floats
from isep.simulation.kernels.limits import (
    REGISTER_TABLE,
    SMALLEST_CHANCE,
    TICKS_PER_WINDOW,
    fastest_token,
    smallest_chance,
)
from isep.simulation.ring.headway_stats import HeadwayStats
from isep.simulation.tally import BATCH

KernelName = Literal["auto", "lanes", "rejection_free", "tokens", "relay", "stretches", "direct"]
SPECIALISED_KERNELS = ("tokens", "relay", "stretches")
"""The kernels for dense rings, for very unequal rates, and for huge rings."""

_HOPS_PER_WINDOW = 32
"""The mean hops of one particle in a window, for the kernels whose clocks set no limit.

A choice by judgement: shorter windows give more snapshots, and spend more time on taking them.
"""
_HOPS_PER_RELAY, _WAITS_PER_RELAY = 64, 2**13
"""The limits on a window of `relay`: in mean hops of one particle, and in mean waits of the fastest hop.

The kernel counts time in whole units. The second limit leaves 2^17 of them for the shortest mean wait.
"""
_FEWEST_WINDOWS = 4
"""The fewest windows in a run, so that even a short one has several snapshots."""
_MOST_WINDOWS = 10**13
"""The most windows in a run. A longer run could never end, and is refused."""
_HUGE_RING = 2**17
"""The number of particles above which a ring is taken not to fit into the CPU's cache."""
_FEWEST_MOBILE_FOR_RELAY = 16
"""`auto` takes `relay` only if this many particles can hop on average.

With fewer, some replicas lie in frozen sectors, and their vector lanes are idle.
"""

_PER_TICK, _PER_TICK_LARGE_TABLE, _PER_HOP = 0.9e-9, 2.0e-9, 2.8e-8
"""CPU seconds for a tick of `lanes`, for a tick if the rates do not fit into registers, and for a listed hop.

A listed hop is one of `rejection_free`.
"""
_PER_TOKEN, _PER_RELAY, _PER_IDLE_RELAY, _PER_RELAY_WAIT = 3.5e-9, 4e-9, 1.5e-9, 1e-11
"""CPU seconds for a tick of `tokens`, and the three terms of the cost of `relay`.

Those are the cost of a hop, its surcharge where few headways can hop, and the cost of one shortest mean wait.
"""
_PER_START, _PER_PARTICLE = 2e-5, 1e-7
"""CPU seconds to draw a replica's start: a fixed part, and a part for each particle."""
_CACHE_MISS_SLOWDOWN = 3
"""The factor by which a huge ring slows down every kernel but `stretches`."""
_TYPICAL_CORE_SLOWDOWN, _TWO_WAY_SLOWDOWN = 2, 2
"""Rough factors on the times above: for a typical core, and for hops in both directions.

They enter only the estimate that is shown to the user.
"""
_LEAST_GAIN = 2
"""The factor by which a specialised kernel must be cheaper than the general one, to be chosen.

A choice by judgement. The costs are rough, and a change of kernel gives a point other random numbers.
"""


class _Limits(NamedTuple):
    """The numbers of particles and the rates that one kernel can handle."""

    fewest: int
    most: int
    """The most particles, as `fewest` is the fewest. This limit keeps the hops of a window within 32 bits."""
    smallest_chance: float
    """The smallest ratio of a hop's rate to the largest total rate that the kernel resolves."""
    is_one_way: bool = False
    """Whether the kernel needs all hops to go in one direction."""

    def allow(self, model: Model, rates: Floats, N: int) -> bool:
        """Return whether the kernel can run N particles of this model, whose table of u(g) is `rates`."""
        fits_ways = not (self.is_one_way and model.right and model.left)
        return (
            fits_ways
            and self.fewest <= N <= self.most
            and smallest_chance(model, rates) >= self.smallest_chance
        )


_LIMITS = {
    "lanes": _Limits(3, 2**21, SMALLEST_CHANCE),
    "stretches": _Limits(4 * BATCH, 2**21 * BATCH, SMALLEST_CHANCE),
    "tokens": _Limits(1, 2**30, 2.0**-20),
    "relay": _Limits(3, _HUGE_RING, 2.0**-20, is_one_way=True),
}


@dataclass(frozen=True)
class Plan:
    """The kernel chosen for a ring, with its longest step of model time and its estimated CPU cost."""

    kernel: str
    """The kernel's name. It is "none" for a ring on which no hop is possible."""
    longest_window: float
    """The most model time that one window may cover."""
    seconds_per_time: float
    """The CPU seconds of one replica for one unit of model time, by which the kernels are compared."""

    @property
    def group(self) -> int:
        """The number of replicas that the kernel runs side by side, so that fewer would take just as long."""
        return BATCH if self.kernel in ("lanes", "relay") else 1

    def seconds(self, model: Model, duration: float) -> float:
        """Estimate the CPU seconds of one replica for the model time `duration`, on a typical core.

        This is the estimate that is shown to the user. It has no effect on the choice of a kernel, or on any
        result.
        """
        return (
            _TYPICAL_CORE_SLOWDOWN
            * (1 if model.is_one_way else _TWO_WAY_SLOWDOWN)
            * self.seconds_per_time
            * duration
        )

    def windows(self, duration: float, fewest: int = _FEWEST_WINDOWS) -> int:
        """Return the number of equal time steps, or windows, in which the kernel covers the time `duration`.

        It is at least `fewest`, but 0 for a duration of 0. Raises ValueError if the run could never end.
        """
        count = duration / self.longest_window
        if count > _MOST_WINDOWS:
            raise ValueError(f"time must be at most {_MOST_WINDOWS * self.longest_window:.3g} at these rates")
        return max(math.ceil(count), fewest) if duration else 0


def start_seconds(N: int) -> float:
    """Estimate the CPU seconds to draw one initial configuration of N particles.

    They include the exact current of its sector, which is the ergodic component that it lies in.
    """
    return _PER_START + _PER_PARTICLE * N


def general(model: Model, rates: Floats, N: int, activity: float, kernel: KernelName = "auto") -> Plan:
    """Choose among the general-purpose kernels for a ring, and return it with its time step and cost.

    `auto` takes the cheaper of `lanes` and `rejection_free`. Those two kernels and `direct` can also be asked
    for by name, and any other name gives `rejection_free`. `rates` is the table of u(g), and `activity` is
    the mean of u.
    """
    bare, fastest = model.right + model.left, float(rates.max())
    if N == 0 or bare * fastest == 0:
        return Plan("none", math.inf, 0.0)
    lanes, by_lists = _thinning_plan("lanes", model, rates, N), N * bare * (activity * _PER_HOP)
    suits_lanes = N <= _HUGE_RING and _LIMITS["lanes"].allow(model, rates, N)
    if kernel == "lanes" or (kernel == "auto" and suits_lanes and lanes.seconds_per_time < by_lists):
        return lanes
    window = _HOPS_PER_WINDOW / (bare * max(activity, 1e-100))
    return Plan("direct" if kernel == "direct" else "rejection_free", window, by_lists)


def for_ring(
    model: Model, rates: Floats, N: int, stats: HeadwayStats, duration: float, kernel: KernelName
) -> Plan:
    """Choose the kernel and its time step for a ring of N particles that runs for the time `duration`.

    `rates` is the table of the rate factors u(g). With `auto`, a specialised kernel replaces the
    general-purpose one if it should halve the cost of a replica, including its start. Raises ValueError if
    `kernel` is unknown, or cannot run this ring.
    """
    if kernel not in get_args(KernelName):
        raise ValueError(f"kernel must be one of {', '.join(get_args(KernelName))}, not {kernel!r}")
    usual = general(model, rates, N, stats.activity, kernel)
    if usual.kernel == "none":
        return usual
    if kernel in _LIMITS:
        _check_limits(kernel, model, rates, N)
    if kernel != "auto":
        return _specialised_plans(model, rates, N, stats).get(kernel, usual)

    def seconds(plan: Plan) -> float:
        """Estimate the CPU seconds of one replica with the kernel of `plan`, including drawing its start."""
        misses_cache = N > _HUGE_RING and plan.kernel != "stretches"
        return start_seconds(N) + duration * plan.seconds_per_time * (
            _CACHE_MISS_SLOWDOWN if misses_cache else 1
        )

    suits = {
        "tokens": True,
        "relay": N * stats.mobile >= _FEWEST_MOBILE_FOR_RELAY,
        "stretches": N > _HUGE_RING,
    }
    faster = [
        plan
        for name, plan in _specialised_plans(model, rates, N, stats).items()
        if _LEAST_GAIN * seconds(plan) <= seconds(usual)
        and suits[name]
        and _LIMITS[name].allow(model, rates, N)
    ]
    return min(faster, key=seconds, default=usual)


def _thinning_plan(kernel: str, model: Model, rates: Floats, N: int) -> Plan:
    """Return the time step and the CPU cost of a kernel that uses thinning: `lanes` or `stretches`.

    Such a kernel attempts hops at the largest rate, and pays for the rejected attempts too.
    """
    bare, fastest = model.right + model.left, float(rates.max())
    per_tick = _PER_TICK if len(rates) <= REGISTER_TABLE else _PER_TICK_LARGE_TABLE
    return Plan(kernel, TICKS_PER_WINDOW / (bare * fastest), N * bare * (fastest * per_tick))


def _specialised_plans(model: Model, rates: Floats, N: int, stats: HeadwayStats) -> dict[str, Plan]:
    """Return the time step and the CPU cost of the kernels `tokens`, `relay` and `stretches`, by name.

    Whether they can run this ring is not checked.
    """
    bare, fastest, activity = model.right + model.left, float(rates.max()), max(stats.activity, 1e-100)
    by_tokens = stats.tokens * fastest_token(model, rates) * _PER_TOKEN
    by_relay = activity * (_PER_RELAY + _PER_IDLE_RELAY / math.sqrt(stats.mobile)) + fastest * _PER_RELAY_WAIT
    relay_window = min(_HOPS_PER_RELAY / activity, _WAITS_PER_RELAY / fastest) / bare
    return {
        "tokens": Plan("tokens", _HOPS_PER_WINDOW / (bare * activity), N * bare * by_tokens),
        "relay": Plan("relay", relay_window, N * bare * by_relay),
        "stretches": _thinning_plan("stretches", model, rates, N),
    }


def _check_limits(kernel: str, model: Model, rates: Floats, N: int) -> None:
    """Raise ValueError if `kernel` cannot handle N particles, these rates, or the directions of the hops."""
    fits = _LIMITS[kernel]
    if not fits.allow(model, rates, N):
        raise ValueError(
            f"kernel {kernel!r} needs {'hops in one direction, ' * fits.is_one_way}{fits.fewest} ≤ N ≤ "
            f"{fits.most:,} and rates within a factor {1 / fits.smallest_chance:.0f} of each other; "
            f"here N = {N:,} and the factor is {1 / smallest_chance(model, rates):.3g}"
        )
