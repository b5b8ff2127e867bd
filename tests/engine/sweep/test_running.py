import asyncio
import gc
from contextlib import suppress

import pytest

from isep.engine.sweep.running import RunningTasks


def test_a_task_that_loses_its_cancellation_is_ended_and_its_error_is_not_printed(caplog):
    async def watch():
        with suppress(asyncio.CancelledError):
            await asyncio.sleep(60)
        try:
            await asyncio.sleep(60)
        finally:
            raise OSError("lost the scheduler")

    async def run():
        tasks = RunningTasks()
        tasks.start(watch())
        await tasks.wait(0.01)
        assert len(tasks) == 1
        await tasks.stop()
        assert len(asyncio.all_tasks()) == 1

    asyncio.run(run())
    gc.collect()
    assert not caplog.records


def test_the_first_error_is_raised():
    async def fail(cause):
        raise OSError(cause)

    async def run():
        tasks = RunningTasks()
        tasks.start(fail("first"))
        tasks.start(fail("second"))
        await tasks.wait(60)

    with pytest.raises(OSError, match="first"):
        asyncio.run(run())
