"""One run of a ring, frame by frame."""

from __future__ import annotations

import time
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Protocol, TypeVar

import numpy as np

from isep import glossary, variables
from isep.numerics.series import Floats, Ints
from isep.simulation.kernels.ring_state import offsets_of
from isep.simulation.kernels.streams import Streams
from isep.simulation.ring import starts
from isep.simulation.ring.ensemble import Ensemble
from isep.simulation.tally import Arrays, Correction, Paused, Tally, single

if TYPE_CHECKING:
    import xarray as xr

MAX_CELLS = 2 * 10**7
KERNEL = "rejection_free"
"""The kernel of every film, as it can run one replica alone."""


class _Filmed(Protocol):
    @property
    def N(self) -> int: ...
    @property
    def L(self) -> int: ...
    @property
    def time(self) -> float: ...
    @property
    def identity(self) -> str: ...
    @property
    def seconds(self) -> float: ...


_Ring = TypeVar("_Ring", bound=_Filmed)


def attributes(ensemble: Any) -> dict[str, object]:
    """Describe the ring of a simulation, for the attributes of its result."""
    names = ("N", "L", "start", "time", "warmup", "seed")
    attrs = {"model": repr(ensemble.model), "footprint": ensemble.model.footprint}
    return attrs | {name: getattr(ensemble, name) for name in names}


@dataclass(frozen=True)
class Film(Generic[_Ring]):
    """What the single runs of all models share."""

    ensemble: _Ring
    frames: int
    keeps_sites: bool = False
    """Whether the sites are those of the process. If not, they count from particle 0 in the first frame.
    That suits a picture, but would make site 0 fuller than the others in a mean over many runs.
    """

    VERSION: ClassVar[int]
    CORRECTIONS: ClassVar[tuple[Correction, ...]] = ()
    group: ClassVar[int] = 1

    def __post_init__(self) -> None:
        if self.frames * self.ensemble.L > MAX_CELLS:
            raise ValueError(
                f"frames × L must be at most {MAX_CELLS:,}, not {self.frames * self.ensemble.L:,}"
            )

    @property
    def identity(self) -> str:
        return f"film {self.frames} {self.ensemble.identity}" + " on its sites" * self.keeps_sites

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

    def dataset(self, position: Ints, dtype: type = np.int8) -> xr.Dataset:
        """Label the positions of one run, and add the occupation of the sites as this type."""
        occupation: np.ndarray = self.occupation(position).astype(dtype, copy=False)
        return self._blank.copy(data={"occupation": occupation, "position": position})

    @property
    def has_start(self) -> bool:
        """Whether the start can be drawn."""
        return True

    def warm_up(self, first: int, state: Arrays | None, deadline: float) -> Arrays | Paused:
        """Take the batch of this replica through an automatic warm-up. Without one, return no arrays."""
        return {}

    def state_after(self, warm: Arrays, replica: int) -> Arrays | None:
        """Give the state from which `compute` films a replica, after what `warm_up` returned."""
        return None

    def compute(self, first: int, count: int, state: Arrays | None, deadline: float) -> Tally | Paused:
        """Film replica `first`. Its `position` is (frame, particle), not wrapped around the ring."""
        raise NotImplementedError

    def _first_frame(self, replica: int, headways: np.ndarray, moved: int) -> Ints:
        """Place the particles after the warm-up, in which the lengths of all hops added up to `moved`."""
        run: Any = self.ensemble
        offsets = offsets_of(headways, run.model.footprint)
        if not self.keeps_sites:
            return offsets
        at_start = starts.headways(run.start, run.N, run.L, run.model.footprint)
        if at_start is None or run.warmup == "auto":  # every rotation of the ring is as likely
            (generator,) = Streams(f"{run.stream_identity} site", range(replica, replica + 1)).generators()
            return offsets + generator.integers(run.L)
        total = offsets_of(at_start, run.model.footprint).sum() + moved
        return offsets + (total - offsets.sum()) // run.N % run.L

    @cached_property
    def _blank(self) -> xr.Dataset:
        """The labels of every run. Copying them is ten times as fast as making them."""
        N, L, frames = self.ensemble.N, self.ensemble.L, self.frames + 1
        values = {"occupation": np.broadcast_to(0, (frames, L)), "position": np.broadcast_to(0, (frames, N))}
        coords = {"t": self.times, "site": np.arange(L), "particle": np.arange(N)}
        return variables.dataset(values, (), coords, attributes(self.ensemble), glossary.RING)


@dataclass(frozen=True)
class SingleRun(Film[Ensemble]):
    VERSION: ClassVar[int] = Ensemble.VERSION

    def compute(self, first: int, count: int, state: Arrays | None, deadline: float) -> Tally | Paused:
        ensemble = self.ensemble
        position = state["position"].copy() if state else np.zeros((self.frames + 1, ensemble.N), np.int64)
        if ensemble.N == 0:
            return single(position=position)
        runner = ensemble.runner()
        rings = runner.resume_rings(state) if state else ensemble.new_rings(first, 1)
        for frame in range(rings.window[0], self.frames + 1):
            span = ensemble.time / self.frames if frame else ensemble.warmup
            if not runner.run(rings, frame + 1, span, deadline):
                return runner.pause_rings(rings, self.frames + 1, position=position)
            if frame == 0:
                position[0] = self._first_frame(
                    first, rings.headways[0], ensemble.model.jump * rings.net_hops[0]
                )
                rings.forget_observations()
            position[frame] = rings.positions(position[0].sum(), ensemble.model)[0]
            if frame < self.frames and time.monotonic() > deadline:
                return runner.pause_rings(rings, self.frames + 1, position=position)
        return single(position=position)
