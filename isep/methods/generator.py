"""The method `generator`: solve small rings exactly from their Markov generator.

The generator is the matrix of the rates between all configurations. It shows the ring's closed classes
(ergodic components), and gives the current of each. On request the method also finds the spectral gap of one
class, and the cumulants of its current.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import product, starmap
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from isep import glossary
from isep.config.messages import KeyedError, Section, under
from isep.config.study import GivenStarts, Reals, whole_axis
from isep.errors import SolverError
from isep.exact import closed_class, configurations, generator
from isep.exact.closed_class import ORDERS, ClosedClass, SeveralClasses
from isep.exact.configurations import MAX_SPARSE_STATES, MAX_STATES
from isep.glossary import Variable
from isep.methods.base import Row, Swept, check_rings, check_starts, ring_context
from isep.methods.notes import statuses
from isep.model import Model
from isep.model.hop_rule import AnyModel, HopRule
from isep.simulation.ring import starts
from isep.simulation.tally import Arrays, Correction, Tally, single

if TYPE_CHECKING:
    import xarray as xr


def _is_ill_conditioned(ring: SmallRing) -> bool:
    """Return whether a plain linear solve could miss this ring's currents by more than 1e-11, relatively.

    Digits are lost if the potential spans a wide range, if the ring is long, if the flows to the right and to
    the left nearly cancel, or if the rates are tiny. The correction `subtraction_free` uses this test to pick
    the points whose old checkpoints must be computed again. Its thresholds therefore decide the keys of
    checkpoints, and must not change.
    """
    model, holes = ring.model, ring.L - ring.N * ring.model.footprint
    if ring.part != "classes" or not isinstance(model, Model):  # no old checkpoint holds such a point
        return False
    if ring.N == 0 or holes < model.jump:  # nothing moves
        return False
    span = np.ptp(model.potential.energy(np.arange(1, holes + 2), model.jump))
    fastest = max(model.right, model.left)
    return bool(span > 4 or ring.L > 64 or 0 < abs(model.drive) < 0.01 * fastest or 0 < fastest < 1e-100)


@dataclass(frozen=True)
class SmallRing:
    """One exact computation on a small ring's generator, as a point of the sweep.

    Its `part` is the closed classes, the spectrum, or the cumulant generating function at one bias. Each part
    has its own checkpoint, so adding a bias to the config computes only that bias.
    """

    model: AnyModel
    N: int
    L: int
    part: Literal["classes", "spectrum", "scgf"] = "classes"
    """The part to compute.

    - `classes`: every closed class, with its current.
    - `spectrum`: the spectral gap and the cumulants of the class that `start` leads to.
    - `scgf`: the scaled cumulant generating function of that class, at `bias`.
    """
    start: starts.Start = "jam"
    bias: float = 0.0

    VERSION: ClassVar[int] = 1
    CORRECTIONS: ClassVar[tuple[Correction, ...]] = (
        Correction(
            "subtraction_free",
            "the generator's currents lost digits in deep wells, on long rings and at a weak drive",
            _is_ill_conditioned,
        ),
    )
    group: ClassVar[int] = 1

    @property
    def identity(self) -> str:
        ring = f"generator {self.model.identity} {self.N} {self.L}"
        return ring if self.part == "classes" else f"{ring} {self.part} {self.start} {self.bias}"

    @property
    def states(self) -> int:
        """The number of configurations of the ring."""
        return configurations.checked_count(self.N, self.L, self.model.footprint, MAX_SPARSE_STATES)

    @property
    def seconds(self) -> float:
        """The rough CPU time of this computation, in seconds on a slow core.

        It is a constant plus a term for each configuration, and for `classes` a quadratic term too. The
        coefficients need only be rough, as they serve to plan a run and to estimate its cost.
        """
        states = self.states
        if self.part == "classes":
            return 7e-3 + (7e-5 * states + 7e-8 * states**2 if states <= MAX_STATES else 0.0)
        return 2e-2 + (2e-4 if self.part == "spectrum" else 2e-5) * states

    def compute(self, first: int, count: int, state: Arrays | None, deadline: float) -> Tally:
        """Solve the ring's Markov generator exactly, and return the results by name.

        The field `part` chooses among the closed classes, the spectrum, and the current's scaled cumulant
        generating function. On a ring too large to solve every class, `classes` only counts the
        configurations. The arguments, which concern a simulation's replicas, are not used.
        """
        if self.part != "classes":
            return single(**self._solve_start_class())
        if self.states > MAX_STATES:
            return single(states=self.states, current=math.nan)
        return single(**generator.examine(self.model, self.N, self.L))

    def _solve_start_class(self) -> Row:
        """Solve the closed class that the start leads to, for its spectral gap and the current's cumulants.

        If `part` is `scgf`, return the scaled cumulant generating function at `bias` instead. A value that
        cannot be computed is left out, and the entry `status` says why.
        """
        headways = starts.headways(self.start, self.N, self.L, self.model.footprint)
        try:
            found = ClosedClass(self.model, self.N, self.L, headways)
        except SeveralClasses:
            return {"status": "several_classes"}
        solvers: dict[str, Callable[[], Any]] = {"gap": found.gap, "cumulant": found.cumulants}
        values: Row = {"status": "ok", "is_whole_ring": len(found.members) == self.states}
        for name, solve in (
            {"scgf": lambda: found.scgf(self.bias)} if self.part == "scgf" else solvers
        ).items():
            try:
                values[name] = solve()
            except SolverError:
                values["status"] = "ill_conditioned"
        return values


class Generator(Swept):
    """The method that solves small rings from their generator, which lists every configuration."""

    name = "generator"
    point_class = SmallRing
    takes = (Model, HopRule)

    class Settings(Section):
        """Solve small rings exactly from their generator. For the I-SEP this checks the paper's theorem."""

        L: Annotated[tuple[int, ...], whole_axis(configurations.MAX_SITES)]
        """Axis of ring sizes, in sites."""
        spectrum: bool | None = None
        """Whether to compute the spectral gap (`gap`) and the cumulants of the current (`cumulant`). Giving
        `bias` or `start` also turns this on.
        """
        bias: Reals | None = None
        """Axis of the values s at which to compute the scaled cumulant generating function (`scgf`). Each s,
        multiplied by the longest hop, must lie between −50 and 50.
        """
        start: GivenStarts | None = None
        """The initial configuration, named as for `kmc`. `gap`, `cumulant` and `scgf` are those of the closed
        class that it leads to. By default it is `jam`.
        """

        @property
        def has_spectrum(self) -> bool:
            """Whether the config asks for the spectral gap and the cumulants of the current.

            It does so by `spectrum`, `bias` or `start`.
            """
            return bool(self.spectrum or self.bias or self.start)

        @model_validator(mode="after")
        def _is_consistent(self) -> Self:
            if self.spectrum is False and self.has_spectrum:
                raise KeyedError(("spectrum",), "cannot be false beside `bias` or `start`, which need it")
            if len(self.start or ()) > 1:
                raise KeyedError(("start",), "must be a single start: give each of several its own study")
            return self

    @property
    def axes(self) -> dict[str, Sequence[Any]]:
        return {"rho": self.study.rho, "L": self.section.L}

    @cached_property
    def _parts(self) -> list[dict[str, Any]]:
        """The separate computations that each ring needs, each as a dict of fields of SmallRing.

        The closed classes come first. If the spectrum is asked for it follows, and then each bias.
        """
        run = self.section
        if not run.has_spectrum:
            return [{}]
        (start,) = (run.start or {"jam": "jam"}).values()
        tilted = [{"part": "scgf", "start": start, "bias": bias} for bias in run.bias or ()]
        return [{}, {"part": "spectrum", "start": start}, *tilted]

    @property
    def size(self) -> int:
        """The number of points to compute. A ring's classes, spectrum and each bias count separately."""
        return super().size * len(self._parts)

    def check(self) -> None:
        run, most = self.section, MAX_SPARSE_STATES if self.section.has_spectrum else MAX_STATES
        check_rings(self.study, run.L)
        with under("L"):
            for L in run.L:
                for N in {self.study.particles(rho, L) for rho in self.study.rho}:
                    configurations.checked_count(N, L, self.study.footprint, most)
        check_starts(self.study, run.start or {}, run.L)
        with under("bias"):
            for model in self.study.models if run.bias else ():
                closed_class.check_biases(model, run.bias)

    def meanings(self) -> Mapping[str, Variable]:
        return generator.meanings(self.study.models[0]) | (
            glossary.SPECTRUM if self.section.has_spectrum else {}
        )

    def coords(self) -> dict[str, Any]:
        run = self.section
        orders = {"order": np.arange(1, ORDERS + 1)} if run.has_spectrum else {}
        return orders | ({"bias": np.array(run.bias)} if run.bias else {})

    def point(self, model: AnyModel, rho: Fraction, L: int) -> SmallRing:
        return SmallRing(model, self.study.particles(rho, L), L)

    @cached_property
    def points(self) -> list[SmallRing]:
        """Every computation (classes, spectrum, each bias) of every ring, ordered ring by ring."""
        rings = starmap(self.point, product(self.study.models, *self.axes.values()))
        return [replace(ring, **part) for ring in rings for part in self._parts]

    def label(self, index: int) -> str:
        ring, part = divmod(index, len(self._parts))
        return (
            super().label(ring) + ("", ", spectrum", f", bias={self._parts[part].get('bias')}")[min(part, 2)]
        )

    def row(self, point: SmallRing, tally: Tally) -> Row:
        return tally.summed

    def dataset(self, rows: Sequence[Row | None]) -> xr.Dataset:
        if (count := len(self._parts)) > 1:
            rows = [_merged_row(rows[k : k + count], self.points[k].L) for k in range(0, len(rows), count)]
        return super().dataset(rows)

    def context(self) -> dict[str, np.ndarray]:
        return ring_context(self.study, self.section.L)

    def notes(self, store: Callable[[], xr.Dataset]) -> Iterator[str]:
        return statuses(store().status.values) if self.section.has_spectrum else iter(())


def _merged_row(parts: Sequence[Row | None], L: int) -> Row:
    """Merge the results of one ring's separate computations into one dict of the values to store.

    `parts` is in the order classes, spectrum, biases, with None for a part that failed. The status is the
    first one that is not `ok`.
    """
    classes, spectrum, *tilted = (part or {"status": "failed"} for part in parts)
    found = (str(part.get("status", "ok")) for part in (classes, spectrum, *tilted))
    row: Row = classes | {
        "gap": spectrum.get("gap", math.nan),
        "cumulant": spectrum.get("cumulant", np.full(ORDERS, math.nan)),
        **({"scgf": [part.get("scgf", math.nan) for part in tilted]} if tilted else {}),
        "status": next((status for status in found if status != "ok"), "ok"),
    }
    if "classes" not in classes and spectrum.get("is_whole_ring"):  # too large a ring to solve every class
        row |= {"classes": 1, "current": row["cumulant"][0] / L}
    return row
