"""Run rings for a stretch of model time, with whichever kernel the plan names."""

import math

import numpy as np

from isep.model import Model
from isep.numerics.series import Floats
from isep.simulation.kernels.ring_state import Rings
from isep.simulation.ring.plan import Plan
from isep.simulation.runner import Runner, repeat
from isep.simulation.tally import Arrays, Paused

_STEPS_BETWEEN_CLOCK_CHECKS = 2_000_000


class RingRunner(Runner):
    def __init__(self, model: Model, rates: Floats, plan: Plan) -> None:
        super().__init__(f"ring.{plan.kernel}", model, rates)

    def run(self, rings: Rings, last_window: int, span: float | Floats, deadline: float = math.inf) -> bool:
        """Go on to `last_window` and return True, or return False soon after `deadline`.

        `span` is the length of a window, for all replicas or for each.
        """
        spans = np.full(len(rings.window), span)
        return repeat(lambda: self.advance(rings, last_window, spans, _STEPS_BETWEEN_CLOCK_CHECKS), deadline)

    def pause_rings(self, rings: Rings, windows: int, **more: np.ndarray) -> Paused:
        """`windows` is the length of the whole run."""
        return self.pause(rings._asdict() | more, float(rings.window.mean() / windows))

    def resume_rings(self, state: Arrays) -> Rings:
        rings = Rings(*map(self.resume(state).get, Rings._fields))  # type: ignore[arg-type]
        if rings.histogram.ndim == 1:  # release 1.0 pooled the replicas' counts
            rings = rings._replace(histogram=np.pad([rings.histogram], ((0, len(rings.window) - 1), (0, 0))))
        return rings
