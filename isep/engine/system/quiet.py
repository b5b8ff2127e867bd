"""Silence a library for a while, and then put back what was there. Threads may overlap in this."""

import logging
import threading
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

_LOCK = threading.Lock()
_users: Counter[str] = Counter()
_undo: dict[str, Callable[[], None]] = {}


def ignoring(message: str) -> AbstractContextManager[None]:
    """Ignore the warnings that start so. `catch_warnings` would undo what other threads set meanwhile."""

    def change() -> Callable[[], None]:
        before = list(warnings.filters)
        warnings.filterwarnings("ignore", message)
        entry = warnings.filters[0]
        return lambda: None if entry in before else warnings.filters.remove(entry)  # type: ignore[attr-defined]

    return _shared(f"warning {message}", change)


def muting(name: str) -> AbstractContextManager[None]:
    """Let this logger pass only critical messages."""

    def change() -> Callable[[], None]:
        logger = logging.getLogger(name)
        level = logger.level
        logger.setLevel(logging.CRITICAL)
        return lambda: logger.setLevel(level)

    return _shared(f"logger {name}", change)


@contextmanager
def _shared(key: str, change: Callable[[], Callable[[], None]]) -> Iterator[None]:
    """The first to enter makes the change, and the last to leave undoes it."""
    with _LOCK:
        if not _users[key]:
            _undo[key] = change()
        _users[key] += 1
    try:
        yield
    finally:
        with _LOCK, suppress(ValueError):  # somebody has reset the filters
            _users[key] -= 1
            if not _users[key]:
                _undo.pop(key)()
