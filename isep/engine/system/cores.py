"""How many cores this process may use."""

from isep.engine.system import dask_config


def available() -> int:
    """Within its affinity, and within the quota of a batch job's or a container's cgroup."""
    dask_config.check()
    from dask.system import cpu_count  # slow to import

    return cpu_count()
