"""Where a run's own scheduler listens."""

import ipaddress
import socket
from contextlib import suppress
from typing import Any

from isep.config.cluster import Cluster, Local, Queue
from isep.errors import IsepError

LOOPBACK = "127.0.0.1"


def to_listen_on(settings: Local | Queue) -> dict[str, Any]:
    """Always explicit: left to itself, Dask probes an outside address, and listens everywhere."""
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


def doubt(settings: Cluster) -> str | None:
    """A warning if the default address cannot be reached from another node. A queue of one node works so."""
    if isinstance(settings, Queue) and not (settings.interface or settings.host):
        with suppress(OSError):  # the scheduler reports that
            address = socket.gethostbyname(name := socket.gethostname())
            if ipaddress.ip_address(address).is_loopback:
                return (
                    f"This host's name, {name}, stands for the loopback address {address}, so jobs on other "
                    "nodes cannot reach the run. Set cluster.interface or cluster.host"
                )
    return None
