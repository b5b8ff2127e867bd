"""How many cores this process may use."""

from isep.engine.system import dask_config


def available() -> int:
    """Count the cores that this process may use, within its CPU affinity and any quota of its cgroup."""
    dask_config.check()
    from dask.system import cpu_count  # slow to import

    return cpu_count()
