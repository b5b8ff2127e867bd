"""Small rings, solved from their generator."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Annotated, Any, ClassVar

import numpy as np

from isep.config.messages import Section, under
from isep.config.study import whole_axis
from isep.exact import configurations, generator
from isep.glossary import Variable
from isep.methods.base import Row, Swept, check_rings, ring_context
from isep.model import Model
from isep.model.hop_rule import AnyModel, HopRule
from isep.simulation.tally import Arrays, Correction, Tally, single


def _is_ill_conditioned(ring: "SmallRing") -> bool:
    """Whether a plain linear solve, or the difference of the two directions' flows, could miss 1e-11."""
    model, holes = ring.model, ring.L - ring.N * ring.model.footprint
    if not isinstance(model, Model):  # no earlier release has saved it
        return False
    if ring.N == 0 or holes < model.jump:  # nothing moves
        return False
    span = np.ptp(model.potential.energy(np.arange(1, holes + 2), model.jump))
    fastest = max(model.right, model.left)
    return bool(span > 4 or ring.L > 64 or 0 < abs(model.drive) < 0.01 * fastest or 0 < fastest < 1e-100)


@dataclass(frozen=True)
class SmallRing:
    model: AnyModel
    N: int
    L: int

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
        return f"generator {self.model.identity} {self.N} {self.L}"

    @property
    def seconds(self) -> float:
        states = configurations.checked_count(self.N, self.L, self.model.footprint)
        return 7e-3 + 7e-5 * states + 7e-8 * states**2

    def compute(self, first: int, count: int, state: Arrays | None, deadline: float) -> Tally:
        return single(**generator.examine(self.model, self.N, self.L))


class Generator(Swept):
    name = "generator"
    point_class = SmallRing
    takes = (Model, HopRule)

    class Settings(Section):
        """Solve small rings from their generator. For the I-SEP that checks the paper's theorem."""

        L: Annotated[tuple[int, ...], whole_axis(configurations.MAX_SITES)]
        """Axis of ring sizes."""

    @property
    def axes(self) -> dict[str, Sequence[Any]]:
        return {"rho": self.study.rho, "L": self.section.L}

    def check(self) -> None:
        check_rings(self.study, self.section.L)
        with under("L"):
            for L in self.section.L:
                for N in {self.study.particles(rho, L) for rho in self.study.rho}:
                    configurations.checked_count(N, L, self.study.footprint)

    def meanings(self) -> Mapping[str, Variable]:
        return generator.meanings(self.study.models[0])

    def point(self, model: AnyModel, rho: Fraction, L: int) -> SmallRing:
        return SmallRing(model, self.study.particles(rho, L), L)

    def row(self, point: SmallRing, tally: Tally) -> Row:
        return tally.summed

    def context(self) -> dict[str, np.ndarray]:
        return ring_context(self.study, self.section.L)
