"""The base classes of all methods, and the checks and coordinates that several methods share.

A method computes results on a grid of parameters, and labels them as an xarray dataset, its store. An
`Immediate` method does that in one cheap step. A `Swept` method has a point for each combination of
parameters. The points run on the cluster and are kept in checkpoints, and each then gives one row of the
store. `Columnar` is a `Swept` method for very many exact points.
"""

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
"""The values of a store's variables at one point, by name."""
MOST_IN_CURVES = 4
"""The most models or densities that a figure of curves has room for. A larger study also gets an overview."""


class Picture(NamedTuple):
    """The description of a figure or a document that is made from the stores of a study."""

    name: str
    draw: str
    """The function that makes it, as `module:function`. A figure's function is given the stores by name.

    It is named and not imported here, because matplotlib is slow to import.
    """
    reads: tuple[str, ...]
    """The names of the stores that it is made from. A store that the study lacks is skipped."""
    caption: str
    """The text that describes it in Snakemake's report."""
    is_wanted: Callable[[Study], bool] = lambda study: True
    """Tells whether a study that has the method gets this picture by default."""
    revision: int = 1
    """Increase this when the same stores give a different picture, so that old files are made again."""
    is_possible: Callable[[Study], bool] | None = None
    """Tells whether a study gets this picture when `figures.only` names it. If None, `is_wanted` decides."""

    def is_chosen(self, study: Study, only: Collection[str] | None) -> bool:
        """Return whether this figure or document is made for a study that uses its method.

        `only` holds the names in the config's `figures.only`, or is None if the config gives no such list.
        """
        if only is None:
            return self.is_wanted(study)
        return self.name in only and (self.is_possible or self.is_wanted)(study)


class Method(ABC):
    """One way to compute results, such as `kmc`, applied to one study.

    Its grid has the axes of the study's models first, and then the method's own `axes`.
    """

    name: ClassVar[str]
    """The name of the method's section in the config, which is also the name of its store."""
    shared_keys: ClassVar[tuple[str, ...]] = ("rho",)
    """The keys of the study that the results depend on, besides those of the models and the method's section.
    """
    takes: ClassVar[tuple[type, ...]] = (Model,)
    """The kinds of model that the method works for: Model, HopRule or both."""
    Settings: ClassVar[type[Section] | None] = None
    """The pydantic class of the method's section in the config. None if it has no section."""
    variables: ClassVar[Mapping[str, Variable]] = {}
    """The meanings of the stored variables that are missing from `isep.glossary.SHARED`, or differ from it.
    """
    pictures: ClassVar[tuple[Picture, ...]] = ()
    """The figures that the method brings to a study."""
    documents: ClassVar[tuple[Picture, ...]] = ()
    """The config files that the method writes.

    The `draw` function of each takes the study's name and the stores, and returns the text of the file.
    """
    reads: ClassVar[tuple[str, ...]] = ()
    """The names of the stores that this method's store is made from. One that the study lacks is skipped."""
    REVISION: ClassVar[int] = 1
    """Increase this when the numbers in the store change. Old stores are then rebuilt from the checkpoints.
    """

    @classmethod
    def is_part_of(cls, study: Study) -> bool:
        """Return whether a study uses this method. One with no section in the config is always used."""
        return cls.Settings is None or getattr(study, cls.name) is not None

    @classmethod
    def defaults(cls, kind: type) -> dict[str, Any]:
        """Return the defaults of the method's config keys that depend on `kind`, Model or HopRule."""
        return {}

    def __init__(self, study_name: str, study: Study, seed: int) -> None:
        self.study_name, self.study, self.seed = study_name, study, seed
        self.section: Any = getattr(study, self.name, None)

    def __str__(self) -> str:
        return f"{self.study_name}/{self.name}"

    @property
    @abstractmethod
    def axes(self) -> dict[str, Sequence[Any]]:
        """The values along each axis that the method adds to the axes of the models, by the axis's name."""

    def check_size(self) -> None:  # noqa: B027
        """Raise ValueError if the study exceeds a limit on size that is particular to this method.

        This must only count, and build nothing. `check_limits` has the limits that apply to all methods.
        """

    def check(self) -> None:  # noqa: B027
        """Raise ValueError if the method's settings in the config do not suit the study's models."""

    def notes(self, store: Callable[[], xr.Dataset]) -> Iterator[str]:
        """Yield the phrases that the summary of a run prints about the store. Calling `store` opens it."""
        return iter(())

    def coords(self) -> dict[str, Any]:
        """Return the method's coordinates other than the axes of its grid, such as the headways `g`."""
        return {}

    def meanings(self) -> Mapping[str, Variable]:
        """Return the descriptions of the method's own stored variables, with their units in this study."""
        return self.variables

    @cached_property
    def config(self) -> dict[str, Any]:
        """The config with its defaults filled in, cut down to the keys that this store depends on."""
        keys = {*self.study.grid.keys, *self.shared_keys, self.name, "scale"}
        if self.study.footprint > 1:  # the default is left out, so that stores without this key stay valid
            keys.add("footprint")
        study = self.study.model_dump(mode="json", include=keys, exclude_none=True)
        return {"seed": self.seed, "studies": {self.study_name: study}}

    @property
    def revision(self) -> list[Any]:
        """A list of what the store depends on besides the config and the release, such as code versions.

        A run rebuilds a store if this list has changed since the store was written.
        """
        # Revision 1 adds nothing, so that a store which records no revision counts as revision 1.
        return [] if self.REVISION == 1 else [{"store": self.REVISION}]

    @cached_property
    def grid(self) -> dict[str, Sequence[Any]]:
        """The values along every dimension of the grid: the models' axes first, then the method's own."""
        return {**self.study.grid.axes, **self.axes}

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.grid.values()))

    @property
    def size(self) -> int:
        """The number of points in the grid."""
        return math.prod(self.shape)

    def labelled(
        self,
        values: dict[str, np.ndarray],
        more_coords: Mapping[str, Any] | None = None,
        more_meanings: Mapping[str, Variable] | None = None,
    ) -> xr.Dataset:
        """Turn arrays over the grid of parameters into the method's xarray dataset, with all its metadata.

        `more_coords` and `more_meanings` add the coordinates and the descriptions of variables that are known
        only once the results are there.
        """
        coords = {name: _axis_labels(axis) for name, axis in self.grid.items()}
        attrs = {"config": json.dumps(self.config), "seed": self.seed, **self.study.grid.attributes}
        attrs["footprint"] = self.study.footprint
        attrs |= self.study.scale.attributes if self.study.scale else {}
        own, meanings = {**self.coords(), **(more_coords or {})}, {**self.meanings(), **(more_meanings or {})}
        # A coordinate replaces a result of the same name, as a prescribed warm-up does the measured one.
        values = {name: each for name, each in values.items() if name not in own}
        taken = {*self.grid, *values, *own, *(dim for each in meanings.values() for dim in each.dims)}
        coords |= parameters.coordinates(self.study.grid, taken) | own
        data = variables.dataset(values, tuple(self.grid), coords, attrs, meanings)
        # A dimension without coordinates of its own is numbered.
        numbered = {str(dim): np.arange(size) for dim, size in data.sizes.items() if dim not in data.coords}
        return data.assign_coords(variables.dataset({}, (), numbered, own=meanings).coords)


