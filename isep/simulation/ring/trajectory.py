"""One run of a ring, frame by frame."""

import time
from dataclasses import dataclass
from typing import ClassVar, Generic, Protocol, TypeVar

import numpy as np

from isep.numerics.series import Floats, Ints
from isep.simulation.kernels.ring_state import offsets_of
from isep.simulation.ring.ensemble import Ensemble
from isep.simulation.tally import Arrays, Correction, Paused, Tally, single

MAX_CELLS = 2 * 10**7


class _Filmed(Protocol):
    @property
    def L(self) -> int: ...
    @property
    def time(self) -> float: ...
    @property
    def identity(self) -> str: ...
    @property
    def seconds(self) -> float: ...


_Ring = TypeVar("_Ring", bound=_Filmed)


@dataclass(frozen=True)
class Film(Generic[_Ring]):
    """What the single runs of all models share."""

    ensemble: _Ring
    frames: int

    CORRECTIONS: ClassVar[tuple[Correction, ...]] = ()
    group: ClassVar[int] = 1

    def __post_init__(self) -> None:
        if self.frames * self.ensemble.L > MAX_CELLS:
            raise ValueError(
                f"frames × L must be at most {MAX_CELLS:,}, not {self.frames * self.ensemble.L:,}"
            )

    @property
    def identity(self) -> str:
        return f"film {self.frames} {self.ensemble.identity}"

    @property
    def seconds(self) -> float:
        return self.ensemble.seconds + 7e-5 * self.frames

    @property
    def times(self) -> Floats:
        return self.ensemble.time * np.arange(self.frames + 1) / self.frames

    def occupation(self, position: Ints) -> np.ndarray:
        sites = np.zeros((len(position), self.ensemble.L), np.int8)
        np.put_along_axis(sites, position % self.ensemble.L, 1, axis=1)
        return sites


@dataclass(frozen=True)
class SingleRun(Film[Ensemble]):
    VERSION: ClassVar[int] = Ensemble.VERSION

    def compute(self, first: int, count: int, state: Arrays | None, deadline: float) -> Tally | Paused:
        """`position` is (frame, particle), not wrapped around the ring. Particle 0 starts at site 0."""
        ensemble = self.ensemble
        position = state["position"].copy() if state else np.zeros((self.frames + 1, ensemble.N), np.int64)
        if ensemble.N == 0:
            return single(position=position)
        runner = ensemble.runner()
        rings = runner.resume_rings(state) if state else ensemble.new_rings(0, 1)
        for frame in range(rings.window[0], self.frames + 1):
            span = ensemble.time / self.frames if frame else ensemble.warmup
            if not runner.run(rings, frame + 1, span, deadline):
                return runner.pause_rings(rings, self.frames + 1, position=position)
            if frame == 0:
                rings.forget_observations()
                position[0] = offsets_of(rings.headways[0], ensemble.model.footprint)
            position[frame] = rings.positions(position[0].sum(), ensemble.model)[0]
            if frame < self.frames and time.monotonic() > deadline:
                return runner.pause_rings(rings, self.frames + 1, position=position)
        return single(position=position)
