"""Tune garbage collection and malloc, which would slow down the processes that isep starts."""

import atexit
import gc

# Python's own threshold is 700 or 2,000. The libraries of a run hold very many objects that are never freed.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000

KEEP_FREED = {"MALLOC_TRIM_THRESHOLD_": str(2**26), "MALLOC_MMAP_THRESHOLD_": str(2**24)}
"""Environment variables that make glibc keep freed memory, so that small points need not ask for it."""


def collect_seldom() -> None:
    """Make garbage collection rare, and skip it as the process exits. Never call this in a user's process."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
