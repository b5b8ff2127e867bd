"""The process of which each local worker is a copy."""

import multiprocessing.forkserver
import multiprocessing.resource_tracker
import multiprocessing.util
from collections.abc import Sequence
from typing import Any

import distributed.utils

from isep.engine.system import forks


def start() -> str:
    """Returns the start method for Dask. Call it before there is a thread or an event loop."""
    multiprocessing.set_forkserver_preload(["isep.engine.cluster.preload"])
    distributed.utils._forkserver_preload_set = True  # else Dask imports pandas, to list it there
    util: Any = multiprocessing.util
    spawn = util.spawnv_passfds
    try:
        multiprocessing.resource_tracker.ensure_running()
        if forks.are_safe():
            util.spawnv_passfds = _fork
        multiprocessing.forkserver.ensure_running()
    except OSError:  # its socket's path has a limited length
        return "spawn"
    finally:
        util.spawnv_passfds = spawn
    return "forkserver"


def _fork(python: bytes, command: Sequence[str], files: Sequence[int]) -> int:
    """Stands in for `python -c PROGRAM`, which would import Dask and the physics once more."""
    return forks.start(lambda: exec(command[-1], {}), {file: file for file in (1, 2, *files)})
