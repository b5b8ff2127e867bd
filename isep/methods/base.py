"""What all methods share: the grid, and the labelling of results."""

from __future__ import annotations

import json
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import cache, cached_property
from itertools import product
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from isep import variables
from isep.config.messages import Section, under
from isep.config.study import MAX_CELLS, MAX_POINTS, Study, limit
from isep.errors import ConfigError
from isep.exact import theory
from isep.glossary import Variable
from isep.methods import chunks, parameters
from isep.model import Model
from isep.simulation.goal import Estimate, Estimator, Goal
from isep.simulation.ring import starts
from isep.simulation.ring.starts import Start
from isep.simulation.tally import BATCH, Arrays, Point, Tally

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
    """Whether a study that has the method gets it by default."""
    revision: int = 1
    """Raised with any change to what it shows of the same stores, so that old figures are drawn again."""
    is_possible: Callable[[Study], bool] | None = None
    """Whether such a study gets it when the config names it. None if that is the same as `is_wanted`."""

    def is_chosen(self, study: Study, only: Collection[str] | None) -> bool:
        """Whether a study that has the method gets it, given the names in the config's `figures.only`."""
        if only is None:
            return self.is_wanted(study)
        return self.name in only and (self.is_possible or self.is_wanted)(study)


class Method(ABC):
    """One method of one study. Its grid is that of the study's models, and then its own `axes`."""

    name: ClassVar[str]
    """That of its section in the config, and of its store."""
    shared_keys: ClassVar[tuple[str, ...]] = ("rho",)
    """The keys of the study that it depends on, besides those of the models and its own section."""
    takes: ClassVar[tuple[type, ...]] = (Model,)
    """The kinds of model that it works for."""
    Settings: ClassVar[type[Section] | None] = None
    """Its section."""
    variables: ClassVar[Mapping[str, Variable]] = {}
    """Those that are not in `isep.glossary.SHARED`."""
    pictures: ClassVar[tuple[Picture, ...]] = ()
    documents: ClassVar[tuple[Picture, ...]] = ()
    """Configs that it writes. Each function turns the study's name and the stores into the text."""
    reads: ClassVar[tuple[str, ...]] = ()
    """The stores that it is made from, as far as the study has them."""
    REVISION: ClassVar[int] = 1
    """Raised with any change to the numbers in its store. Old stores are made again from the saved work."""

    @classmethod
    def is_part_of(cls, study: Study) -> bool:
        return cls.Settings is None or getattr(study, cls.name) is not None

    @classmethod
    def defaults(cls, kind: type) -> dict[str, Any]:
        """Give the defaults of those keys of its section that depend on the kind of model."""
        return {}

    def __init__(self, study_name: str, study: Study, seed: int) -> None:
        self.study_name, self.study, self.seed = study_name, study, seed
        self.section: Any = getattr(study, self.name, None)

    def __str__(self) -> str:
        return f"{self.study_name}/{self.name}"

    @property
    @abstractmethod
    def axes(self) -> dict[str, Sequence[Any]]: ...

    def check_size(self) -> None:  # noqa: B027
        """Raises ValueError at a limit of its own, by counting alone. `check_limits` has those of all."""

    def check(self) -> None:  # noqa: B027
        """Raises ValueError if the section does not suit the study's models."""

    def notes(self, store: Callable[[], xr.Dataset]) -> Iterator[str]:
        """What a run's summary says of the store."""
        return iter(())

    def coords(self) -> dict[str, Any]:
        """Coordinates of the dimensions that are not in the grid."""
        return {}

    def meanings(self) -> Mapping[str, Variable]:
        """Its `variables`, with the units that this study gives them."""
        return self.variables

    @cached_property
    def config(self) -> dict[str, Any]:
        """The resolved config, cut down to what decides this store."""
        keys = {*self.study.grid.keys, *self.shared_keys, self.name, "scale"}
        if self.study.footprint > 1:  # else it is left out, so that stores from before this key stay valid
            keys.add("footprint")
        study = self.study.model_dump(mode="json", include=keys, exclude_none=True)
        return {"seed": self.seed, "studies": {self.study_name: study}}

    @property
    def revision(self) -> list[Any]:
        """What tells its numbers from those of earlier code, besides the release."""
        # The first adds nothing, so a store from before there were revisions counts as that.
        return [] if self.REVISION == 1 else [{"store": self.REVISION}]

    @cached_property
    def grid(self) -> dict[str, Sequence[Any]]:
        return {**self.study.grid.axes, **self.axes}

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.grid.values()))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def labelled(
        self,
        values: dict[str, np.ndarray],
        more_coords: Mapping[str, Any] | None = None,
        more_meanings: Mapping[str, Variable] | None = None,
    ) -> xr.Dataset:
        """Make the store. Coordinates and meanings that only the results could tell are given as more."""
        coords = {name: _labels(axis) for name, axis in self.grid.items()}
        attrs = {"config": json.dumps(self.config), "seed": self.seed, **self.study.grid.attributes}
        attrs["footprint"] = self.study.footprint
        attrs |= self.study.scale.attributes if self.study.scale else {}
        own, meanings = {**self.coords(), **(more_coords or {})}, {**self.meanings(), **(more_meanings or {})}
        # A warm-up that the config prescribes is a coordinate, and replaces the measured one.
        values = {name: each for name, each in values.items() if name not in own}
        taken = {*self.grid, *values, *own, *(dim for each in meanings.values() for dim in each.dims)}
        coords |= parameters.coordinates(self.study.grid, taken) | own
        data = variables.dataset(values, tuple(self.grid), coords, attrs, meanings)
        # A dimension without coordinates of its own is numbered.
        numbered = {str(dim): np.arange(size) for dim, size in data.sizes.items() if dim not in data.coords}
        return data.assign_coords(variables.dataset({}, (), numbered, own=meanings).coords)


