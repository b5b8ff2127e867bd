"""What all methods share: the grid, and the labelling of results."""

from __future__ import annotations

import json
import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from isep import variables
from isep.config.messages import Section, under
from isep.config.study import MAX_CELLS, MAX_POINTS, Study, limit
from isep.errors import ConfigError
from isep.exact import theory
from isep.methods import parameters
from isep.model import particle_count
from isep.simulation.goal import Estimate, Goal
from isep.simulation.ring import starts
from isep.simulation.ring.starts import Start
from isep.simulation.tally import Point, Tally
from isep.variables import Variable

if TYPE_CHECKING:
    import xarray as xr

Row = dict[str, Any]
FEW = 4
"""As many models or densities as the figures of curves have room for. More call for a map."""


class Picture(NamedTuple):
    """A figure of a study."""

    name: str
    draw: str
    """`module:function`, which is given the stores by name. It is imported on use, as matplotlib is slow."""
    reads: tuple[str, ...]
    """Stores, as far as the study has them."""
    caption: str
    is_wanted: Callable[[Study], bool] = lambda study: True
    """Asked only of a study that has the method."""


class Method(ABC):
    """One method of one study. Its grid is (potential, I, *axes)."""

    name: ClassVar[str]
    """That of its section in the config, and of its store."""
    shared_keys: ClassVar[tuple[str, ...]] = ("I", "rho", "rates", "potentials")
    """The keys of the study that it depends on, besides its own section."""
    Settings: ClassVar[type[Section] | None] = None
    """Its section."""
    variables: ClassVar[Mapping[str, Variable]] = {}
    """Those that are not in `isep.variables`."""
    pictures: ClassVar[tuple[Picture, ...]] = ()
    reads: ClassVar[tuple[str, ...]] = ()
    """The stores that it is made from, as far as the study has them."""

    @classmethod
    def is_part_of(cls, study: Study) -> bool:
        return cls.Settings is None or getattr(study, cls.name) is not None

    def __init__(self, study_name: str, study: Study, seed: int) -> None:
        self.study_name, self.study, self.seed = study_name, study, seed
        self.section: Any = getattr(study, self.name, None)

    def __str__(self) -> str:
        return f"{self.study_name}/{self.name}"

    @property
    @abstractmethod
    def axes(self) -> dict[str, Sequence[Any]]: ...

    def check_size(self) -> None:
        """By counting alone, before any grid is built."""
        limit("points", self.size, MAX_POINTS)
        if "max_headway" in self.shared_keys:
            limit("points × max_headway", self.size * self.study.max_headway, MAX_CELLS)

    def check(self) -> None:  # noqa: B027
        """Raises ValueError if the section does not suit the study's models."""

    def notes(self, store: Callable[[], xr.Dataset]) -> Iterator[str]:
        """What a run's summary says of the store."""
        return iter(())

    def coords(self) -> dict[str, Any]:
        """Coordinates of the dimensions that are not in the grid."""
        return {}

    @cached_property
    def config(self) -> dict[str, Any]:
        """The resolved config, cut down to what decides this store."""
        study = self.study.model_dump(mode="json", include={*self.shared_keys, self.name}, exclude_none=True)
        return {"seed": self.seed, "studies": {self.study_name: study}}

    @property
    def revision(self) -> list[Any]:
        """What tells its numbers from those of earlier code, besides the release."""
        return []

    @cached_property
    def grid(self) -> dict[str, Sequence[Any]]:
        return {**self.study.model_axes, **self.axes}

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.grid.values()))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def labelled(self, values: dict[str, np.ndarray]) -> xr.Dataset:
        coords = {name: _labels(axis) for name, axis in self.grid.items()}
        attrs = {"config": json.dumps(self.config), "seed": self.seed, **self.study.rates.single}
        coords |= parameters.coordinates(self.study.potentials.values()) | self.coords()
        data = variables.dataset(values, tuple(self.grid), coords, attrs, self.variables)
        # A dimension without coordinates of its own is numbered.
        numbered = {str(dim): np.arange(size) for dim, size in data.sizes.items() if dim not in data.coords}
        return data.assign_coords(variables.dataset({}, (), numbered, own=self.variables).coords)


class Immediate(Method):
    """A method that costs so little that it has no points for the cluster, and saves nothing."""

    @abstractmethod
    def dataset(self, **stores: xr.Dataset) -> xr.Dataset:
        """`stores` are those that it `reads`."""


