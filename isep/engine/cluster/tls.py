"""Keep one broken TLS connection from breaking the others in its thread.

With some builds of Python and OpenSSL, a write to a closed connection leaves its error in OpenSSL's queue of
errors. The next read on any other connection then finds it there, and fails (python/cpython#148594). Dask
drops connections often and serves all of them in one thread, so a run would lose its scheduler.

The remedy is a patch of `ssl`. It is applied only after a trial has shown the bug, and only in processes
that a run starts itself, never in a user's.
"""

import socket
import ssl
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache, wraps
from typing import Any


@cache
def patch_if_needed() -> None:
    """Patch `ssl` if, in this Python, one broken TLS connection makes others in its thread fail.

    The patch covers every TLS socket of this process, also those that are open already.
    """
    if _errors_leak():
        for name in ("read", "send", "do_handshake"):
            setattr(ssl.SSLSocket, name, _clearing_after_errors(getattr(ssl.SSLSocket, name)))


def _errors_leak() -> bool:
    """Break one TLS connection within this process, and return whether that makes a second one fail.

    The bug depends on both Python and OpenSSL, so their version numbers would be a poor guide. If the trial
    cannot be made, the answer is True, as the patch does no harm.
    """
    try:
        with ExitStack() as stack:
            (broken, other_end), (sound, _) = _connected_pair(stack), _connected_pair(stack)
            other_end.close()
            with suppress(OSError):
                broken.send(b"x")
            sound.recv(1)
    except ssl.SSLWantReadError:  # the right answer, as nothing was sent on that connection
        return False
    except OSError:
        pass
    _clear_error_queue()
    return True


def _connected_pair(stack: ExitStack) -> list[ssl.SSLSocket]:
    """Return both ends of a non-blocking TLS connection within this process. `stack` closes them."""
    ends = []
    for plain, is_server in zip(socket.socketpair(), (False, True), strict=True):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER if is_server else ssl.PROTOCOL_TLS_CLIENT)
        # Anonymous ciphers need no certificate. They do here, as no data ever passes.
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        context.maximum_version = ssl.TLSVersion.TLSv1_2
        context.set_ciphers("AECDH:@SECLEVEL=0")
        plain.setblocking(False)
        end = context.wrap_socket(plain, server_side=is_server, do_handshake_on_connect=False)
        ends.append(stack.enter_context(end))
    for end in 3 * ends:  # a handshake takes two round trips, and the client then reads the last message
        with suppress(ssl.SSLWantReadError):
            end.do_handshake()
    return ends


def _clearing_after_errors(method: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a TLS socket's method so that it empties OpenSSL's error queue after a failed system call."""

    @wraps(method)
    def wrapped(*arguments: Any, **options: Any) -> Any:
        try:
            return method(*arguments, **options)
        except OSError as error:
            if not isinstance(error, ssl.SSLError):
                _clear_error_queue()
            raise

    return wrapped


def _clear_error_queue() -> None:
    # Python has no function for this, but it empties the queue when it refuses a list of ciphers.
    with suppress(ssl.SSLError):
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).set_ciphers("none")
