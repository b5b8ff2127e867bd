"""Choose the network address on which a run's own scheduler listens."""

import ipaddress
import socket
from contextlib import suppress
from typing import Any

from isep.config.cluster import Cluster, Local, Queue
from isep.errors import IsepError

LOOPBACK = "127.0.0.1"


def to_listen_on(settings: Local | Queue) -> dict[str, Any]:
    """Return the `host` or `interface` argument of the scheduler. Raises IsepError if it cannot be used.

    One is always given. Left to itself, Dask would probe an outside address, and listen on every interface.
    """
    if isinstance(settings, Local):
        return {"host": LOOPBACK}
    if settings.interface:
        from distributed.utils import get_ip_interface

        try:
            get_ip_interface(settings.interface)
        except ValueError as error:
            raise IsepError(f"cluster.interface: {error}") from None
        return {"interface": settings.interface}
    name = settings.host or socket.gethostname()
    try:
        address = socket.gethostbyname(name)
        socket.create_server((address, 0)).close()
    except OSError as error:
        raise IsepError(f"cannot listen on {name} ({error}): set cluster.interface or host") from None
    return {"host": address}


def loopback_warning(settings: Cluster) -> str | None:
    """Return a warning if jobs on other nodes could not reach the Dask scheduler, and else None.

    That is so if the config names no host or interface, and this host's name resolves to loopback. It is no
    error, because a batch queue with a single node works that way.
    """
    if isinstance(settings, Queue) and not (settings.interface or settings.host):
        with suppress(OSError):  # `to_listen_on` reports a name that cannot be resolved
            address = socket.gethostbyname(name := socket.gethostname())
            if ipaddress.ip_address(address).is_loopback:
                return (
                    f"This host's name, {name}, stands for the loopback address {address}, so jobs on other "
                    "nodes cannot reach the run. Set cluster.interface or cluster.host"
                )
    return None
