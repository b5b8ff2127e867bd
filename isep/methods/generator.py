"""The generator of small rings, as a check of the theorem."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Annotated, Any, ClassVar

import numpy as np

from isep import glossary
from isep.config.messages import Section, under
from isep.config.study import whole_axis
from isep.exact import generator
from isep.methods.base import Row, Swept, ring_context
from isep.model import Model
from isep.simulation.tally import Arrays, Correction, Tally, single


def _is_ill_conditioned(ring: "SmallRing") -> bool:
    """Whether a plain linear solve, or the difference of the two directions' flows, could miss 1e-11."""
    model, holes = ring.model, ring.L - ring.N * ring.model.footprint
    if ring.N == 0 or holes < model.jump:  # nothing moves
        return False
    span = np.ptp(model.potential.energy(np.arange(1, holes + 2), model.jump))
    fastest = max(model.right, model.left)
    return bool(span > 4 or ring.L > 64 or 0 < abs(model.drive) < 0.01 * fastest or 0 < fastest < 1e-100)


@dataclass(frozen=True)
class SmallRing:
    model: Model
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
        states = generator.count_states(self.N, self.L, self.model.footprint)
        return 7e-3 + 7e-5 * states + 7e-8 * states**2

    def compute(self, first: int, count: int, state: Arrays | None, deadline: float) -> Tally:
        return single(**generator.examine(self.model, self.N, self.L))


class Generator(Swept):
    name = "generator"
    point_class = SmallRing
    variables = glossary.GENERATOR

    class Settings(Section):
        """Check the paper's theorem on small rings."""

        L: Annotated[tuple[int, ...], whole_axis(generator.MAX_SITES)]
        """Axis of ring sizes."""

    @property
    def axes(self) -> dict[str, Sequence[Any]]:
        return {"rho": self.study.rho, "L": self.section.L}

    def check(self) -> None:
        with under("L"):
            for L in self.section.L:
                for N in {self.study.particles(rho, L) for rho in self.study.rho}:
                    generator.count_states(N, L, self.study.footprint)

    def point(self, model: Model, rho: Fraction, L: int) -> SmallRing:
        return SmallRing(model, self.study.particles(rho, L), L)

    def row(self, point: SmallRing, tally: Tally) -> Row:
        return tally.summed

    def context(self) -> dict[str, np.ndarray]:
        return ring_context(self.study, self.section.L)
