"""The method `open_road`: simulate roads that particles enter at one end and leave at the other."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from fractions import Fraction
from functools import cache, cached_property
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from isep import glossary
from isep.config import durations
from isep.config.durations import AutoWarmup, Time
from isep.config.messages import KeyedError, under
from isep.config.roads import Plain, Roads, Table, rows_left_out, speed_sweeps
from isep.config.study import MAX_CELLS, Densities, Reals, Replicated, Study, limit, one_of, whole_axis
from isep.hydrodynamics import long_road, transport
from isep.methods import chunks, parameters
from isep.methods.base import Picture, Row, Swept
from isep.methods.notes import file_notes, run_notes
from isep.model import Model
from isep.model.ends import Ends, PlainEnds, Reservoirs, ends_from_arguments
from isep.model.road import MAX_SITES, Factors, Road, length
from isep.open_road import PREDICTIONS, exact, predict, simulate  # noqa: F401  (release 1.1 had them here)
from isep.simulation.goal import Estimate, Goal
from isep.simulation.road import estimates
from isep.simulation.road.ensemble import KernelName, RoadEnsemble
from isep.simulation.tally import Tally

if TYPE_CHECKING:
    import xarray as xr

MAX_PROFILE_CELLS = MAX_CELLS // 5
"""The most sites that the density profiles of all points may have together."""
MAX_PADDED_CELLS = 10 * MAX_CELLS
"""The most cells that those profiles may have once each is padded to the longest road."""
_FEWEST_TO_COMPARE = 3
"""The number of tabulated roads from which the figure `road_currents` is drawn by default."""
_PROFILES = ("density", "density_stderr")


def _section(study: Study) -> Any:
    return study.open_road  # type: ignore[attr-defined]


def _sweeps_both_ends(study: Study) -> bool:
    return min(map(len, _section(study).ends.values())) > 1


def _sweeps_the_entry(study: Study) -> bool:
    return len(_section(study).alpha or ()) > 1


def _sweeps_a_bottleneck(study: Study) -> bool:
    roads = _section(study).roads.values()
    # Tables are skipped, as their configs list every factor, and a genome has millions.
    return bool(speed_sweeps(road.config for road in roads if not isinstance(road, Table)))


def _count_tables(study: Study) -> int:
    """Count the study's roads that are given as tables of speed factors, as genes are."""
    return sum(isinstance(road, Table) for road in _section(study).roads.values())


def _has_tables_to_compare(study: Study) -> bool:
    return _count_tables(study) >= _FEWEST_TO_COMPARE


PICTURES = (
    Picture(
        "road_phases",
        "isep.figures.road.phases:draw",
        ("open_road",),
        "Simulated bulk density and current over the two ends' densities or rates. A plain road has the "
        "predicted phases over them, and its currents against the predicted ones beside them. The "
        "predictions are for an endless road, or without a drive by Fick's law. Points that are not ok are "
        "marked.",
        _sweeps_both_ends,
        revision=3,
    ),
    Picture(
        "road_profiles",
        "isep.figures.road.profiles:draw",
        ("open_road",),
        "Density along the road, with bands of two standard errors. The legend gives α and β, or the "
        "reservoirs' densities, left → right, and the predicted phase. A profile that is not ok is dotted, "
        "and one that lies on another is dashed. The profiles of genes and other tables get a strip each, "
        "with its own scale.",
        revision=2,
    ),
    Picture(
        "road_bottleneck",
        "isep.figures.road.bottleneck:draw",
        ("open_road",),
        "Current against the speed factor of a bottleneck, with one standard error. The legend gives α "
        "and β, or the reservoirs' densities, left → right. Level lines are the prediction without it, "
        "by two fields or by Fick's law.",
        _sweeps_a_bottleneck,
        revision=3,
    ),
    Picture(
        "road_saturation",
        "isep.figures.road.saturation:draw",
        ("open_road",),
        "Current against the rate of entry α, with one standard error. It saturates where the road or its "
        "exit limits it. Points that are not ok are marked.",
        _sweeps_the_entry,
        revision=2,
    ),
    Picture(
        "road_currents",
        "isep.figures.road.currents:draw",
        ("open_road",),
        "Current of each table, such as a gene, against its length and against the speed of its slowest "
        "site. Each row of panels has one model and one pair of ends. Up to 100 roads have one standard "
        "error. More have the median and the quartiles in bins of about equal count. Points that are not ok "
        "are marked, and those of closed roads are only counted.",
        _has_tables_to_compare,
        is_possible=lambda study: _count_tables(study) > 0,
        revision=2,
    ),
)


