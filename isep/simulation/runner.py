"""Load a kernel, time it, and pause and resume it."""

import time
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

import numpy as np

from isep.simulation.tally import Arrays, Paused


class Runner:
    """A kernel is a module with `prepare(*setup)` and `advance(replicas, tables, windows, …)`."""

    def __init__(self, kernel: str, *setup: Any) -> None:
        self._kernel = import_module(f"isep.simulation.kernels.{kernel}")
        self._tables = self._kernel.prepare(*setup)
        self._is_compiled = False
        self.cpu_seconds = 0.0
        """The time spent in the kernel, without its compilation."""

    def advance(self, replicas: Any, windows: int, *more: Any) -> Any:
        """Call the kernel once, and return its answer."""
        if not self._is_compiled:
            self._kernel.advance(replicas, self._tables, 0, *more)  # with no window it only compiles
            self._is_compiled = True
        start = time.thread_time()
        answer = self._kernel.advance(replicas, self._tables, windows, *more)
        self.cpu_seconds += time.thread_time() - start
        return answer

    def pause(self, state: Mapping[str, np.ndarray], progress: float) -> Paused:
        """Add the CPU time to the state from which a later runner goes on."""
        return Paused({**state, "cpu_seconds": np.array(self.cpu_seconds)}, progress)

    def resume(self, state: Arrays) -> Arrays:
        """Take over the CPU time of a paused runner, and return a copy of its state."""
        self.cpu_seconds = float(state["cpu_seconds"])
        return {name: array.copy() for name, array in state.items()}


def repeat(step: Callable[[], bool], deadline: float) -> bool:
    """Call `step` until it returns True. Returns False if the monotonic clock passes `deadline` first."""
    while not step():
        if time.monotonic() > deadline:
            return False
    return True
