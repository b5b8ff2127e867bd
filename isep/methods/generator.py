"""The generator of small rings, as a check of the theorem."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Annotated, Any, ClassVar

import numpy as np

from isep.config.messages import Section, under
from isep.config.study import whole_axis
from isep.exact import generator
from isep.methods.base import Row, Swept, ring_context
from isep.model import Model, particle_count
from isep.simulation.tally import Arrays, Correction, Tally, single


def _is_ill_conditioned(ring: "SmallRing") -> bool:
    """Whether a plain linear solve, or the difference of the two directions' flows, could miss 1e-11."""
    model = ring.model
    if not 0 < ring.N <= ring.L - model.jump:  # nothing moves
        return False
    span = np.ptp(model.potential.energy(np.arange(1, ring.L - ring.N + 2), model.jump))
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
        states = generator.count_states(self.N, self.L)
        return 1e-2 + 1e-4 * states + 1e-7 * states**2

    def compute(self, first: int, count: int, state: Arrays | None, deadline: float) -> Tally:
        return single(**generator.examine(self.model, self.N, self.L))


class Generator(Swept):
    name = "generator"
    point_class = SmallRing
    variables = generator.VARIABLES

    class Settings(Section):
        L: Annotated[tuple[int, ...], whole_axis(generator.MAX_SITES)]

    @property
    def axes(self) -> dict[str, Sequence[Any]]:
        return {"rho": self.study.rho, "L": self.section.L}

    def check(self) -> None:
        with under("L"):
            for L in self.section.L:
                for N in {particle_count(rho, L) for rho in self.study.rho}:
                    generator.count_states(N, L)

    def point(self, model: Model, rho: Fraction, L: int) -> SmallRing:
        return SmallRing(model, particle_count(rho, L), L)

    def row(self, point: SmallRing, tally: Tally) -> Row:
        return tally.summed

    def context(self) -> dict[str, np.ndarray]:
        return ring_context(self.study, self.section.L)
