"""The driver's end of the helper process that holds the cluster.

The helper shuts the cluster down when its standard input closes. That happens however the driver ends,
`kill -9` included. It has a session of its own, so a signal to the driver's process group misses it.
"""

from __future__ import annotations

import asyncio
import json
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing, suppress
from pathlib import Path
from typing import Any

import psutil

from isep.config.cluster import Cluster, Queue
from isep.config.paths import expanded, is_writable
from isep.engine.system import children
from isep.errors import IsepError

WORKER_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    # Dask's watch over itself would take a few percent of each core.
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "2s",
    # With a `lifetime` from the user's Dask config, a longer task would start over for ever.
    "DASK_DISTRIBUTED__WORKER__LIFETIME__DURATION": "None",
}
_SECONDS_TO_START, _SECONDS_TO_STOP = 300, 60
_SECONDS_TO_FOLLOW = 5


class Helper:
    def __init__(self, settings: Cluster, cores: int, log: Path) -> None:
        log.parent.mkdir(parents=True, exist_ok=True)
        with log.open("ab") as stream:
            command = children.python_command("isep.engine.cluster.host")
            self._process = children.start(command, WORKER_ENVIRONMENT, errors=stream)
        assert self._process.stdin
        with suppress(BrokenPipeError):  # `check` reports it
            self._process.stdin.write(f"{_request(settings, cores, log)}\n".encode())
        self._log = log
        self._news: dict[str, Any] = {}
        self._notices: list[str] = []
        self._listening: asyncio.Task[None] | None = None

    @classmethod
    @asynccontextmanager
    async def start(cls, settings: Cluster, cores: int, log: Path) -> AsyncIterator[Helper]:
        helper = cls(settings, cores, log)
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
            async with asyncio.timeout(_SECONDS_TO_FOLLOW):
                await _ended(family)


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
