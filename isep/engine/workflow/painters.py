"""Draw several figures at a time. matplotlib draws only one at a time in a process."""

import gc
import json
import queue
import subprocess
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

_FIGURES_WORTH_A_PROCESS = 8
_MOST_PROCESSES = 7


class Painters:
    """This process, and for a run with many figures some more. They end when their input closes."""

    def __init__(self) -> None:
        self._idle: queue.SimpleQueue[subprocess.Popen[bytes] | None] = queue.SimpleQueue()
        self._idle.put(None)

    def hire(self, figures: int, cores: int) -> None:
        for _ in range(min(cores - 1, figures // _FIGURES_WORTH_A_PROCESS, _MOST_PROCESSES)):
            self._idle.put(
                subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    bufsize=0,
                )
            )

    def draw(self, stores: Iterable[str], files: Iterable[str]) -> None:
        job = list(stores), list(files)
        painter = self._idle.get()
        try:
            if not (painter and _delegate(painter, json.dumps(job))):
                _draw(*job)  # whatever stopped the other process is raised here, if it still holds
        finally:
            self._idle.put(painter)


def _delegate(painter: subprocess.Popen[bytes], job: str) -> bool:
    assert painter.stdin and painter.stdout
    with suppress(OSError):
        painter.stdin.write(job.encode() + b"\n")
        return b"drawn\n" in iter(painter.stdout.readline, b"")
    return False


def _draw(paths: Sequence[str], files: Sequence[str]) -> None:
    from isep.engine.storage import stores
    from isep.figures import catalogue  # matplotlib is slow to import

    catalogue.draw(stores.read_named(paths), list(map(Path, files)))


if __name__ == "__main__":
    gc.set_threshold(100_000)
    for line in sys.stdin:
        _draw(*json.loads(line))
        print("drawn", flush=True)
