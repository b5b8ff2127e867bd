"""Load a kernel, measure its CPU time, and pause and resume it."""

import time
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

import numpy as np

from isep.simulation.tally import Arrays, Paused


class Runner:
    """A loaded kernel, with its lookup tables and the CPU time that it has used.

    `kernel` names a module of `isep.simulation.kernels`, such as "ring.lanes". The module has
    `prepare(*setup)`, which builds the tables, and `advance(replicas, tables, windows, …)`, which simulates.
    """

    def __init__(self, kernel: str, *setup: Any) -> None:
        self._kernel = import_module(f"isep.simulation.kernels.{kernel}")
        self._tables = self._kernel.prepare(*setup)
        self._is_compiled = False
        self.cpu_seconds = 0.0
        """The CPU time spent in the kernel, not counting its compilation."""

    def advance(self, replicas: Any, windows: int, *more: Any) -> Any:
        """Call the kernel's `advance` once with these arguments, time the call, and return its result."""
        if not self._is_compiled:
            self._kernel.advance(replicas, self._tables, 0, *more)  # 0 windows: this only compiles
            self._is_compiled = True
        start = time.thread_time()
        answer = self._kernel.advance(replicas, self._tables, windows, *more)
        self.cpu_seconds += time.thread_time() - start
        return answer

    def pause(self, state: Mapping[str, np.ndarray], progress: float) -> Paused:
        """Return a checkpoint of the arrays `state`, the CPU time so far, and the share that is done."""
        return Paused({**state, "cpu_seconds": np.array(self.cpu_seconds)}, progress)

    def resume(self, state: Arrays) -> Arrays:
        """Restore the count of CPU time from a checkpoint's `state`, and return a copy of its arrays."""
        self.cpu_seconds = float(state["cpu_seconds"])
        return {name: array.copy() for name, array in state.items()}


def repeat(step: Callable[[], bool], deadline: float) -> bool:
    """Call `step` until it returns True, and return True. Return False if `deadline` passes first.

    The deadline is a value of `time.monotonic`. `step` is called at least once, so every call makes progress.
    """
    while not step():
        if time.monotonic() > deadline:
            return False
    return True
