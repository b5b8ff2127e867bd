"""The driver's coroutines. `asyncio.wait` would go through all of them each time that one ends."""

import asyncio
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any

_SECONDS_TO_STOP = 0.1


class Running:
    def __init__(self) -> None:
        self._tasks: set[asyncio.Task[None]] = set()
        self._one_has_ended = asyncio.Event()
        self._fault: BaseException | None = None

    def __len__(self) -> int:
        return len(self._tasks)

    def start(self, coroutine: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(coroutine)
        self._tasks.add(task)
        task.add_done_callback(self._note_end)

    async def wait(self, seconds: float) -> None:
        """Wait until one ends, but no longer than this. Raises the first fault that any has had."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._one_has_ended.wait()
        self._one_has_ended.clear()
        if self._fault:
            raise self._fault

    async def stop(self) -> None:
        """End them all, and ignore their faults. A library may lose a cancellation, so it is repeated."""
        while self._tasks:
            for task in self._tasks:
                task.cancel()
            await asyncio.wait(self._tasks, timeout=_SECONDS_TO_STOP)

    def _note_end(self, task: asyncio.Task[None]) -> None:
        self._tasks.remove(task)
        self._one_has_ended.set()
        fault = None if task.cancelled() else task.exception()
        self._fault = self._fault or fault
