"""Which kernel runs, and in which windows. Both follow from the parameters, never from the CPU."""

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
SPECIALISTS = ("tokens", "relay", "stretches")

_HOPS_PER_WINDOW = 32
_HOPS_PER_RELAY, _WAITS_PER_RELAY = 64, 2**13  # the shortest mean wait still has 2^17 units of time
_FEWEST_WINDOWS = 4
_MOST_WINDOWS = 10**13
_HUGE_RING = 2**17
_FEWEST_MOBILE_FOR_RELAY = 16  # with fewer, lanes in frozen sectors idle

# Rough CPU seconds. They set the break-even between the kernels, so a change alters the bits of some points.
_PER_TICK, _PER_TICK_LARGE_TABLE, _PER_HOP = 0.9e-9, 2.0e-9, 2.8e-8
_PER_TOKEN, _PER_RELAY, _PER_IDLE_RELAY, _PER_RELAY_WAIT = 3.5e-9, 4e-9, 1.5e-9, 1e-11
_PER_START, _PER_PARTICLE = 2e-5, 1e-7
_BEYOND_THE_CACHE = 3
_USUAL_PACE, _BOTH_WAYS = 2, 2  # a usual core against those figures, and hops both ways against one
_LEAST_GAIN = 2


class _Range(NamedTuple):
    fewest: int
    most: int
    """Of the particles. This keeps the hops of a window within 32 bits."""
    smallest_chance: float
    is_one_way: bool = False

    def holds(self, model: Model, rates: Floats, N: int) -> bool:
        fits_ways = not (self.is_one_way and model.right and model.left)
        return (
            fits_ways
            and self.fewest <= N <= self.most
            and smallest_chance(model, rates) >= self.smallest_chance
        )


_RANGES = {
    "lanes": _Range(3, 2**21, SMALLEST_CHANCE),
    "stretches": _Range(4 * BATCH, 2**21 * BATCH, SMALLEST_CHANCE),
    "tokens": _Range(1, 2**30, 2.0**-20),
    "relay": _Range(3, _HUGE_RING, 2.0**-20, is_one_way=True),
}


@dataclass(frozen=True)
class Plan:
    kernel: str
    longest_window: float
    seconds_per_time: float
    """The CPU time of one replica for one unit of model time, by which the kernels are compared."""

    @property
    def group(self) -> int:
        """How many replicas run for the price of one."""
        return BATCH if self.kernel in ("lanes", "relay") else 1

    def seconds(self, model: Model, duration: float) -> float:
        """The CPU time of one replica that a user is told. It decides no kernel, and so no bits."""
        return _USUAL_PACE * (1 if model.is_one_way else _BOTH_WAYS) * self.seconds_per_time * duration

    def windows(self, duration: float, fewest: int = _FEWEST_WINDOWS) -> int:
        count = duration / self.longest_window
        if count > _MOST_WINDOWS:
            raise ValueError(f"time must be at most {_MOST_WINDOWS * self.longest_window:.3g} at these rates")
        return max(math.ceil(count), fewest) if duration else 0


def start_seconds(N: int) -> float:
    """To draw and evaluate the start of a replica."""
    return _PER_START + _PER_PARTICLE * N


def general(model: Model, rates: Floats, N: int, activity: float, kernel: KernelName = "auto") -> Plan:
    """With a kernel that suits any headways. `rates` is the table of u(g), and `activity` the mean of u."""
    bare, fastest = model.right + model.left, float(rates.max())
    if N == 0 or bare * fastest == 0:
        return Plan("none", math.inf, 0.0)
    lanes, by_lists = _thinning("lanes", model, rates, N), N * bare * (activity * _PER_HOP)
    suits_lanes = N <= _HUGE_RING and _RANGES["lanes"].holds(model, rates, N)
    if kernel == "lanes" or (kernel == "auto" and suits_lanes and lanes.seconds_per_time < by_lists):
        return lanes
    window = _HOPS_PER_WINDOW / (bare * max(activity, 1e-100))
    return Plan("direct" if kernel == "direct" else "rejection_free", window, by_lists)


def for_ring(
    model: Model, rates: Floats, N: int, stats: HeadwayStats, duration: float, kernel: KernelName
) -> Plan:
    """A specialist takes over from the general kernels where it should halve the cost of a replica."""
    if kernel not in get_args(KernelName):
        raise ValueError(f"kernel must be one of {', '.join(get_args(KernelName))}, not {kernel!r}")
    usual = general(model, rates, N, stats.activity, kernel)
    if usual.kernel == "none":
        return usual
    if kernel in _RANGES:
        _check_range(kernel, model, rates, N)
    if kernel != "auto":
        return _specialists(model, rates, N, stats).get(kernel, usual)

    def seconds(plan: Plan) -> float:
        jumps_about = N > _HUGE_RING and plan.kernel != "stretches"
        return start_seconds(N) + duration * plan.seconds_per_time * (_BEYOND_THE_CACHE if jumps_about else 1)

    suits = {
        "tokens": True,
        "relay": N * stats.mobile >= _FEWEST_MOBILE_FOR_RELAY,
        "stretches": N > _HUGE_RING,
    }
    faster = [
        plan
        for name, plan in _specialists(model, rates, N, stats).items()
        if _LEAST_GAIN * seconds(plan) <= seconds(usual)
        and suits[name]
        and _RANGES[name].holds(model, rates, N)
    ]
    return min(faster, key=seconds, default=usual)


def _thinning(kernel: str, model: Model, rates: Floats, N: int) -> Plan:
    bare, fastest = model.right + model.left, float(rates.max())
    per_tick = _PER_TICK if len(rates) <= REGISTER_TABLE else _PER_TICK_LARGE_TABLE
    return Plan(kernel, TICKS_PER_WINDOW / (bare * fastest), N * bare * (fastest * per_tick))


def _specialists(model: Model, rates: Floats, N: int, stats: HeadwayStats) -> dict[str, Plan]:
    bare, fastest, activity = model.right + model.left, float(rates.max()), max(stats.activity, 1e-100)
    by_tokens = stats.tokens * fastest_token(model, rates) * _PER_TOKEN
    by_relay = activity * (_PER_RELAY + _PER_IDLE_RELAY / math.sqrt(stats.mobile)) + fastest * _PER_RELAY_WAIT
    relay_window = min(_HOPS_PER_RELAY / activity, _WAITS_PER_RELAY / fastest) / bare
    return {
        "tokens": Plan("tokens", _HOPS_PER_WINDOW / (bare * activity), N * bare * by_tokens),
        "relay": Plan("relay", relay_window, N * bare * by_relay),
        "stretches": _thinning("stretches", model, rates, N),
    }


def _check_range(kernel: str, model: Model, rates: Floats, N: int) -> None:
    fits = _RANGES[kernel]
    if not fits.holds(model, rates, N):
        raise ValueError(
            f"kernel {kernel!r} needs {'hops in one direction, ' * fits.is_one_way}{fits.fewest} ≤ N ≤ "
            f"{fits.most:,} and rates within a factor {1 / fits.smallest_chance:.0f} of each other; "
            f"here N = {N:,} and the factor is {1 / smallest_chance(model, rates):.3g}"
        )
