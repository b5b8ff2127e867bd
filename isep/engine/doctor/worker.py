"""The checks that `isep doctor` runs on a worker."""

import json
import os
import platform
import socket
import subprocess
import sys
from contextlib import ExitStack
from importlib import metadata
from typing import Any

import isep
from isep.engine.doctor.findings import scratch_folder
from isep.engine.system import children
from isep.numerics import jit

N, L = 5, 12
EXACT_CURRENT = N * (L - N) / (L * (L - 1))
_SECONDS_FOR_THE_POINT = 300


def describe() -> dict[str, str]:
    """Return this process's host, its Python, and the versions of the packages that must match the run's."""
    return {
        "host": socket.gethostname(),
        "executable": sys.executable,
        "Python": ".".join(platform.python_version_tuple()[:2]),
        **{name: metadata.version(name) for name in ("isep", "numpy", "distributed")},
    }


def try_a_point() -> dict[str, Any]:
    """Test this worker by simulating a tiny ring, and return the current and whether numba's cache works.

    If the simulation fails, the dict has only the key `failure`. It runs in a process of its own, so that the
    kernel is compiled into a cache that can be removed.
    """
    with ExitStack() as stack:
        try:
            cache, cache_error = stack.enter_context(scratch_folder(jit.cache_root())), None
        except (OSError, RuntimeError) as error:
            cache, cache_error = None, str(error)
        run = subprocess.run(
            children.python_command(__name__),
            env=os.environ | ({"NUMBA_CACHE_DIR": str(cache)} if cache else {}),
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_SECONDS_FOR_THE_POINT,
        )
        if run.returncode:
            return {"failure": (run.stderr.strip().splitlines() or [f"exit code {run.returncode}"])[-1]}
        if cache and not any(cache.rglob("*.nbc")):
            cache_error = f"nothing was kept in {cache.parent}"
        answer = json.loads(run.stdout.splitlines()[-1])
        return {**answer, "cache": str(cache.parent) if cache else None, "cache_error": cache_error}


def _point() -> dict[str, float]:
    """Simulate a TASEP of N particles on L sites, and return its current's `value` and standard `error`."""
    from isep.simulation import tally
    from isep.simulation.ring import estimates
    from isep.simulation.ring.ensemble import Ensemble

    point = Ensemble(isep.Model(1), N, L, "even", 1000.0, 100.0, 0, 4, "rejection_free")
    return estimates.current(point, tally.compute_all(point, 32))._asdict()


if __name__ == "__main__":
    print(json.dumps(_point()))
