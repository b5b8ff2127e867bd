"""Times ahead of the clock. Snakemake fails a job whose output is older than its input."""

import os
from contextlib import suppress

from isep.engine.workflow.layout import Layout

_TIME_OF_A_FOLDER = ".snakemake_timestamp"


def pull_back(layout: Layout) -> None:
    """Date no receipt or store later than now. All get the same time, so none comes to look the newer."""
    probe = layout.hidden / "clock"  # a file server stamps files by its own clock
    probe.parent.mkdir(parents=True, exist_ok=True)
    probe.touch()
    now = probe.stat().st_mtime_ns
    for pair in layout.pairs:
        store = layout.store(*pair)
        for path in (layout.receipt(*pair), store, store / _TIME_OF_A_FOLDER):
            with suppress(FileNotFoundError):
                if path.stat().st_mtime_ns > now:
                    os.utime(path, ns=(now, now))