class Swept(Method):
    """A method whose points run on the cluster, and are saved."""

    point: Callable[..., Point]
    """What to compute for a model and one value of each axis."""
    point_class: ClassVar[type[Point]]
    is_pooled: ClassVar[bool] = False
    """Whether its sums are so large that the saved work adds them up. It then takes no `rel_error`."""

    @property
    def revision(self) -> list[Any]:
        return [self.point_class.VERSION, *(each.name for each in self.point_class.CORRECTIONS)]

    @abstractmethod
    def row(self, point: Any, tally: Tally) -> Row:
        """The store's variables at one point."""

    @property
    def goal(self) -> Goal:
        return Goal(replicas=1)

    def check_size(self) -> None:
        super().check_size()
        limit("points × replicas", self.size * self.goal.replicas, MAX_CELLS)

    def estimate(self, point: Any, tally: Tally) -> Estimate:
        """What a goal's `rel_error` refers to."""
        raise NotImplementedError

    def upgraded(self, batch: Tally) -> Tally:
        """A saved batch, in today's form."""
        return batch

    def context(self) -> dict[str, np.ndarray]:
        """Variables that follow from the grid alone."""
        return {}

    @cached_property
    def points(self) -> list[Any]:
        points = []
        try:
            for values in product(self.study.models, *self.axes.values()):
                points.append(self.point(*values))
        except ValueError as error:
            raise ConfigError(
                f"studies.{self.study_name}.{self.name}: at {self.label(len(points))}: {error}"
            ) from None
        return points

    def label(self, index: int) -> str:
        """The point with this number, as the user would name it."""
        places = zip(self.grid.items(), np.unravel_index(index, self.shape), strict=True)
        return ", ".join(f"{name}={_labels([axis[int(k)]])[0]}" for (name, axis), k in places)

    def dataset(self, rows: Sequence[Row | None]) -> xr.Dataset:
        """`rows` is in the order of `points`, with None for a point that failed."""
        rows = [{"status": "ok", **row} if row else {"status": "failed"} for row in rows]
        return self.labelled({**stack(rows, self.shape), **self.context()})


def statuses(data: xr.Dataset) -> Iterator[str]:
    return (f"{count:,} {status}" for status, count in Counter(data.status.values.ravel()).most_common())


def replica_notes(data: xr.Dataset) -> Iterator[str]:
    yield from statuses(data)
    if short := int((data.stopped_by == "max_replicas").sum()):
        yield f"{short:,} short of rel_error"
    z = data.z_score.values[np.isfinite(data.z_score.values)]
    if z.size:
        yield f"z against the exact currents: rms {np.sqrt(np.mean(z**2)):.2f}, largest {np.abs(z).max():.1f}"


def check_rings(study: Study, largest: int) -> None:
    for model in study.models:
        model.ring(0, largest)


def check_starts(study: Study, by_name: Mapping[str, Start], sizes: Sequence[int]) -> None:
    for name, start in by_name.items():
        if start not in starts.STARTS:
            with under("start", name):
                for rho, L in product(study.rho, sizes):
                    starts.checked(start, particle_count(rho, L), L)


def ring_context(study: Study, sizes: Sequence[int]) -> dict[str, np.ndarray]:
    """The number of particles, and the thermodynamic limit at the density that the ring really has."""
    N = np.array([[particle_count(rho, L) for L in sizes] for rho in study.rho])
    density = N / np.array(sizes)
    distinct, where = np.unique(density, return_inverse=True)
    shape = (*study.model_shape, *N.shape)
    limits = {
        name: np.array([function(model, distinct)[where] for model in study.models]).reshape(shape)
        for name, function in (("current_limit", theory.current), ("c1_limit", theory.c1))
    }
    return {"N": np.broadcast_to(N, shape), "density": np.broadcast_to(density, shape), **limits}


def stack(rows: Sequence[Any], shape: tuple[int, ...]) -> dict[str, np.ndarray]:
    """One array for each name in the rows. What a row lacks, or has fewer of, is NaN or empty text."""
    stacked = {}
    for name in dict.fromkeys(name for row in rows for name in row):
        cells = {k: np.asarray(row[name]) for k, row in enumerate(rows) if name in row}
        shapes = {cell.shape for cell in cells.values()}
        if len(cells) == len(rows) and len(shapes) == 1:
            array = np.array(list(cells.values()))
        else:
            is_text = next(iter(cells.values())).dtype.kind == "U"
            array = np.full(
                (len(rows), *max(shapes)), "" if is_text else np.nan, object if is_text else float
            )
            for k, cell in cells.items():
                corner: Any = (k, *map(slice, cell.shape))
                array[corner] = cell if cell.ndim else cell.item()
        stacked[name] = array.reshape(*shape, *array.shape[1:])
    return stacked


def _labels(axis: Sequence[Any]) -> np.ndarray:
    return np.array(axis, dtype={str: object, int: np.int64}.get(type(axis[0]), float))
