"""Mend stores that are dated in the future. Snakemake fails a job whose output is older than its input."""

import os
from contextlib import suppress

from isep.engine.build.jobs import Jobs

_TIME_OF_A_FOLDER = ".snakemake_timestamp"


def reset_future_times(jobs: Jobs) -> None:
    """Set every store's file time that lies in the future to now. All get one time, so none seems newer."""
    probe = jobs.layout.hidden / "clock"  # a file server stamps files by its own clock
    probe.parent.mkdir(parents=True, exist_ok=True)
    probe.touch()
    now = probe.stat().st_mtime_ns
    for job in jobs.stores:
        for path in (job.store, job.store / _TIME_OF_A_FOLDER):
            with suppress(FileNotFoundError):
                if path.stat().st_mtime_ns > now:
                    os.utime(path, ns=(now, now))
