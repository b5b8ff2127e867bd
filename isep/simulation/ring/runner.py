"""Advance I-SEP rings in model time, with the kernel that their plan names."""

import math

import numpy as np

from isep.model import Model
from isep.numerics.series import Floats
from isep.simulation.kernels.ring_state import Rings
from isep.simulation.ring.plan import Plan
from isep.simulation.runner import Runner, repeat
from isep.simulation.tally import Arrays, Paused

_STEPS_BETWEEN_CLOCK_CHECKS = 2_000_000
"""The work after which a kernel returns, so that the deadline can be checked."""


class RingRunner(Runner):
    """A loaded kernel that advances I-SEP rings in time. `rates` is the table of the rate factors u(g)."""

    def __init__(self, model: Model, rates: Floats, plan: Plan) -> None:
        super().__init__(f"ring.{plan.kernel}", model, rates)

    def run(self, rings: Rings, last_window: int, span: float | Floats, deadline: float = math.inf) -> bool:
        """Advance `rings` in place until they have done `last_window` time steps in all, and return True.

        If `deadline` passes first, return False soon after it. `span` is the model time of one step: one
        number for all replicas, or one for each.
        """
        spans = np.full(len(rings.window), span)
        return repeat(lambda: self.advance(rings, last_window, spans, _STEPS_BETWEEN_CLOCK_CHECKS), deadline)

    def pause_rings(self, rings: Rings, windows: int, **more: np.ndarray) -> Paused:
        """Return a checkpoint that holds the state of `rings` and the further arrays `more`.

        `windows` is the number of time steps in the whole run, from which the progress is computed.
        """
        return self.pause(rings._asdict() | more, float(rings.window.mean() / windows))

    def resume_rings(self, state: Arrays) -> Rings:
        """Rebuild the rings from a state that `pause_rings` returned, and take over its CPU time."""
        rings = Rings(*map(self.resume(state).get, Rings._fields))  # type: ignore[arg-type]
        if rings.histogram.ndim == 1:  # release 1.0 pooled the replicas' counts
            rings = rings._replace(histogram=np.pad([rings.histogram], ((0, len(rings.window) - 1), (0, 0))))
        return rings
