"""Keep the management of memory from slowing down the processes that isep starts."""

import atexit
import gc

# Python's own threshold is 700 or 2,000. The libraries of a run are very many objects that never die.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000

KEEP_FREED = {"MALLOC_TRIM_THRESHOLD_": str(2**26), "MALLOC_MMAP_THRESHOLD_": str(2**24)}
"""Variables by which glibc keeps some freed memory. Else each small point or figure faults it in again."""


def collect_seldom() -> None:
    """Collect less often, and not at all as the process ends. Never call it in a process of the user's."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
