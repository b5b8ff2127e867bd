"""Keep track of the driver's running coroutines."""

import asyncio
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any

_SECONDS_TO_STOP = 0.1
"""How long to wait for cancelled tasks before cancelling them again."""


class RunningTasks:
    """A set of running asyncio tasks, in which one can wait cheaply for the next to end.

    `asyncio.wait` would do the same, but it goes through all of the tasks each time that one ends.
    """

    def __init__(self) -> None:
        self._tasks: set[asyncio.Task[None]] = set()
        self._one_has_ended = asyncio.Event()
        self._error: BaseException | None = None

    def __len__(self) -> int:
        return len(self._tasks)

    def start(self, coroutine: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(coroutine)
        self._tasks.add(task)
        task.add_done_callback(self._note_end)

    async def wait(self, seconds: float) -> None:
        """Wait until a task ends, for at most `seconds`. If any task has failed, raise the first error."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._one_has_ended.wait()
        self._one_has_ended.clear()
        if self._error:
            raise self._error

    async def stop(self) -> None:
        """Cancel all tasks and wait until they have ended, ignoring their errors.

        A library may swallow a cancellation, so the cancellation is repeated.
        """
        while self._tasks:
            for task in self._tasks:
                task.cancel()
            await asyncio.wait(self._tasks, timeout=_SECONDS_TO_STOP)

    def _note_end(self, task: asyncio.Task[None]) -> None:
        """Remove a task that has ended, wake `wait`, and keep the task's error if it is the first."""
        self._tasks.remove(task)
        self._one_has_ended.set()
        error = None if task.cancelled() else task.exception()
        self._error = self._error or error