class Immediate(Method):
    """A cheap method, whose store is made in one step, without the cluster and without checkpoints."""

    @abstractmethod
    def dataset(self, **stores: xr.Dataset) -> xr.Dataset:
        """Compute the store. `stores` holds the stores that the method `reads`, by name."""


class Swept(Method):
    """A kind of computation that runs on the cluster for each point of a parameter grid, with checkpoints."""

    point: Callable[..., Point]
    """A method that takes a model and one value of each of `axes`, and returns the point to compute."""
    point_class: type[Point]
    """The class of the points. Its VERSION and CORRECTIONS are part of the store's `revision`."""
    is_pooled: ClassVar[bool] = False
    """Whether a point's sums are so large that the checkpoints add its batches up, and do not keep each.

    Such a method cannot take `rel_error`.
    """
    overhead: ClassVar[float] = 0.0
    """The rough CPU time in seconds that a point takes, however few and short its replicas are.

    It covers the point's tables, its exact values and its row. Like the point's `seconds`, it holds for a
    slow core, and serves only to estimate the cost of a run.
    """

    @property
    def revision(self) -> list[Any]:
        corrections = (each.name for each in self.point_class.CORRECTIONS)
        return [self.point_class.VERSION, *corrections, *super().revision]

    @abstractmethod
    def row(self, point: Any, tally: Tally) -> Row:
        """Return the values to store for one point, by name, from the raw results of its replicas."""

    @property
    def goal(self) -> Goal:
        """The number of replicas that each point gets, or the relative error that it must reach."""
        return Goal(replicas=1)

    def estimate(self, point: Any, tally: Tally) -> Estimate:
        """Return the value and the standard error of the quantity whose precision `rel_error` sets.

        `tally` holds the replicas' raw results. It may be cut to its first replicas while its sums remain
        those of all. So this may use only `tally.each`, and those sums that do not depend on the number of
        replicas.
        """
        raise NotImplementedError

    def estimator(self, point: Any, tally: Tally) -> Estimator:
        """Return a cached function from n to the value and standard error given by the first n replicas.

        The quantity is that of `estimate`.
        """
        return cache(lambda count: self.estimate(point, tally.first(count)))

    def at_once(self, point: Any) -> int:
        """Return the most replicas that one call of the point's `compute` can take."""
        return BATCH

    def upgraded(self, batch: Tally) -> Tally:
        """Convert replicas' raw results from a checkpoint, perhaps of an older release, to today's form."""
        return batch

    def context(self) -> dict[str, np.ndarray]:
        """Return the stored variables that follow from the config alone, such as N or a predicted current."""
        return {}

    @cached_property
    def points(self) -> list[Any]:
        """Every point of the grid, in row-major order. An invalid point raises ConfigError."""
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
        """Return the parameters of the point with this index as text, such as `I=2, rho=0.3, L=400`."""
        places = zip(self.grid.items(), np.unravel_index(index, self.shape), strict=True)
        return ", ".join(f"{name}={_axis_labels([axis[int(k)]])[0]}" for (name, axis), k in places)

    def dataset(self, rows: Sequence[Row | None]) -> xr.Dataset:
        """Assemble the method's xarray dataset from the values of all points.

        `rows` has a dict of values for each of `points`, in order, with None for a point that failed.
        """
        filled = [{"status": "ok", **row} if row else {"status": "failed"} for row in rows]
        return self.labelled({**self.stacked(filled), **self.context()})

    def stacked(self, rows: Sequence[Row]) -> dict[str, Any]:
        """Turn a dict of values for each point into one array over the parameter grid for each variable."""
        return variables.stack(rows, self.shape)


