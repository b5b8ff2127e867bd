"""The end of a connection to a cluster."""

import asyncio
import importlib
import logging
import time

import pytest

from isep.config.cluster import parse_cluster
from isep.engine.cluster.link import connect, run_in_new_loop


@pytest.fixture
def logged():
    """What Dask would print. Its loggers do not pass their records on to `caplog`."""
    importlib.import_module("distributed")  # sets up its loggers
    handler, records = logging.Handler(), []
    handler.emit = records.append
    logging.getLogger("distributed").addHandler(handler)
    yield records
    logging.getLogger("distributed").removeHandler(handler)


async def drop_tasks_while_closing(linking):
    """As after Ctrl-C. Each dropped task sends a message, and the last ones find the connection closed."""

    async def drop(tasks):
        while tasks:
            tasks.pop()
            await asyncio.sleep(0.001)

    async with linking as link:
        tasks = [link._submit(time.sleep, 100) for _ in range(300)]
        await asyncio.sleep(0.3)
        dropping = asyncio.create_task(drop(tasks))
    dropping.cancel()


@pytest.mark.slow
def test_messages_that_come_too_late_print_no_traceback(logged, tmp_path):
    settings = parse_cluster({"kind": "local", "workers": 1})
    for _ in range(3):  # the race is lost in most closings, but not in all
        run_in_new_loop(drop_tasks_while_closing(connect(settings, 1, tmp_path / "log")))
    assert not [record.getMessage() for record in logged]