class OpenRoad(Swept):
    """The method that simulates open roads, for their stationary current and density profile."""

    name = "open_road"
    point_class = RoadEnsemble
    REVISION = 6
    shared_keys = ()
    variables = glossary.OPEN_ROAD
    overhead = 0.005
    pictures = PICTURES

    class Settings(Replicated):
        """Simulate roads with an entry and an exit."""

        L: Annotated[tuple[int, ...], whole_axis(MAX_SITES)] | None = None
        """Axis of road lengths in sites, each at least I. It may be left out if every road is a table that
        lists all its sites.
        """
        rho_left: Densities | None = None
        """Axis of the densities of the reservoir at the left end. Each is at most 1/`footprint`, and at least
        the potential's critical density, which is 0 unless it condenses.
        """
        rho_right: Densities | None = None
        """Axis of the densities of the reservoir at the right end, with the same limits as `rho_left`."""
        alpha: Reals | None = None
        """Axis of the rates at which particles enter the road. Give it in place of `rho_left` and
        `rho_right`.
        """
        beta: Reals | None = None
        """Axis of the rates at which particles leave the road. It goes with `alpha`, and is 1 by default."""
        time: Time
        """Model time for which each replica is measured. It may be a formula of L, such as `2 * L^1.5`."""
        warmup: AutoWarmup = "auto"
        """Model time that is simulated before the measurement starts. It may be a formula of L. Half of the
        replicas start with an empty road and half with a full one, and `auto` simulates until the two halves
        agree.
        """
        max_warmup: Time | None = None
        """The longest model time that `warmup: auto` may take. A point that has not settled within half of it
        gets the status `not_stationary`.
        """
        kernel: Annotated[KernelName, one_of(KernelName)] = "auto"
        """The simulation algorithm. `auto` picks the fastest. Name another, such as `direct`, to check one
        against the other.
        """
        roads: Roads = Field(default_factory=lambda: {"plain": Plain()})
        """The roads to simulate, by name. Each sets the speed factors of its sites. By default there is one
        uniform road, `plain: {kind: plain}`.
        """

        @property
        def kind(self) -> type[Ends]:
            """The class of the road's ends: PlainEnds if `alpha` is given, and otherwise Reservoirs."""
            return PlainEnds if self.alpha else Reservoirs

        @property
        def ends(self) -> dict[str, Sequence[Any]]:
            """The values to sweep at the road's two ends, by the name of the parameter.

            The names are `rho_left` and `rho_right`, or `alpha` and `beta`.
            """
            kind, *values = ends_from_arguments(
                self.rho_left, self.rho_right, self.alpha, self.beta, usual_beta=(1.0,)
            )
            return dict(zip(kind.names, values, strict=True))

        @cached_property
        def lengths(self) -> dict[str, Sequence[int]]:
            """The lengths of each road, by its name: the axis `L`, or without that the road's own length."""
            lengths: dict[str, Sequence[int]] = {}
            for name, road in self.roads.items():
                with under("roads", name):
                    lengths[name] = self.L or (road.length(),)
            return lengths

        @model_validator(mode="after")
        def _is_complete(self) -> Self:
            if not self.L and "roads" not in self.model_fields_set:
                raise KeyedError(("L",), "is missing")
            _ = self.ends
            durations.check(self, sorted({L for sizes in self.lengths.values() for L in sizes}))
            return self

    @property
    def axes(self) -> dict[str, Sequence[Any]]:
        run = self.section
        return {**run.ends, **({"L": run.L} if run.L else {}), "road": list(run.roads)}

    @property
    def goal(self) -> Goal:
        return self.section.goal(usual=32)

    @cached_property
    def _longest_L(self) -> int:
        return max(map(max, self.section.lengths.values()))

    def check_size(self) -> None:
        lengths = self.section.lengths.values()
        limit(
            "points × sites", self.size * sum(map(sum, lengths)) // sum(map(len, lengths)), MAX_PROFILE_CELLS
        )
        limit("points × the longest L", self.size * self._longest_L, MAX_PADDED_CELLS)

    def check(self) -> None:
        run, shortest = self.section, min(map(min, self.section.lengths.values()))
        for model in self.study.models:
            with under("L") if run.L else nullcontext():
                for L in (shortest, self._longest_L):
                    length(model, L)
            for pick in (min, max):
                ends = run.kind(*(run.kind.value(model, key, pick(axis)) for key, axis in run.ends.items()))
                ends.check(model, shortest)
        for name, road in run.roads.items():
            with under("roads", name):
                for L in run.lengths[name]:
                    road.check(L, max(self.study.I))

    @cached_property
    def _factors(self) -> Callable[[str, int, int], Factors | None]:
        """A function from a road's name, L and jump length to its speed factors, or None if all are 1.

        It is cached, so that all points on a road share one copy of the factors.
        """
        return cache(lambda road, L, jump: self.section.roads[road].factors(L, jump))

    def point(
        self, model: Model, left: Fraction | float, right: Fraction | float, *where: Any
    ) -> RoadEnsemble:
        """Return the description of the simulation of one road, with one setting of its entry and exit.

        `left` and `right` are the reservoirs' densities, or the rates of entry and exit. `where` is L and the
        road's name, or only the name if the section has no `L`.
        """
        given, name = self.section, where[-1]
        L = where[0] if given.L else given.lengths[name][0]
        road = Road(model, L, given.kind(float(left), float(right)), self._factors(name, L, model.jump))
        run = RoadEnsemble(road, *durations.at(given, L), self.seed, given.kernel)
        run.check()
        return run

    def row(self, point: RoadEnsemble, tally: Tally) -> Row:
        verdict = self.goal.verdict(self.estimator(point, tally), tally.replicas)
        return {**estimates.summarise(point, tally), "stopped_by": verdict}

    def estimate(self, point: RoadEnsemble, tally: Tally) -> Estimate:
        return estimates.current(point, tally)

    def stacked(self, rows: Sequence[Row]) -> dict[str, Any]:
        """Gather the values of all points into one array over the parameter grid for each variable.

        The density profiles become Dask arrays, padded with NaN to the longest road.
        """
        short = [{name: value for name, value in row.items() if name not in _PROFILES} for row in rows]
        return super().stacked(short) | {
            name: chunks.padded([row.get(name) for row in rows], self.shape, self._longest_L)
            for name in _PROFILES
            if any(name in row for row in rows)
        }

    def context(self) -> dict[str, np.ndarray]:
        """Return the predictions for a road of uniform speed, such as its current, bulk density and phase."""
        left, right = (np.array(axis, float) for axis in self.section.ends.values())
        found = [PREDICTIONS[self.section.kind](model, left[:, None], right) for model in self.study.models]
        shape = (*self.study.model_shape, len(left), len(right))
        predicted = {
            name: np.array([each[name] for each in found]).reshape(shape) for name in long_road.NAMES
        }
        lengths = np.array(list(self.section.lengths.values())).T.ravel()  # in the order of the points
        currents = [
            transport.fick_current(each["fick_coefficient"][..., None], model.jump, lengths)
            for model, each in zip(self.study.models, found, strict=True)
        ]
        return predicted | {"current_fick": np.reshape(currents, self.shape)}

    def coords(self) -> dict[str, Any]:
        run = self.section
        roads = parameters.along("road", [road.summary for road in run.roads.values()], prefix="road_")
        own = {} if run.L else {"L": ("road", np.array([L for (L,) in run.lengths.values()]))}
        if durations.has_formula(run):
            own |= durations.coordinates(run, *(("L", run.L) if run.L else ("road", own["L"][1].tolist())))
        if _count_tables(self.study):
            own["slowest_speed"] = ("road", np.array([self._slowest_speed(name) for name in run.roads]))
        return {"site": np.arange(1, self._longest_L + 1), **roads, **own}

    def _slowest_speed(self, road: str) -> float:
        """Return the smallest speed factor of the road with this name, at the longest of its lengths."""
        factors = self._factors(road, max(self.section.lengths[road]), min(self.study.I))
        return float(factors.array.min()) if factors else 1.0

    def notes(self, store: Callable[[], xr.Dataset]) -> Iterator[str]:
        *others, last = run_notes(store())
        yield from others
        yield "\n      ".join([last, *file_notes(self.section.roads)])

    @property
    def revision(self) -> list[Any]:
        """What the store depends on besides the config: code versions, and the roads' counts of unused rows.

        These are the rows that were left out of the roads' files. The store reports those counts, but the
        config holds only the numbers that were read.
        """
        return [*super().revision, *([self._rows_left_out] if self._rows_left_out else [])]

    def dataset(self, rows: Sequence[Row | None]) -> xr.Dataset:
        return super().dataset(rows).assign_attrs(self._rows_left_out)

    @cached_property
    def _rows_left_out(self) -> dict[str, str]:
        """The counts of the rows left out of the roads' files, as {"rows_left_out": JSON} for the store.

        The dict is empty if no row was left out.
        """
        counts = rows_left_out(self.section.roads.values())
        return {"rows_left_out": json.dumps(counts)} if counts else {}
