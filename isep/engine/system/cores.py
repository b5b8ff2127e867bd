"""How many cores this process may use."""


def available() -> int:
    """Within its affinity, and within the quota of a batch job's or a container's cgroup."""
    from dask.system import cpu_count  # slow to import

    return cpu_count()
