"""Draw several figures at a time. matplotlib draws only one at a time in a process."""

import gc
import json
import os
import queue
import signal
import subprocess
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib import import_module
from itertools import chain
from pathlib import Path
from typing import IO, NamedTuple

from isep.engine.system import forks
from isep.errors import IsepError

_FIGURES_WORTH_A_PROCESS = 8
_MOST_PROCESSES = 7


class _Painter(NamedTuple):
    """The pipes to a process."""

    jobs: IO[bytes]
    answers: IO[bytes]


class _Crew:
    """Processes that share their imports: the first loads matplotlib, and forks the others."""

    def __init__(self, size: int) -> None:
        pipes = [(os.pipe(), os.pipe()) for _ in range(size)]
        theirs = [(jobs[0], answers[1]) for jobs, answers in pipes]
        self._leader = forks.start(lambda: _lead(theirs), {end: end for end in chain(*theirs)})
        os.setpgid(self._leader, 0)
        for end in chain(*theirs):
            os.close(end)
        self.painters = [
            _Painter(os.fdopen(jobs[1], "wb", 0), os.fdopen(answers[0], "rb", 0)) for jobs, answers in pipes
        ]

    def dismiss(self) -> None:
        if leader := self._leader:
            self._leader = 0
            with suppress(ProcessLookupError, ChildProcessError):
                os.killpg(leader, signal.SIGKILL)
                os.waitpid(leader, 0)


_waiting: list[_Crew] = []


@contextmanager
def in_advance(count: int) -> Iterator[None]:
    """Fork the painters that the next `hire` takes. Only a process without threads may."""
    for name in ("isep.engine.storage.stores", "dask.array", "zarr"):  # this process needs them too
        import_module(name)
    crew = _Crew(min(count, _MOST_PROCESSES + 1))
    _waiting.append(crew)
    try:
        yield
    finally:
        _waiting.clear()
        crew.dismiss()


class Painters:
    """This process, and for a run with many figures some more. They end when their input closes.

    With `here=False` another stands in for this one, whose matplotlib may have a user's settings.
    So do those that were started in advance.
    """

    def __init__(self, here: bool = True) -> None:
        self._idle: queue.SimpleQueue[_Painter | None] = queue.SimpleQueue()
        self._hired = ExitStack()
        self._here, self._are_dismissed = here, False
        if here:
            self._idle.put(None)

    def hire(self, figures: int, cores: int) -> None:
        if _waiting:
            crew = _waiting.pop()
            self._hired.callback(crew.dismiss)
            self._idle = queue.SimpleQueue()
            for painter in crew.painters:
                self._idle.put(painter)
            return
        more = min(cores - 1, figures // _FIGURES_WORTH_A_PROCESS, _MOST_PROCESSES)
        for _ in range(more + bool(figures and not self._here)):
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                bufsize=0,
            )
            assert process.stdin and process.stdout
            self._hired.callback(self._hired.enter_context(process).kill)
            self._idle.put(_Painter(process.stdin, process.stdout))

    def dismiss(self) -> None:
        """End the other processes at once. A file gets its name only when it is whole."""
        self._are_dismissed = True
        self._hired.close()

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


def _delegate(painter: _Painter, job: str) -> bool:
    with suppress(OSError, ValueError):  # the latter, if its pipes have been closed
        painter.jobs.write(job.encode() + b"\n")
        return b"drawn\n" in iter(painter.answers.readline, b"")
    return False


def _draw(paths: Sequence[str], files: Sequence[str]) -> None:
    from isep.engine.storage import stores
    from isep.figures import catalogue  # matplotlib is slow to import

    catalogue.draw(stores.read_named(paths), list(map(Path, files)))


def _lead(pipes: list[tuple[int, int]]) -> None:
    import_module("isep.figures.catalogue").warm_up()

    def serve(jobs: int, answers: int) -> None:
        _serve(os.fdopen(jobs), os.fdopen(answers, "w"))

    for own in pipes[1:]:
        forks.start(partial(serve, *own), {end: end for end in own})
        for end in own:
            os.close(end)
    serve(*pipes[0])


def _serve(jobs: IO[str], answers: IO[str]) -> None:
    for line in jobs:
        _draw(*json.loads(line))
        print("drawn", file=answers, flush=True)


if __name__ == "__main__":
    gc.set_threshold(100_000)
    import_module("isep.figures.catalogue").warm_up()  # while the stores are still being made
    _serve(sys.stdin, sys.stdout)
