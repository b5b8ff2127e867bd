"""The last release, taken from this clone's history, and timed by turns with today's code."""

import atexit
import io
import os
import shutil
import statistics
import subprocess
import sys
import tarfile
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple, Self

VERSION, _COMMIT = "1.2.0", "53dbe19"
TODAY = Path(__file__).parent.parent

_SERVER = """
import sys, time, isep
for line in sys.stdin:
    start = time.process_time()
    value = float(eval(line))
    print(time.process_time() - start, value, flush=True)
"""


@cache
def checkout() -> Path:
    """A folder with the release's source. It runs on the packages that are installed now."""
    folder = Path(tempfile.mkdtemp(prefix="isep-release-"))
    atexit.register(shutil.rmtree, folder)
    archive = subprocess.run(["git", "archive", _COMMIT], cwd=TODAY, check=True, capture_output=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


def environment(source: Path) -> dict[str, str]:
    """In which Python imports `isep` from the folder `source`, whatever the working directory."""
    return os.environ | {"PYTHONPATH": str(source), "PYTHONSAFEPATH": "1"}


class Interpreter:
    """A Python that has imported one version of `isep`, and stays warm between calls."""

    def __init__(self, source: Path) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-c", _SERVER],
            env=environment(source),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._process.communicate()

    def time(self, expression: str) -> tuple[float, float]:
        """The CPU seconds of an expression, and the number that it gives."""
        assert self._process.stdin and self._process.stdout
        print(expression, file=self._process.stdin, flush=True)
        seconds, value = self._process.stdout.readline().split()
        return float(seconds), float(value)


class Comparison(NamedTuple):
    seconds: float
    """The least CPU time of today's code."""
    gain: float
    """The median over the turns of the release's time over today's."""
    value: float
    released_value: float


def compare(expression: str, repeats: int) -> Comparison:
    """The first turn loads the kernels, and does not count."""
    with Interpreter(checkout()) as old, Interpreter(TODAY) as new:
        turns = [(old.time(expression), new.time(expression)) for _ in range(repeats + 1)][1:]
    gain = statistics.median(before[0] / now[0] for before, now in turns)
    before, now = min(turns, key=lambda turn: turn[1])
    return Comparison(now[0], gain, now[1], before[1])
