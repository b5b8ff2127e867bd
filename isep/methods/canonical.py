"""The method `canonical`: the exact current and headway distribution of finite rings."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, ClassVar

import numpy as np

from isep.config.messages import Section
from isep.config.study import whole_axis
from isep.exact import canonical
from isep.methods.base import Columnar, check_rings, ring_context
from isep.model import MAX_SITES, Model
from isep.model.hop_rule import AnyModel, HopRule
from isep.simulation.tally import Arrays, Correction, Tally, single


@dataclass(frozen=True, slots=True)
class Ring:
    """One point of the `canonical` store: N particles on L sites, to be solved exactly.

    It follows the protocol `isep.simulation.tally.Point`.
    """

    model: AnyModel
    N: int
    L: int
    max_headway: int

    VERSION: ClassVar[int] = 1
    CORRECTIONS: ClassVar[tuple[Correction, ...]] = ()
    group: ClassVar[int] = 1

    @property
    def identity(self) -> str:
        return f"canonical {self.model.identity} {self.N} {self.L} {self.max_headway}"

    @property
    def seconds(self) -> float:
        """The rough CPU time of the solution, in seconds on a slow core.

        The time hardly depends on the size, unless the potential has a power-law tail. It then grows as the
        square of L − N. The coefficients need only be rough, as they serve to plan a run and to estimate its
        cost.
        """
        has_heavy_tail = self.model.potential and self.model.potential.tail_exponent
        return 2e-2 + 2e-9 * (self.L - self.N) ** 2 if has_heavy_tail else 1.5e-3

    def compute(self, first: int, count: int, state: Arrays | None, deadline: float) -> Tally:
        """Solve the ring for its current and headway distribution, which are NaN for an unsolvable rule."""
        if not self.model.solvable:
            return single(current=np.nan, headway_pmf=np.full(self.max_headway, np.nan))
        return single(**canonical.solve(self.model, self.N, self.L, self.max_headway)._asdict())


class Canonical(Columnar):
    """The method that solves finite rings exactly, in the canonical ensemble (N and L fixed)."""

    name = "canonical"
    point_class = Ring
    takes = (Model, HopRule)
    shared_keys = (*Columnar.shared_keys, "max_headway")

    class Settings(Section):
        """Solve finite rings exactly."""

        L: Annotated[tuple[int, ...], whole_axis(MAX_SITES)]
        """Axis of ring sizes, in sites. With three or more, the study also fits how the current approaches
        that of an infinite ring.
        """

    @property
    def axes(self) -> dict[str, Sequence[Any]]:
        return {"rho": self.study.rho, "L": self.section.L}

    def check(self) -> None:
        check_rings(self.study, self.section.L)

    @cached_property
    def points(self) -> list[Ring]:
        """Every ring of the grid. N is worked out once for each density and size, not for each model."""
        study, depth = self.study, self.study.max_headway
        rings = [(study.particles(rho, L), L) for rho in study.rho for L in self.section.L]
        return [Ring(model, N, L, depth) for model in study.models for N, L in rings]

    def columns(self, results: Arrays) -> Arrays:
        return {**results, "headway_tail": np.maximum(1 - results["headway_pmf"].sum(axis=-1), 0.0)}

    def coords(self) -> dict[str, Any]:
        return {"g": np.arange(1, self.study.max_headway + 1)}

    def context(self) -> dict[str, np.ndarray]:
        return ring_context(self.study, self.section.L)