class Immediate(Method):
    """A method that costs so little that it has no points for the cluster, and saves nothing."""

    @abstractmethod
    def dataset(self, **stores: xr.Dataset) -> xr.Dataset:
        """`stores` are those that it `reads`."""


class Swept(Method):
    """A method whose points run on the cluster, and are saved."""

    point: Callable[..., Point]
    """What to compute for a model and one value of each axis."""
    point_class: type[Point]
    is_pooled: ClassVar[bool] = False
    """Whether its sums are so large that the saved work adds them up. It then takes no `rel_error`."""
    overhead: ClassVar[float] = 0.0
    """A rough CPU time that a point takes however few and short its replicas are: for its tables, its exact
    values and its row. Like the point's `seconds`, it is that of a slow core.
    """

    @property
    def revision(self) -> list[Any]:
        corrections = (each.name for each in self.point_class.CORRECTIONS)
        return [self.point_class.VERSION, *corrections, *super().revision]

    @abstractmethod
    def row(self, point: Any, tally: Tally) -> Row:
        """The store's variables at one point."""

    @property
    def goal(self) -> Goal:
        return Goal(replicas=1)

    def estimate(self, point: Any, tally: Tally) -> Estimate:
        """Estimate what a goal's `rel_error` refers to.

        It may use only `each`, and those sums that do not depend on the number of replicas.
        """
        raise NotImplementedError

    def estimator(self, point: Any, tally: Tally) -> Estimator:
        """Give `estimate` for any first part of a tally. Each part is worked out once."""
        return cache(lambda count: self.estimate(point, tally.first(count)))

    def at_once(self, point: Any) -> int:
        """How many replicas the point's `compute` can take."""
        return BATCH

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
        filled = [{"status": "ok", **row} if row else {"status": "failed"} for row in rows]
        return self.labelled({**self.stacked(filled), **self.context()})

    def stacked(self, rows: Sequence[Row]) -> dict[str, Any]:
        """One array over the grid for each variable."""
        return variables.stack(rows, self.shape)


class Columnar(Swept):
    """A method whose points are exact solutions: very many, without replicas, and all of the same shapes."""

    @abstractmethod
    def columns(self, results: Arrays) -> Arrays:
        """The store's variables, from the results of one point, or of many along a first axis."""

    def row(self, point: Any, tally: Tally) -> Row:
        return self.columns(tally.summed)

    def dataset_of(self, read: Callable[[list[int]], Arrays], failed: Collection[int]) -> xr.Dataset:
        """`read` gives the results of the points with some numbers. It is called as the store is written."""
        by_model = np.array(
            ["ok" if model.solvable else "not_solvable" for model in self.study.models], object
        )
        status = np.repeat(by_model, self.size // len(by_model))
        status[list(failed)] = "failed"
        values = {"status": status.reshape(self.shape)}
        if len(failed) < self.size:
            sound = next(number for number in range(self.size) if number not in failed)

            def block(numbers: list[int]) -> Arrays:
                results = read([sound if k in failed else k for k in numbers] if failed else numbers)
                is_ok = status[numbers] == "ok"
                return {
                    name: np.where(is_ok, rows.T, np.nan).T for name, rows in self.columns(results).items()
                }

            shapes = {name: rows.shape[1:] for name, rows in block([sound]).items()}
            values |= chunks.by_point(block, self.shape, shapes)
        return self.labelled(values | self.context())


def check_limits(method: Method) -> None:
    """Refuse a store that would be too large, before any grid is built. No method can leave these out."""
    method.check_size()
    limit("points", method.size, MAX_POINTS)
    if "max_headway" in method.shared_keys:
        limit("points × max_headway", method.size * method.study.max_headway, MAX_CELLS)
    if isinstance(method, Swept):
        limit("points × replicas", method.size * method.goal.replicas, MAX_CELLS)


def check_rings(study: Study, sizes: Sequence[int]) -> None:
    for model, L in product(study.models, {min(sizes), max(sizes)}):
        model.ring(0, L)


def check_starts(study: Study, by_name: Mapping[str, Start], sizes: Sequence[int]) -> None:
    for name, start in by_name.items():
        if start not in starts.STARTS:
            with under("start", name):
                for rho, L in product(study.rho, sizes):
                    starts.checked(start, study.particles(rho, L), L, study.footprint)


def particle_counts(study: Study, sizes: Sequence[int]) -> np.ndarray:
    """Give the number of particles for each model, density and size."""
    N = np.array([[study.particles(rho, L) for L in sizes] for rho in study.rho])
    return np.broadcast_to(N, (*study.model_shape, *N.shape))


def ring_context(study: Study, sizes: Sequence[int]) -> dict[str, np.ndarray]:
    """The number of particles, and the thermodynamic limit at the density that the ring really has."""
    N = particle_counts(study, sizes)
    density, shape = N[(0,) * len(study.model_shape)] / np.array(sizes), N.shape
    distinct, where = np.unique(density, return_inverse=True)

    def of_each(function: Callable[..., np.ndarray]) -> np.ndarray:
        unknown = np.full(distinct.shape, np.nan)
        rows = [function(model, distinct) if model.solvable else unknown for model in study.models]
        return np.array([row[where] for row in rows]).reshape(shape)

    limits = {"current_limit": of_each(theory.current), "c1_limit": of_each(theory.c1)}
    return {"N": N, "density": np.broadcast_to(density, shape), **limits}


def _labels(axis: Sequence[Any]) -> np.ndarray:
    return np.array(axis, dtype={str: object, int: np.int64}.get(type(axis[0]), float))
