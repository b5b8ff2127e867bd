"""The driver's end of the helper process that holds the cluster.

The helper shuts the cluster down when its standard input closes. That happens however the driver ends,
`kill -9` included. It has a session of its own, so a signal to the driver's process group misses it.
"""

from __future__ import annotations

import asyncio
import json
import os
import subprocess
import sys
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, closing, contextmanager, suppress
from pathlib import Path
from typing import Any, ClassVar

import psutil

from isep.config.cluster import Cluster, Queue
from isep.config.paths import expanded, is_writable
from isep.engine.system import forks
from isep.errors import IsepError

WORKER_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    # Dask's watch over itself would take a few percent of each core.
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "2s",
    # A worker that reaches Dask's `lifetime` would else be gone for good.
    "DASK_DISTRIBUTED__WORKER__LIFETIME__RESTART": "True",
}
_SECONDS_TO_START, _SECONDS_TO_STOP = 300, 60
_SECONDS_TO_FOLLOW = 5
# Imports are much faster with fewer collections.
_PROGRAM = "import gc; gc.set_threshold(100_000); from isep.engine.cluster.host import main; main()"
_Process = subprocess.Popen[bytes] | forks.Piped


class Helper:
    _waiting: ClassVar[dict[str, Helper]] = {}
    """Those that were started in advance, by their request."""

    def __init__(self, request: str, log: Path, launch: Callable[[int], _Process]) -> None:
        log.parent.mkdir(parents=True, exist_ok=True)
        with log.open("ab") as stream:
            self._process = launch(stream.fileno())
        assert self._process.stdin
        with suppress(BrokenPipeError):  # `check` reports it
            os.write(self._process.stdin.fileno(), f"{request}\n".encode())
        self._log = log
        self._news: dict[str, Any] = {}
        self._notices: list[str] = []
        self._listening: asyncio.Task[None] | None = None

    @classmethod
    @contextmanager
    def in_advance(cls, settings: Cluster, cores: int, log: Path) -> Iterator[None]:
        """A copy of this process, which `start` takes over if it is given the same arguments."""
        request = _request(settings, cores, log)
        cls._waiting[request] = cls(request, log, _fork)
        try:
            yield
        finally:
            if unused := cls._waiting.pop(request, None):
                asyncio.run(unused._stop())

    @classmethod
    @asynccontextmanager
    async def start(cls, settings: Cluster, cores: int, log: Path) -> AsyncIterator[Helper]:
        request = _request(settings, cores, log)
        helper = cls._waiting.pop(request, None) or cls(request, log, _spawn)
        try:
            helper._listening = asyncio.create_task(helper._listen())
            yield helper
        finally:
            await helper._stop()

    @property
    def dashboard(self) -> str | None:
        return self._news["dashboard"]

    @property
    def advice(self) -> str:
        return self._news.get("advice", f"See {self._log}")

    async def ready(self) -> tuple[str, dict[str, str]]:
        """The scheduler's address, and the client's keys."""
        for _ in range(50 * _SECONDS_TO_START):
            self.check()
            if "address" in self._news:
                return self._news["address"], self._news["keys"]
            await asyncio.sleep(0.02)
        raise IsepError(f"the scheduler did not start within {_SECONDS_TO_START} s. See {self._log}")

    def check(self) -> None:
        if "error" in self._news:
            raise IsepError(self._news["error"])
        if self._listening and self._listening.done():
            raise IsepError(f"the cluster's process has ended. See {self._log}")

    def take_notices(self) -> list[str]:
        notices, self._notices = self._notices, []
        return notices

    async def _listen(self) -> None:
        lines = asyncio.StreamReader()
        pipe, _ = await asyncio.get_running_loop().connect_read_pipe(
            lambda: asyncio.StreamReaderProtocol(lines), self._process.stdout
        )
        with closing(pipe):
            async for line in lines:
                with suppress(ValueError):  # a site's start-up code may print
                    self._news |= json.loads(line)
                if "notice" in self._news:
                    self._notices.append(self._news.pop("notice"))

    async def _stop(self) -> None:
        assert self._process.stdin
        family = _descendants(self._process.pid)
        self._process.stdin.close()
        with suppress(TimeoutError):
            async with asyncio.timeout(_SECONDS_TO_STOP):
                while self._process.poll() is None:
                    await asyncio.sleep(0.01)
            await asyncio.wait_for(_ended(family), _SECONDS_TO_FOLLOW)


def _spawn(log: int) -> _Process:
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _PROGRAM],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=log,
        env=os.environ | WORKER_ENVIRONMENT,
        start_new_session=True,
    )


def _fork(log: int) -> _Process:
    from isep.engine.cluster import host  # and with it Dask, which both processes need

    return forks.Piped(host.main, log)


def _request(settings: Cluster, cores: int, log: Path) -> str:
    plain = with_shared_directory(settings, log.parent).model_dump(mode="json")
    return json.dumps({"settings": plain, "cores": cores, "owner": str(log.resolve())})


def _descendants(pid: int) -> list[psutil.Process]:
    try:
        return psutil.Process(pid).children(recursive=True)
    except psutil.Error:
        return []


async def _ended(processes: list[psutil.Process]) -> None:
    """They end by themselves, a moment after the helper."""
    for process in processes:
        with suppress(psutil.Error):
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                await asyncio.sleep(0.02)


def with_shared_directory(settings: Cluster, spare: Path) -> Cluster:
    """The default is in the home folder, which a container may lack. One that the user chose must work."""
    usual = Queue.model_fields["shared_directory"].default
    if not isinstance(settings, Queue) or settings.shared_directory != usual:
        return settings
    if expanded(usual).is_absolute() and is_writable(expanded(usual)):
        return settings
    return settings.model_copy(update={"shared_directory": str(spare.absolute() / "jobs")})
