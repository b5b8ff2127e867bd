"""The method `calibration`: fit each model's curve of speed against density to measured traffic.

The fit itself is in `isep.fitting.diagram`, and works in metres and seconds. This module defines the section
of the config, and converts the results back to the units of the data.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from isep import calibration, glossary
from isep.config import paths
from isep.config.detectors import file as detector_file
from isep.config.messages import Section, under
from isep.config.scale import Length, with_unit
from isep.config.study import one_of
from isep.config.tables.keys import Codes, Column, Columns, File, Sheet, Where, listed
from isep.fitting.diagram import curves, ranking, readings, rows, summary
from isep.fitting.diagram.point import Calibration as Point
from isep.fitting.diagram.traffic import Kind as Traffic
from isep.methods import plausibility
from isep.methods.base import Picture, Row, Swept
from isep.methods.notes import statuses
from isep.model import Model
from isep.model.values import Whole
from isep.simulation.tally import Tally

if TYPE_CHECKING:
    import xarray as xr

_CLOUD_CELLS = 80
"""The cells along each axis of a cloud: a 2D histogram of the measured rows, which the figure shows."""
_CLOUD_QUANTILE = 0.999
"""A cloud's axes end 10% beyond this quantile of the rows, so that a few outliers do not stretch them."""


def _sorted_names(given: Any) -> tuple[str, ...]:
    """Return one name or a list of names as a sorted tuple without repeats."""
    return tuple(sorted(set(map(str, listed(given)))))


class _Column(Section):
    column: Column
    """The title of the column, or its number, counting from 1."""


class _Density(_Column):
    unit: Annotated[Any, *with_unit("density")]
    """The unit of the densities in the column, such as `veh/km`."""


class _Speed(_Column):
    unit: Annotated[Any, *with_unit("speed")]
    """The unit of the speeds in the column, such as `km/h`."""


class _Flow(_Column):
    unit: Annotated[Any, *with_unit("flow")]
    """The unit of the numbers in the column, such as `veh/h` for a flow."""