class Columnar(Swept):
    """A method whose points are exact solutions, which have no replicas and may be very many.

    Their results all have the same shapes, so they are processed as arrays, a block of points at a time.
    """

    @abstractmethod
    def columns(self, results: Arrays) -> Arrays:
        """Return the store's variables from the results of one point, or of many along a first axis."""

    def row(self, point: Any, tally: Tally) -> Row:
        return self.columns(tally.summed)

    def dataset_of(self, read: Callable[[list[int]], Arrays], failed: Collection[int]) -> xr.Dataset:
        """Assemble the store as Dask arrays, so that the results need not all be in memory.

        `read` takes the indices of some points and returns their results. It is called block by block while
        the store is written. `failed` holds the indices of the points without a result. They get NaN, as do
        the points of a hop rule that is not solvable.
        """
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
    """Raise ValueError if a method's store would be too large. This only counts, and builds no grid.

    It is a function outside the class so that no method can override the limits that apply to all.
    """
    method.check_size()
    limit("points", method.size, MAX_POINTS)
    if "max_headway" in method.shared_keys:
        limit("points × max_headway", method.size * method.study.max_headway, MAX_CELLS)
    if isinstance(method, Swept):
        limit("points × replicas", method.size * method.goal.replicas, MAX_CELLS)


def check_rings(study: Study, sizes: Sequence[int]) -> None:
    """Raise ValueError if the smallest or the largest of these ring sizes is invalid for some model."""
    for model, L in product(study.models, {min(sizes), max(sizes)}):
        model.ring(0, L)


def check_starts(study: Study, by_name: Mapping[str, Start], sizes: Sequence[int]) -> None:
    """Raise ValueError if a start that is given as headways does not fit every density and ring size."""
    for name, start in by_name.items():
        if start not in starts.STARTS:
            with under("start", name):
                for rho, L in product(study.rho, sizes):
                    starts.checked(start, study.particles(rho, L), L, study.footprint)


def particle_counts(study: Study, sizes: Sequence[int]) -> np.ndarray:
    """Return the number of particles N, as an array over the models, densities and ring sizes."""
    N = np.array([[study.particles(rho, L) for L in sizes] for rho in study.rho])
    return np.broadcast_to(N, (*study.model_shape, *N.shape))


def ring_context(study: Study, sizes: Sequence[int]) -> dict[str, np.ndarray]:
    """Return `N`, `density`, `current_limit` and `c1_limit` over the models, densities and ring sizes.

    The last two are the current and the coefficient c1 in the thermodynamic limit. They are taken at the
    actual density N/L, because ρL need not be whole. They are NaN for a hop rule that is not solvable.
    """
    N = particle_counts(study, sizes)
    density, shape = N[(0,) * len(study.model_shape)] / np.array(sizes), N.shape
    distinct, where = np.unique(density, return_inverse=True)

    def of_each(function: Callable[..., np.ndarray]) -> np.ndarray:
        unknown = np.full(distinct.shape, np.nan)
        rows = [function(model, distinct) if model.solvable else unknown for model in study.models]
        return np.array([row[where] for row in rows]).reshape(shape)

    limits = {"current_limit": of_each(theory.current), "c1_limit": of_each(theory.c1)}
    return {"N": N, "density": np.broadcast_to(density, shape), **limits}


def _axis_labels(axis: Sequence[Any]) -> np.ndarray:
    """Return the values of an axis as an array of text, integers or floats. Fractions become floats."""
    return np.array(axis, dtype={str: object, int: np.int64}.get(type(axis[0]), float))
