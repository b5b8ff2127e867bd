"""Check the user's Dask config, and override the settings in it that would harm a run's own scheduler."""

from importlib import import_module
from typing import Any

from isep.errors import IsepError

# Dask's defaults. With fewer allowed failures, jobs that reach their walltime would fail their points.
# With a shorter time to live (in seconds), a busy worker would count as dead.
_FEWEST_ALLOWED_FAILURES, _SHORTEST_WORKER_TTL = 3, 300


def check() -> None:
    """Raise IsepError if one of Dask's config files is malformed. Dask reads them all as it is imported."""
    try:
        import_module("dask")
    except ValueError as error:
        cause = " ".join(str(error).split()).rstrip(" ^")
        raise IsepError(f"mend or remove this file, as Dask cannot start with it. {cause}") from None


def for_own_scheduler() -> dict[str, Any]:
    """Return Dask settings that keep a scheduler from shutting down or failing tasks too early.

    The run itself decides when to give up, by `cluster.timeout`.
    """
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
