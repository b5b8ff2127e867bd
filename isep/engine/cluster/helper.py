"""Start and stop the helper process that holds the Dask cluster, and listen to it. Its own code is in `host`.

The helper shuts the cluster down when its standard input closes, which happens however the run ends.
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
    # Dask's monitoring of itself would take a few percent of each core.
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "2s",
    # With a `lifetime` from the user's Dask config, a longer task would start over for ever.
    "DASK_DISTRIBUTED__WORKER__LIFETIME__DURATION": "None",
}
_SECONDS_TO_START, _SECONDS_TO_STOP = 300, 60
_SECONDS_TO_FOLLOW = 5


class Helper:
    """A handle on the helper, the child process that runs the Dask scheduler and starts its workers.

    The helper reports the scheduler's address, notices and errors as lines of JSON.
    """

    def __init__(self, settings: Cluster, cores: int, log: Path) -> None:
        log.parent.mkdir(parents=True, exist_ok=True)
        with log.open("ab") as stream:
            command = children.python_command("isep.engine.cluster.host")
            self._process = children.start(command, WORKER_ENVIRONMENT, errors=stream)
        assert self._process.stdin
        with suppress(BrokenPipeError):  # `check` reports it
            self._process.stdin.write(f"{_request(settings, cores, log)}\n".encode())
        self._log = log
        self._reports: dict[str, Any] = {}
        self._notices: list[str] = []
        self._listening: asyncio.Task[None] | None = None

    @classmethod
    @asynccontextmanager
    async def start(cls, settings: Cluster, cores: int, log: Path) -> AsyncIterator[Helper]:
        """Run the child process that hosts the Dask cluster, for the length of an `async with` block.

        `cores` is the default number of local workers, and `log` is the file for the process's output.
        """
        helper = cls(settings, cores, log)
        try:
            helper._listening = asyncio.create_task(helper._listen())
            yield helper
        finally:
            await helper._stop()

    @property
    def dashboard(self) -> str | None:
        return self._reports["dashboard"]

    @property
    def advice(self) -> str:
        """What to tell the user if no worker arrives."""
        return self._reports.get("advice", f"See {self._log}")

    async def ready(self) -> tuple[str, dict[str, str]]:
        """Wait until the scheduler runs. Returns its address, and TLS arguments for Dask's `Security`."""
        for _ in range(50 * _SECONDS_TO_START):
            self.check()
            if "address" in self._reports:
                return self._reports["address"], self._reports["keys"]
            await asyncio.sleep(0.02)
        raise IsepError(f"the scheduler did not start within {_SECONDS_TO_START} s. See {self._log}")

    def check(self) -> None:
        """Raise IsepError if the process that hosts the cluster has reported an error, or has ended."""
        if "error" in self._reports:
            raise IsepError(self._reports["error"])
        if self._listening and self._listening.done():
            raise IsepError(f"the cluster's process has ended. See {self._log}")

    def take_notices(self) -> list[str]:
        """Return the messages for the user that have arrived since the last call."""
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
                    self._reports |= json.loads(line)
                if "notice" in self._reports:
                    self._notices.append(self._reports.pop("notice"))

    async def _stop(self) -> None:
        """Stop the cluster's process by closing its input, and wait a while for it and its children."""
        assert self._process.stdin
        descendants = _descendants(self._process.pid)
        self._process.stdin.close()
        with suppress(TimeoutError):
            async with asyncio.timeout(_SECONDS_TO_STOP):
                while self._process.poll() is None:
                    await asyncio.sleep(0.01)
            async with asyncio.timeout(_SECONDS_TO_FOLLOW):
                await _wait_for_end(descendants)


def _request(settings: Cluster, cores: int, log: Path) -> str:
    """Return the line of JSON that tells the child process which Dask cluster to start."""
    plain = with_shared_directory(settings, log.parent).model_dump(mode="json")
    return json.dumps({"settings": plain, "cores": cores, "owner": str(log.resolve())})


def _descendants(pid: int) -> list[psutil.Process]:
    try:
        return psutil.Process(pid).children(recursive=True)
    except psutil.Error:
        return []


async def _wait_for_end(processes: list[psutil.Process]) -> None:
    """Wait until all these processes have ended."""
    for process in processes:
        with suppress(psutil.Error):
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                await asyncio.sleep(0.02)


def with_shared_directory(settings: Cluster, spare: Path) -> Cluster:
    """Return the settings with `shared_directory` inside `spare`, if a queue's default one is unusable.

    The default is in the home folder, which a container may lack. A folder that the user chose is never
    replaced.
    """
    usual = Queue.model_fields["shared_directory"].default
    if not isinstance(settings, Queue) or settings.shared_directory != usual:
        return settings
    if expanded(usual).is_absolute() and is_writable(expanded(usual)):
        return settings
    return settings.model_copy(update={"shared_directory": str(spare.absolute() / "jobs")})
