"""The user's Dask config: whether it can be read, and what a run's own scheduler does not take from it."""

from importlib import import_module
from typing import Any

from isep.errors import IsepError

# Dask's defaults. With less, a job's walltime fails its points, and a busy worker counts as dead.
_FEWEST_ALLOWED_FAILURES, _SHORTEST_WORKER_TTL = 3, 300


def check() -> None:
    """Raise IsepError if one of Dask's config files is malformed. Dask reads them all as it is imported."""
    try:
        import_module("dask")
    except ValueError as error:
        cause = " ".join(str(error).split()).rstrip(" ^")
        raise IsepError(f"mend or remove this file, as Dask cannot start with it. {cause}") from None


def for_own_scheduler() -> dict[str, Any]:
    """The settings that keep a scheduler from giving up by itself. The run decides that, by `timeout`."""
    import dask
    from dask.utils import parse_timedelta

    failures = dask.config.get("distributed.scheduler.allowed-failures")
    ttl = parse_timedelta(dask.config.get("distributed.scheduler.worker-ttl"))
    return {
        "distributed.scheduler.idle-timeout": None,
        "distributed.scheduler.no-workers-timeout": None,
        "distributed.scheduler.allowed-failures": max(failures, _FEWEST_ALLOWED_FAILURES),
        "distributed.scheduler.worker-ttl": ttl and max(ttl, _SHORTEST_WORKER_TTL),
    }
