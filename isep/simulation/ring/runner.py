"""Run rings for a stretch of model time, with whichever kernel the plan names."""

import importlib
import math
import time

import numpy as np

from isep.model import Model
from isep.numerics.series import Floats
from isep.simulation.kernels.ring_state import Rings
from isep.simulation.ring.plan import Plan
from isep.simulation.tally import Arrays, Paused

_STEPS_BETWEEN_CLOCK_CHECKS = 2_000_000


class Engine:
    def __init__(self, model: Model, rates: Floats, plan: Plan) -> None:
        self.cpu_seconds = 0.0
        """The time spent in the kernel, without its compilation."""
        self._kernel = None
        if plan.kernel != "none":
            self._kernel = importlib.import_module(f"isep.simulation.kernels.ring.{plan.kernel}")
            self._tables = self._kernel.prepare(model, rates)

    def run(self, rings: Rings, last_window: int, span: float | Floats, deadline: float = math.inf) -> bool:
        """Go on to `last_window` and return True, or pause soon after `deadline` on the monotonic clock.

        `span` is the length of a window, for all replicas or for each.
        """
        if self._kernel is None:
            _stand_still(rings, last_window)
            return True
        span = np.full(len(rings.window), span)
        self._kernel.advance(rings, self._tables, 0, span, 0)  # compiles, and does nothing
        while True:
            start = time.thread_time()
            done = self._kernel.advance(rings, self._tables, last_window, span, _STEPS_BETWEEN_CLOCK_CHECKS)
            self.cpu_seconds += time.thread_time() - start
            if done or time.monotonic() > deadline:
                return done

    def pause(self, rings: Rings, windows: int, **more: np.ndarray) -> Paused:
        """`windows` is the length of the whole run."""
        state = {**rings._asdict(), "cpu_seconds": np.array(self.cpu_seconds), **more}
        return Paused(state, float(rings.window.mean() / windows))

    def resume(self, state: Arrays) -> Rings:
        self.cpu_seconds = float(state["cpu_seconds"])
        rings = Rings(*(state[name].copy() for name in Rings._fields))
        if rings.histogram.ndim == 1:  # release 1.0 pooled the replicas' counts
            rings = rings._replace(histogram=np.pad([rings.histogram], ((0, len(rings.window) - 1), (0, 0))))
        return rings


def _stand_still(rings: Rings, last_window: int) -> None:
    windows = max(last_window - rings.window[0], 0)
    for headways, histogram in zip(rings.headways, rings.histogram, strict=True):
        np.add.at(histogram, np.minimum(headways, len(histogram)) - 1, windows)
    rings.largest[:] += windows * rings.headways.max(axis=1, initial=0)
    rings.window[:] += windows
