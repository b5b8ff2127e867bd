"""Replicas of one ring, each seen at the same times. What has the length of the ring is summed at once."""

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
MAX_TIMES = 1000
MAX_LOOKS = 10**7
"""Replicas × times."""
GROUPS = BATCH
"""Replica r adds its correlation to that of group r mod GROUPS. The groups give the peaks their errors.

They are never binned: the carried peak has a ripple, which in bins would shift it by several sites.
"""

_OF_A_REPLICA = ("hops", "net_hops", "activity", "spread")
_SUMS = ("pairs", "pairs_squares", "power", "power_squares")
_PER_LOOK, _PER_CELL = 3e-5, 6e-8  # rough CPU seconds to look at one replica, and at each of its sites
_SECONDS_PER_PIECE, _LARGEST_PIECE = 1.0, 256


@dataclass(frozen=True)
class History:
    ensemble: Ensemble
    times: tuple[float, ...]
    """Rising, from 0."""
    bin: int

    VERSION: ClassVar[int] = Ensemble.VERSION
    CORRECTIONS: ClassVar[tuple[Correction, ...]] = ()

    def check(self) -> None:
        L = self.ensemble.L
        check_size(len(self.times), L, self.bin)
        self.ensemble.plan.windows(self.times[-1])  # refuses a run that could never end

    @property
    def identity(self) -> str:
        return f"{self._stream_identity} {self.bin} {self.ensemble.kernel}"

    @property
    def seconds(self) -> float:
        return self.ensemble.seconds + len(self.times) * (_PER_LOOK + _PER_CELL * self.ensemble.L)

    @property
    def group(self) -> int:
        """Short replicas go in large pieces, so that their sums are sent and saved less often."""
        affordable = min(_LARGEST_PIECE, int(_SECONDS_PER_PIECE / self.seconds))
        return max(self.ensemble.group, 2 ** affordable.bit_length() // 2)

    @property
    def x(self) -> np.ndarray:
        """The middle of each bin, in (−L/2, L/2]."""
        L, middle = self.ensemble.L, 0 if self.bin % 2 else 0.5
        last = math.floor((L / 2 - middle) / self.bin)
        return (last + np.arange(1 - L // self.bin, 1)) * self.bin + middle

    @property
    def k(self) -> Floats:
        return 2 * np.pi * (np.arange(1, self.ensemble.L // 2 + 1) / self.ensemble.L)

    @property
    def power_unit(self) -> float:
        """|n_k|² is kept as a whole number of these, so that its sums do not depend on their order."""
        return 2.0 ** max(2 * self.ensemble.N.bit_length() - 40, -24)

    def binned(self, pairs: Ints) -> Ints:
        """The sums over each bin of x, from the distances 0, 1, … L − 1 along the last axis."""
        lowest = math.floor(self.x[0]) - (self.bin - 1) // 2
        rolled = np.roll(pairs, -lowest, axis=-1)
        return rolled if self.bin == 1 else rolled.reshape(*pairs.shape[:-1], -1, self.bin).sum(axis=-1)

    def compute(self, first: int, count: int, state: Arrays | None, deadline: float) -> Tally | Paused:
        """Any number of replicas, a batch at a time."""
        notes = {name: array.copy() for name, array in state.items()} if state else self._blank(count)
        runner = self.ensemble.runner()
        rings = runner.resume_rings(notes) if state else None
        while (done := int(notes["done"])) < count:
            size = min(BATCH - (first + done) % BATCH, count - done)
            if rings is None:
                rings = self.ensemble.new_rings(first + done, size, self._stream_identity)
                notes["origin"] = offsets_of(rings.headways, self.ensemble.model.footprint)
                notes["frame"][...] = 0
            if not self._follow(runner, rings, notes, first + done, deadline):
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
        return json.dumps(["dynamics", self.ensemble.stream_identity, self.times])

    @cached_property
    def _windows(self) -> list[int]:
        """How many have passed at each time."""
        counts = (self.ensemble.plan.windows(later - earlier, 1) for earlier, later in pairwise(self.times))
        return np.cumsum([0, *counts]).tolist()  # type: ignore[no-any-return]

    def _blank(self, count: int) -> Arrays:
        times, bins, modes = len(self.times), len(self.x), len(self.k)
        shapes = [(times, GROUPS, self.ensemble.L), (times, 3, bins), (times, modes), (times, 3, modes)]
        return {
            **{name: np.zeros(shape, np.int64) for name, shape in zip(_SUMS, shapes, strict=True)},
            **{f"each_{name}": np.zeros((count, times)) for name in _OF_A_REPLICA},
            "each_sector_current": np.zeros(count),
            "done": np.array(0),
            "frame": np.array(0),
        }

    def _follow(self, runner: RingRunner, rings: Rings, notes: Arrays, first: int, deadline: float) -> bool:
        """Take one batch through the times that it has not seen. Returns False if it has to pause."""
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
        occupation = np.zeros((len(sites), self.ensemble.L))
        np.put_along_axis(occupation, sites % self.ensemble.L, 1.0, axis=1)
        return scipy.fft.rfft(occupation)  # type: ignore[no-any-return]

    def _pairs(self, now: np.ndarray, initial: np.ndarray) -> Ints:
        """Σ n(y + x, t) n(y, 0) over all y, for x from 0. Rounding takes out the FFT's error."""
        return np.rint(scipy.fft.irfft(now * initial.conj(), self.ensemble.L)).astype(np.int64)  # type: ignore[no-any-return]


def later_times(times: Iterable[Any]) -> tuple[float, ...]:
    """Those above 0, in rising order and each once. 0 is always looked at."""
    values = sorted(set(map(real, times)))
    if not values:
        raise ValueError("must have at least one value")
    if values[0] < 0 or values[-1] == 0:
        raise ValueError(f"must not be below 0, and one must be above it, not {values[0]:g}")
    return tuple(filter(None, values))


def check_size(times: int, L: int, bin: int) -> None:
    if times > MAX_TIMES + 1:
        raise ValueError(f"times may have at most {MAX_TIMES:,} values, not {times - 1:,}")
    if times * L > MAX_CELLS:
        raise ValueError(f"times × L must be at most {MAX_CELLS:,}, with t = 0 counted, not {times * L:,}")
    if L % bin:
        nearest = min((each for each in range(1, L + 1) if not L % each), key=lambda each: abs(each - bin))
        raise ValueError(f"bin must divide L = {L:,}, as {nearest} does and {bin} does not")
