"""Run the replicas of one ring, and take a snapshot of each at the same list of times.

A snapshot, or *frame*, gives a few numbers, such as the hops so far, and those are kept for each replica. It
also gives two arrays as long as the ring: the correlation with the start, and the power spectrum |n_k|² of
the occupation. Those are added up over the replicas at once, so that a checkpoint does not grow with replicas
× L. The sums are whole numbers, and so do not depend on the order in which they are added.
"""

import json
import math
import time
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
import scipy  # loads each of its parts on first use

from isep.exact import sector
from isep.model.values import real
from isep.numerics.series import Floats, Ints
from isep.simulation import errorbars
from isep.simulation.kernels.ring_state import Rings, offsets_of
from isep.simulation.ring.ensemble import Ensemble
from isep.simulation.ring.runner import RingRunner
from isep.simulation.tally import BATCH, Arrays, Correction, Paused, Tally

MAX_CELLS = 10**6
"""The limit on times × L, which bounds the memory of the summed arrays."""
MAX_TIMES = 1000
MAX_SNAPSHOTS = 10**7
"""The limit on the number of snapshots, replicas × times."""
GROUPS = BATCH
"""The number of groups of replicas for the jackknife that gives the fitted peaks their errors.

Replica r adds its correlation to the sum of group r mod GROUPS. These sums are never binned: the carried peak
has a ripple of period I, and bins would turn that into a shift of several sites.
"""

_OF_A_REPLICA = ("hops", "net_hops", "activity", "spread")
"""The numbers that are kept for each replica and time.

They are the hops so far in both directions, the hops to the right less those to the left, the sum of the rate
factors u(g) over all headways, and the variance of the displacements among the replica's particles.
"""
_SUMS = ("pairs", "pairs_squares", "power", "power_squares")
"""The arrays that are summed over replicas: the results of `_pairs`, |n_k|², and the squares of each."""
_PER_SNAPSHOT, _PER_CELL = 3e-5, 6e-8
"""Rough CPU seconds for one snapshot of one replica, and for each of its sites. They only serve planning."""
_SECONDS_PER_PIECE, _LARGEST_PIECE = 1.0, 256
"""The most CPU seconds, and the most replicas, that `History.group` packs together.

Both are choices by judgement: larger pieces send and save their sums less often, but share out less evenly.
"""