class Calibration(Swept):
    """The method that fits each model of a study to measured traffic."""

    name = "calibration"
    point_class = Point
    REVISION = 2
    shared_keys = ()
    pictures = (
        Picture(
            "calibration",
            "isep.figures.calibration:draw",
            ("calibration",),
            "Measured traffic as a cloud with the means of its bins, the best models by their held-out error "
            "(solid) and the baselines (broken). Below: each curve less the means.",
            revision=3,
        ),
    )
    documents = (
        Picture(
            "best_model",
            "isep.methods.best_model:config_text",
            ("calibration",),
            "The best model, as a config with a work zone.",
            revision=2,
        ),
    )

    class Settings(Section):
        """Fit each potential and I to measured traffic."""

        data: Annotated[File, AfterValidator(lambda given: str(paths.located(given).absolute()))]
        """The file of measurements: a table as text, `.gz` or `.xlsx`. A relative path starts from the
        config's folder. If the data in the file change, they are fitted again.
        """
        density: _Density | None = None
        """The column of densities, and its unit. Give exactly two of `density`, `speed` and `flow`."""
        speed: _Speed | None = None
        """The column of speeds, and its unit."""
        flow: _Flow | None = None
        """The column of flows, and its unit."""
        parameters: Annotated[tuple[str, ...], BeforeValidator(_sorted_names, str | list[str])] = ()
        """The names of the parameters to fit, in each potential that has them. The value in the potential is
        the first guess. For a table `J`, `J_4` is its entry at the headway 4, and `J` stands for all entries.
        """
        length: Length | None = None
        """The length of road that a vehicle takes in a jam, as in `7.5 m`. By default it is fitted."""
        sheet: Sheet | None = None
        """The name of the sheet to read from a workbook. It may be left out if only one sheet has data."""
        where: Where | None = None
        """Keep only the rows that have these values, as in `{station: 402, lane: [1, 2]}`. Where a list gives
        several values, their rows are fitted together.
        """
        time: Columns | None = None
        """The columns that put the rows in the order of time, as in `[date, time]`. By default they are the
        columns that hold dates and times. `[]` keeps the order of the file.
        """
        missing: Codes | None = None
        """The numbers that stand for a missing value in the file, as in `[255, 999]`. By default the file is
        searched for the usual codes.
        """
        lanes: Annotated[Whole, Field(ge=1, le=100)] | None = None
        """The number of lanes, if the flow and the density are totals over several. The results are for one
        lane.
        """
        traffic: Annotated[Traffic, one_of(Traffic)] | None = None
        """The kind of traffic, for checking that the numbers are plausible: `vehicles`, `cyclists` or
        `walkers`. The default, `auto`, accepts any of the three, and `other` checks nothing.
        """

        @cached_property
        def measured(self) -> detector_file.Measured:
            """The usable rows of the data file, with their bins and units. The file is read on first use."""
            columns = {
                kind: (given.column, given.unit) for kind in rows.KINDS if (given := getattr(self, kind))
            }
            keys = self.model_dump(include=set(detector_file.Request._fields), exclude_none=True)
            asked = detector_file.Request(columns, **keys)
            with under("data"):
                return detector_file.read(paths.expanded(self.data), asked)

        @model_validator(mode="after")
        def _has_two_columns(self) -> Self:
            if (count := sum(getattr(self, kind) is not None for kind in rows.KINDS)) != 2:
                raise ValueError(
                    f"takes two of density, speed and flow, from which the third follows, not {count}"
                )
            return self

    @property
    def axes(self) -> dict[str, Sequence[Any]]:
        return {}

    @property
    def revision(self) -> list[Any]:
        """What the store depends on besides the config: code versions, and the content of the data file.

        The content enters as a digest, with the counts of the rows that were left out. The config holds only
        the file's name, so an edit of the file would otherwise go unnoticed.
        """
        measured = self.section.measured
        return [*super().revision, {"data": measured.binned.digest, "left_out": measured.rows.left_out}]

    def check(self) -> None:
        with under("parameters"):
            curves.check_names(self.study.potentials.values(), self.section.parameters)
        for model in self.study.models:
            self.point(model)

    def point(self, model: Model) -> Point:
        given = self.section
        names, length = curves.named(model.potential, given.parameters), given.length and given.length.size
        data, unit = given.measured.binned, self._units["speed"].size
        return Point(model, names, length, data, tuple(unit * readings.speed_limits(data, unit)), self.seed)

    def row(self, point: Point, tally: Tally) -> Row:
        """Return the values to store for one model's fit, by name, in metres and seconds.

        The entry `shared` holds those that are the same for every model, such as the fits of the standard
        curves.
        """
        row = point.summarise(tally)
        if not plausibility.is_plausible(row, self.section.measured, self._traffic):
            row["status"] = "implausible"
        return row | {"shared": point.shared(tally)}

    def stacked(self, rows: Sequence[Row]) -> dict[str, Any]:
        """Gather the fits of all models into one array for each variable, in the units of the data file.

        The variables that are the same for every model are included once.
        """
        shared: Row = next((row["shared"] for row in rows if "shared" in row), {})
        values = (
            super().stacked([{name: row[name] for name in row if name != "shared"} for row in rows]) | shared
        )
        sizes = {name: unit.size for name, unit in self._units.items()}
        kinds = {name: glossary.describe(name, glossary.CALIBRATION).units.strip("{}") for name in values}
        return {
            name: value / sizes[kinds[name]] if kinds[name] in sizes else value
            for name, value in values.items()
        }

    def context(self) -> dict[str, np.ndarray]:
        return {f"{kind}_cloud": counts for kind, (counts, _, _) in self._clouds.items()}

    def coords(self) -> dict[str, Any]:
        sizes = (self._units[kind].size for kind in ("density", "speed"))
        coords = calibration.coordinates(self.section.measured.binned, *sizes)
        for kind, (_, across, up) in self._clouds.items():
            coords |= {
                "cloud_density": (across[1:] + across[:-1]) / 2,
                f"cloud_{kind}": (up[1:] + up[:-1]) / 2,
            }
        return coords

    def meanings(self) -> Mapping[str, glossary.Variable]:
        return glossary.calibration(
            {kind: unit.text for kind, unit in self._units.items()} | {"site": "m", "time": "s"}
        )

    def dataset(self, rows: Sequence[Row | None]) -> xr.Dataset:
        used = self.section.measured.rows
        return (
            super().dataset(rows).assign_attrs(rows=len(used.speed), rows_left_out=json.dumps(used.left_out))
        )

    def notes(self, store: Callable[[], xr.Dataset]) -> Iterator[str]:
        data = store()
        counts = rows.describe(data.attrs["rows"], json.loads(data.attrs["rows_left_out"]))
        doubts = plausibility.describe(data, self.section.measured, self._traffic)
        found = [*ranking.describe(data), *summary.describe(data), *doubts]
        yield "\n      ".join([", ".join(statuses(data.status.values)), counts, *found])

    @property
    def _traffic(self) -> str:
        return self.section.traffic or "auto"

    @property
    def _units(self) -> dict[str, Any]:
        """The units of the data, by kind of quantity, such as `speed`."""
        return self.section.measured.units  # type: ignore[no-any-return]

    @cached_property
    def _clouds(self) -> dict[str, tuple[np.ndarray, ...]]:
        """The 2D histograms of the measured rows over density and `speed`, and over density and `flow`.

        Each is a tuple of the counts, the cell edges in density, and the cell edges in the other quantity.
        """
        used = self.section.measured.rows
        given = zip(rows.KINDS, (used.density, used.speed, used.density * used.speed), strict=True)
        values = {kind: each / self._units[kind].size for kind, each in given}
        edges = {
            kind: np.linspace(0, 1.1 * np.quantile(each, _CLOUD_QUANTILE), _CLOUD_CELLS + 1)
            for kind, each in values.items()
        }
        return {
            kind: np.histogram2d(values["density"], values[kind], (edges["density"], edges[kind]))
            for kind in rows.KINDS[1:]
        }
