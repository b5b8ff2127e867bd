"""Keep one broken TLS connection from breaking the others of its thread.

Some builds of Python leave the error of a broken pipe in OpenSSL's queue, where the next read on any
connection finds it (python/cpython#148594). Dask drops connections often, and serves all in one thread.
This patches `ssl`, so it is only for the processes that a run starts itself, and never a user's.
"""

import ssl
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from typing import Any


@cache
def isolate_faults() -> None:
    """For this process, and also for the connections that it has already."""
    for name in ("read", "send", "do_handshake"):
        setattr(ssl.SSLSocket, name, _tidy(getattr(ssl.SSLSocket, name)))


def _tidy(method: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(method)
    def tidy_method(*arguments: Any, **options: Any) -> Any:
        try:
            return method(*arguments, **options)
        except OSError as error:
            if not isinstance(error, ssl.SSLError):
                with suppress(ssl.SSLError):  # Python empties the queue when this fails
                    ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).set_ciphers("none")
            raise

    return tidy_method