@dataclass(frozen=True)
class History:
    """A simulation of one ring that takes a snapshot of every replica at each of the given times.

    It implements `tally.Point`, the interface of one unit of a sweep.
    """

    ensemble: Ensemble
    times: tuple[float, ...]
    """The model times of the snapshots, in rising order. The first is 0."""
    bin: int
    """The number of sites in each bin of the correlation function."""

    VERSION: ClassVar[int] = Ensemble.VERSION
    CORRECTIONS: ClassVar[tuple[Correction, ...]] = ()

    def check(self) -> None:
        """Raise ValueError if the times are too many or too late, or if `bin` does not divide L."""
        L = self.ensemble.L
        check_size(len(self.times), L, self.bin)
        self.ensemble.plan.windows(self.times[-1])  # refuses a run that could never end

    @property
    def identity(self) -> str:
        """The text that identifies this point's checkpoints: every parameter that its result depends on."""
        return f"{self._stream_identity} {self.bin} {self.ensemble.kernel}"

    @property
    def seconds(self) -> float:
        """A rough estimate of the CPU seconds for one replica, snapshots included."""
        return self.ensemble.seconds + len(self.times) * (_PER_SNAPSHOT + _PER_CELL * self.ensemble.L)

    @property
    def group(self) -> int:
        """The number of replicas that are best computed together.

        Replicas that are quick to run are grouped in large numbers, so that their summed arrays are sent and
        saved less often.
        """
        affordable = min(_LARGEST_PIECE, int(_SECONDS_PER_PIECE / self.seconds))
        return max(self.ensemble.group, 2 ** affordable.bit_length() // 2)

    @property
    def x(self) -> np.ndarray:
        """The distance at the middle of each bin of the correlation function, in (−L/2, L/2]."""
        L, middle = self.ensemble.L, 0 if self.bin % 2 else 0.5
        last = math.floor((L / 2 - middle) / self.bin)
        return (last + np.arange(1 - L // self.bin, 1)) * self.bin + middle

    @property
    def k(self) -> Floats:
        """The wave numbers of the structure factor: 2πm/L for m from 1 to L/2."""
        return 2 * np.pi * (np.arange(1, self.ensemble.L // 2 + 1) / self.ensemble.L)

    @property
    def power_unit(self) -> float:
        """The unit to which the occupation's power spectrum |n_k|² is rounded, so that its sums are exact."""
        return 2.0 ** max(2 * self.ensemble.N.bit_length() - 40, -24)

    def binned(self, pairs: Ints) -> Ints:
        """Sum the last axis, which runs over the distances 0, 1, …, L − 1, into the bins centred on `x`."""
        lowest = math.floor(self.x[0]) - (self.bin - 1) // 2
        rolled = np.roll(pairs, -lowest, axis=-1)
        return rolled if self.bin == 1 else rolled.reshape(*pairs.shape[:-1], -1, self.bin).sum(axis=-1)

    def compute(self, first: int, count: int, state: Arrays | None, deadline: float) -> Tally | Paused:
        """Simulate `count` replicas from the number `first` on, and return their raw results.

        If the monotonic clock passes `deadline` first, return a `Paused`, whose state a later call takes as
        `state`.
        """
        notes = {name: array.copy() for name, array in state.items()} if state else self._empty_notes(count)
        runner = self.ensemble.runner()
        rings = runner.resume_rings(notes) if state else None
        while (done := int(notes["done"])) < count:
            size = min(BATCH - (first + done) % BATCH, count - done)
            if rings is None:
                rings = self.ensemble.new_rings(first + done, size, self._stream_identity)
                notes["origin"] = offsets_of(rings.headways, self.ensemble.model.footprint)
                notes["frame"][...] = 0
            if not self._run_batch(runner, rings, notes, first + done, deadline):
                paused = runner.pause_rings(rings, self._windows[-1] or 1)
                return Paused(notes | paused.state, (done + size * paused.progress) / count)
            notes["done"] += size
            rings = None
        each = {name: notes[f"each_{name}"] for name in (*_OF_A_REPLICA, "sector_current")}
        return Tally(
            each, {name: notes[name] for name in _SUMS} | {"cpu_seconds": np.array(runner.cpu_seconds)}
        )

    @cached_property
    def _stream_identity(self) -> str:
        """The text from which the replicas' random streams are seeded."""
        return json.dumps(["dynamics", self.ensemble.stream_identity, self.times])

    @cached_property
    def _windows(self) -> list[int]:
        """The number of time steps that the kernel takes from the start to reach each snapshot."""
        counts = (self.ensemble.plan.windows(later - earlier, 1) for earlier, later in pairwise(self.times))
        return np.cumsum([0, *counts]).tolist()  # type: ignore[no-any-return]

    def _empty_notes(self, count: int) -> Arrays:
        """Return the zeroed arrays that record the results of `count` replicas, and the run's progress."""
        times, bins, modes = len(self.times), len(self.x), len(self.k)
        shapes = [(times, GROUPS, self.ensemble.L), (times, 3, bins), (times, modes), (times, 3, modes)]
        return {
            **{name: np.zeros(shape, np.int64) for name, shape in zip(_SUMS, shapes, strict=True)},
            **{f"each_{name}": np.zeros((count, times)) for name in _OF_A_REPLICA},
            "each_sector_current": np.zeros(count),
            "done": np.array(0),
            "frame": np.array(0),
        }

    def _run_batch(
        self, runner: RingRunner, rings: Rings, notes: Arrays, first: int, deadline: float
    ) -> bool:
        """Advance `rings` through the remaining sampled times, and record each snapshot in `notes`.

        `first` is the number of their first replica. Return True when they are done, and False if `deadline`
        passes first.
        """
        ensemble, windows, origin = self.ensemble, self._windows, notes["origin"]
        rows = slice(int(notes["done"]), int(notes["done"]) + len(origin))
        groups, initial = slice(first % GROUPS, first % GROUPS + len(origin)), self._spectrum(origin)
        reduced = ensemble.reduced
        rates = reduced.model.rate_table(reduced.L - reduced.N + 1)
        for frame in range(int(notes["frame"]), len(self.times)):
            sites, spectrum = origin, initial
            if frame:
                span = (self.times[frame] - self.times[frame - 1]) / max(
                    windows[frame] - windows[frame - 1], 1
                )
                if not runner.run(rings, windows[frame], span, deadline):
                    return False
                if ensemble.N:
                    sites = rings.positions(origin.sum(axis=1), ensemble.model)
                    spectrum = self._spectrum(sites)
                    notes["each_spread"][rows, frame] = (sites - origin).var(axis=1)
            notes["each_hops"][rows, frame], notes["each_net_hops"][rows, frame] = rings.hops, rings.net_hops
            notes["each_activity"][rows, frame] = rates.take(rings.headways, mode="clip").sum(axis=1)
            pairs = self._pairs(spectrum, initial)
            power = np.rint((spectrum.real**2 + spectrum.imag**2)[:, 1:] / self.power_unit).astype(np.int64)
            notes["pairs"][frame, groups] += pairs
            notes["pairs_squares"][frame] += errorbars.squares(self.binned(pairs))
            notes["power"][frame] += power.sum(axis=0)
            notes["power_squares"][frame] += errorbars.squares(power)
            notes["frame"] += 1
            if frame + 1 < len(self.times) and time.monotonic() > deadline:
                return False
        notes["each_sector_current"][rows] = sector.currents(reduced.model, rings.headways, reduced.L)
        return True

    def _spectrum(self, sites: Ints) -> np.ndarray:
        """Return the Fourier transform n_k of each replica's occupation, given the sites of its particles."""
        occupation = np.zeros((len(sites), self.ensemble.L))
        np.put_along_axis(occupation, sites % self.ensemble.L, 1.0, axis=1)
        return scipy.fft.rfft(occupation)  # type: ignore[no-any-return]

    def _pairs(self, now: np.ndarray, initial: np.ndarray) -> Ints:
        """Return the pair count Σ_y n(y + x, t) n(y, 0) of the occupation n, for each replica and distance x.

        x runs from 0 to L − 1. `now` and `initial` are the Fourier transforms of n at the times t and 0. The
        sums are whole numbers, so rounding removes the error of the FFT.
        """
        return np.rint(scipy.fft.irfft(now * initial.conj(), self.ensemble.L)).astype(np.int64)  # type: ignore[no-any-return]


def later_times(times: Iterable[Any]) -> tuple[float, ...]:
    """Return the given times that are above 0, in rising order and without repeats.

    The time 0 is left out because it is always sampled. Raise ValueError if a time is negative or none is
    above 0.
    """
    values = sorted(set(map(real, times)))
    if not values:
        raise ValueError("must have at least one value")
    if values[0] < 0 or values[-1] == 0:
        raise ValueError(f"must not be below 0, and one must be above it, not {values[0]:g}")
    return tuple(filter(None, values))


def check_size(times: int, L: int, bin: int) -> None:
    """Raise ValueError if a ring of L sites is sampled at too many times, or if `bin` does not divide L.

    `times` is the number of sampled times, with t = 0 counted. `bin` is the number of sites in a bin of the
    correlation function.
    """
    if times > MAX_TIMES + 1:
        raise ValueError(f"times may have at most {MAX_TIMES:,} values, not {times - 1:,}")
    if times * L > MAX_CELLS:
        raise ValueError(f"times × L must be at most {MAX_CELLS:,}, with t = 0 counted, not {times * L:,}")
    if L % bin:
        nearest = min((each for each in range(1, L + 1) if not L % each), key=lambda each: abs(each - bin))
        raise ValueError(f"bin must divide L = {L:,}, as {nearest} does and {bin} does not")
