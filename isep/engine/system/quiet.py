"""Silence a library's warnings or logger within a `with` block. The blocks of several threads may overlap."""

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
    """Ignore the warnings whose text starts with `message`, within a `with` block.

    `warnings.catch_warnings` would also undo what other threads have set meanwhile.
    """

    def change() -> Callable[[], None]:
        before = list(warnings.filters)
        warnings.filterwarnings("ignore", message)
        entry = warnings.filters[0]
        return lambda: None if entry in before else warnings.filters.remove(entry)  # type: ignore[attr-defined]

    return _shared(f"warning {message}", change)


def muting(name: str) -> AbstractContextManager[None]:
    """Let the logger of this name pass only critical messages, within a `with` block."""

    def change() -> Callable[[], None]:
        logger = logging.getLogger(name)
        level = logger.level
        logger.setLevel(logging.CRITICAL)
        return lambda: logger.setLevel(level)

    return _shared(f"logger {name}", change)


@contextmanager
def _shared(key: str, change: Callable[[], Callable[[], None]]) -> Iterator[None]:
    """Keep a global change in force while any `with` block with this key is open, in any thread.

    The first block calls `change`, which returns a function to undo it. The last block to end calls that.
    """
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
