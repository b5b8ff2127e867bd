"""Exact results on finite rings."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Annotated, Any, ClassVar

import numpy as np

from isep.config.messages import Section
from isep.config.study import whole_axis
from isep.exact import canonical
from isep.methods.base import Row, Swept, check_rings, ring_context
from isep.model import MAX_SITES, Model, particle_count
from isep.simulation.tally import Arrays, Correction, Tally, single


@dataclass(frozen=True, slots=True)
class Ring:
    model: Model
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
        return 2e-3 + (2e-9 * (self.L - self.N) ** 2 if self.model.potential.tail_exponent else 0.0)

    def compute(self, first: int, count: int, state: Arrays | None, deadline: float) -> Tally:
        return single(**canonical.solve(self.model, self.N, self.L, self.max_headway)._asdict())


class Canonical(Swept):
    name = "canonical"
    point_class = Ring
    shared_keys = (*Swept.shared_keys, "max_headway")

    class Settings(Section):
        L: Annotated[tuple[int, ...], whole_axis(MAX_SITES)]

    @property
    def axes(self) -> dict[str, Sequence[Any]]:
        return {"rho": self.study.rho, "L": self.section.L}

    def check(self) -> None:
        check_rings(self.study, max(self.section.L))

    def point(self, model: Model, rho: Fraction, L: int) -> Ring:
        return Ring(model, particle_count(rho, L), L, self.study.max_headway)

    def row(self, point: Ring, tally: Tally) -> Row:
        return {**tally.summed, "headway_tail": np.maximum(1 - tally.summed["headway_pmf"].sum(), 0.0)}

    def coords(self) -> dict[str, Any]:
        return {"g": np.arange(1, self.study.max_headway + 1)}

    def context(self) -> dict[str, np.ndarray]:
        return ring_context(self.study, self.section.L)
