"""Record a single run of a ring: the positions of all particles at equally spaced times, called frames."""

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
"""The limit on frames × L, which bounds the memory of one run's occupation."""
KERNEL = "rejection_free"
"""The kernel of every recorded run. It is chosen because it can run a single replica efficiently."""


class _Recordable(Protocol):
    """The properties that an ensemble needs for its runs to be recorded."""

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


_Ring = TypeVar("_Ring", bound=_Recordable)


def attributes(ensemble: Any) -> dict[str, object]:
    """Return the model and the settings of an ensemble, as attributes for the dataset of its result."""
    names = ("N", "L", "start", "time", "warmup", "seed")
    attrs = {"model": repr(ensemble.model), "footprint": ensemble.model.footprint}
    return attrs | {name: getattr(ensemble, name) for name in names}


@dataclass(frozen=True)
class Recording(Generic[_Ring]):
    """The base class for recording all particles' positions in one run, at equally spaced times.

    Each such snapshot is a *frame*: there is one at time 0, and `frames` more. The class implements
    `tally.Point`. The I-SEP and hop rules each have a subclass that implements `compute`.
    """

    ensemble: _Ring
    frames: int
    keeps_sites: bool = False
    """Whether the sites keep their true numbers.

    If not, site 0 is where particle 0 stands in the first frame. That suits a picture, but would make site 0
    fuller than the others in a mean over many runs.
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
        """The model time of each recorded snapshot, from 0 to the observed time."""
        return self.ensemble.time * np.arange(self.frames + 1) / self.frames

    def occupation(self, position: Ints) -> np.ndarray:
        """Convert positions with the axes (time, particle) to occupations, 0 or 1, with (time, site)."""
        sites = np.zeros((len(position), self.ensemble.L), np.int8)
        np.put_along_axis(sites, position % self.ensemble.L, 1, axis=1)
        return sites

    def dataset(self, position: Ints, dtype: type = np.int8) -> xr.Dataset:
        """Return one run as a dataset, with its `position`, and its `occupation` as `dtype`."""
        occupation: np.ndarray = self.occupation(position).astype(dtype, copy=False)
        return self._template.copy(data={"occupation": occupation, "position": position})

    @property
    def has_start(self) -> bool:
        """Whether the initial configuration can be drawn: always, but for `gibbs` with an unsolvable rule."""
        return True

    def warm_up(self, first: int, state: Arrays | None, deadline: float) -> Arrays | Paused:
        """Run the automatic warm-up of the batch that holds replica `first`, and return the batch's state.

        The result is a `Paused` if the deadline passes first, and an empty dict if the warm-up is not
        automatic.
        """
        return {}

    def state_after(self, warm: Arrays, replica: int) -> Arrays | None:
        """Return the `state` with which `compute` records one replica, from the result `warm` of `warm_up`.

        None means that there was no automatic warm-up, so that `compute` draws the start itself.
        """
        return None

    def compute(self, first: int, count: int, state: Arrays | None, deadline: float) -> Tally | Paused:
        """Run the replica numbered `first` and record its particles' positions, or pause at the deadline.

        The result holds `position` with the axes (time, particle), not wrapped around the ring. `count` is
        not used.
        """
        raise NotImplementedError

    def _first_frame(self, replica: int, headways: np.ndarray, moved: int) -> Ints:
        """Return the site of each particle when the recording starts, from the headways after the warm-up.

        The kernels track only headways, which fix the sites up to a rotation of the ring. Without
        `keeps_sites`, particle 0 is put on site 0. With it, the rotation is random after a random start or an
        automatic warm-up. Otherwise it follows from `moved`, the sum of the signed lengths of all hops in the
        warm-up.
        """
        run: Any = self.ensemble
        offsets = offsets_of(headways, run.model.footprint)
        if not self.keeps_sites:
            return offsets
        at_start = starts.headways(run.start, run.N, run.L, run.model.footprint)
        if at_start is None or run.warmup == "auto":  # all rotations of the ring are equally likely
            (generator,) = Streams(f"{run.stream_identity} site", range(replica, replica + 1)).generators()
            return offsets + generator.integers(run.L)
        total = offsets_of(at_start, run.model.footprint).sum() + moved
        return offsets + (total - offsets.sum()) // run.N % run.L

    @cached_property
    def _template(self) -> xr.Dataset:
        """A dataset with the coordinates and attributes that all runs share, and placeholders for the values.

        Copying it is ten times as fast as building a new dataset for each run.
        """
        N, L, frames = self.ensemble.N, self.ensemble.L, self.frames + 1
        values = {"occupation": np.broadcast_to(0, (frames, L)), "position": np.broadcast_to(0, (frames, N))}
        coords = {"t": self.times, "site": np.arange(L), "particle": np.arange(N)}
        return variables.dataset(values, (), coords, attributes(self.ensemble), glossary.RING)


@dataclass(frozen=True)
class SingleRun(Recording[Ensemble]):
    """A recorder of all particles' positions, at equally spaced times, in one run of the I-SEP."""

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
