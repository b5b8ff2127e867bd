"""Draw several figures at a time. matplotlib draws only one at a time in a process."""

import gc
import json
import queue
import subprocess
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from isep.errors import IsepError

_FIGURES_WORTH_A_PROCESS = 8
_MOST_PROCESSES = 7


class Painters:
    """This process, and for a run with many figures some more. They end when their input closes.

    With `here=False` another stands in for this one, whose matplotlib may have a user's settings.
    """

    def __init__(self, here: bool = True) -> None:
        self._idle: queue.SimpleQueue[subprocess.Popen[bytes] | None] = queue.SimpleQueue()
        self._hired: list[subprocess.Popen[bytes]] = []
        self._here, self._are_dismissed = here, False
        if here:
            self._idle.put(None)

    def hire(self, figures: int, cores: int) -> None:
        more = min(cores - 1, figures // _FIGURES_WORTH_A_PROCESS, _MOST_PROCESSES)
        for _ in range(more + bool(figures and not self._here)):
            painter = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                bufsize=0,
            )
            self._hired.append(painter)
            self._idle.put(painter)

    def dismiss(self) -> None:
        """End the other processes at once. A file gets its name only when it is whole."""
        self._are_dismissed = True
        while self._hired:
            with self._hired.pop() as painter:
                painter.kill()

    def draw(self, stores: Iterable[str], files: Iterable[str]) -> None:
        job = list(stores), list(files)
        painter = self._idle.get()
        try:
            if painter and _delegate(painter, json.dumps(job)):
                return
            if self._are_dismissed:
                raise IsepError(f"the run ended before {job[1][0]} was drawn")
            _draw(*job)  # whatever stopped the other process is raised here, if it still holds
        finally:
            self._idle.put(painter)


def _delegate(painter: subprocess.Popen[bytes], job: str) -> bool:
    assert painter.stdin and painter.stdout
    with suppress(OSError, ValueError):  # the latter, if its pipes have been closed
        painter.stdin.write(job.encode() + b"\n")
        return b"drawn\n" in iter(painter.stdout.readline, b"")
    return False


def _draw(paths: Sequence[str], files: Sequence[str]) -> None:
    from isep.engine.storage import stores
    from isep.figures import catalogue  # matplotlib is slow to import

    catalogue.draw(stores.read_named(paths), list(map(Path, files)))


if __name__ == "__main__":
    gc.set_threshold(100_000)
    import_module("isep.figures.catalogue")  # while the stores are still being made
    for line in sys.stdin:
        _draw(*json.loads(line))
        print("drawn", flush=True)
