"""A real scheduler and many real Dask workers on loopback, whose points only wait.

A point waits for its estimated time, and then returns the result of one point that was really computed.
The scheduler and the workers are two processes: `python -m benchmarks.simulated_cluster [ADDRESS WORKERS]`.
"""

import asyncio
import logging
import math
import resource
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import dask
import numpy as np
from distributed import Scheduler, Worker

from benchmarks.release import TODAY
from isep.engine.sweep.work import cost_of
from isep.methods.canonical import Ring
from isep.simulation.ring.ensemble import Ensemble
from isep.simulation.tally import Arrays, Paused, Tally

_LOOPBACK = "127.0.0.1"
_SHORTEST_SLEEP = 0.05
# Each worker watches itself as if it had a process of its own, which a thousand cannot afford in one.
_QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "60s",
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.system-monitor.interval": "60s",
    "distributed.worker.memory.monitor-interval": "60s",
}


class Cluster:
    def __init__(self, address: str, workers: subprocess.Popen[str]) -> None:
        self.address, self._workers = address, workers

    def seconds_worked(self) -> float:
        """By all workers, since the last call."""
        assert self._workers.stdin and self._workers.stdout
        print(file=self._workers.stdin, flush=True)
        return float(self._workers.stdout.readline())


@contextmanager
def cluster(workers: int) -> Iterator[Cluster]:
    with ExitStack() as stack:

        def start(*arguments: str) -> tuple[subprocess.Popen[str], str]:
            command, pipe = [sys.executable, "-m", __name__, *arguments], subprocess.PIPE
            process = stack.enter_context(
                subprocess.Popen(command, cwd=TODAY, stdin=pipe, stdout=pipe, text=True)
            )
            stack.callback(process.kill)
            assert process.stdout
            return process, process.stdout.readline().strip()

        _, address = start()
        yield Cluster(address, start(address, str(workers))[0])


class _Waiting:
    """Stands in for the `compute` of a class of points."""

    def __init__(self, kind: Any) -> None:
        self.seconds: list[float] = []
        self._compute, self._samples = kind.compute, dict[int, tuple[Tally, Arrays]]()
        self._sampling, self._owed = threading.Lock(), threading.local()
        kind.compute = lambda *arguments: self.compute(*arguments)

    def compute(self, point: Any, first: int, count: int, state: Arrays | None, deadline: float) -> Any:
        tally, usual_state = self._samples.get(count) or self._sample(point, count)
        whole = cost_of(point, count)
        left = float(state["left"]) if state else whole
        seconds = min(left, max(deadline - time.monotonic(), _SHORTEST_SLEEP))
        self._wait(seconds)
        if seconds < left:
            return Paused({**usual_state, "left": np.array(left - seconds)}, 1 - (left - seconds) / whole)
        return tally

    def _sample(self, point: Any, count: int) -> tuple[Tally, Arrays]:
        with self._sampling:
            if count not in self._samples:
                begun = self._compute(point, 0, count, None, 0.0)
                state = begun.state if isinstance(begun, Paused) else {}
                self._samples[count] = self._compute(point, 0, count, None, math.inf), state
        return self._samples[count]

    def _wait(self, seconds: float) -> None:
        """Short waits are taken together, as each sleep costs this process time."""
        owed = getattr(self._owed, "seconds", 0.0) + seconds
        if owed >= _SHORTEST_SLEEP:
            time.sleep(owed)
            self.seconds.append(owed)
        self._owed.seconds = owed if owed < _SHORTEST_SLEEP else 0.0


async def _schedule() -> None:
    async with Scheduler(host=_LOOPBACK, port=0, dashboard=False, dashboard_address=f"{_LOOPBACK}:0") as it:
        print(it.address, flush=True)
        await asyncio.to_thread(sys.stdin.read)


async def _work(address: str, count: int) -> None:
    kinds = _Waiting(Ring), _Waiting(Ensemble)
    path = list(sys.path)
    for _ in range(count):
        await Worker(address, nthreads=1, memory_limit=0, host=_LOOPBACK, dashboard_address=f"{_LOOPBACK}:0")
        sys.path[:] = path  # each worker adds its folder, and a thousand would slow every import
    print("ready", flush=True)
    while await asyncio.to_thread(sys.stdin.readline):
        print(sum(sum(kind.seconds) for kind in kinds), flush=True)
        for kind in kinds:
            kind.seconds.clear()


if __name__ == "__main__":
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    sys.setswitchinterval(1.0)  # else all threads that wait for the interpreter wake every 5 ms
    logging.disable(logging.WARNING)
    with dask.config.set(_QUIET):
        asyncio.run(_work(sys.argv[1], int(sys.argv[2])) if sys.argv[1:] else _schedule())
