"""Keep Dask quiet while a run is connected, as the run reports each fault itself, once."""

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

_LOCK = threading.Lock()
_undo = ExitStack()
_runs = 0


@contextmanager
def hushed() -> Iterator[None]:
    """Runs in several threads may overlap. The last to end puts back what the first found."""
    global _runs
    with _LOCK:
        _runs += 1
        if _runs == 1:
            for logger in map(logging.getLogger, ("distributed", "distributed.client")):
                _undo.callback(logger.setLevel, logger.level)
                logger.setLevel(logging.CRITICAL)
            warnings.filterwarnings("ignore", "Sending large graph")
            _undo.callback(_remove_filter, warnings.filters[0])
    try:
        yield
    finally:
        with _LOCK:
            _runs -= 1
            if not _runs:
                _undo.close()


def _remove_filter(entry: object) -> None:
    """`catch_warnings` would also undo what other threads have set meanwhile."""
    with suppress(ValueError):
        warnings.filters.remove(entry)  # type: ignore[attr-defined]
