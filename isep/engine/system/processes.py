"""Identify a process, so that another can tell later whether it still runs, even if its id is reused."""

import hashlib
import os
import socket
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple


class Process(NamedTuple):
    """The identity of a process: where it runs, its id there, and when it started."""

    host_id: str
    """A hash of the host and the container in which `pid` has its meaning."""
    pid: int
    started: str
    """The start time in ticks since the boot, which setting the clock does not change. Empty if unknown."""

    def is_alive(self) -> bool | None:
        """Return whether the process still runs, or None if it is on another host or in another container."""
        if self.host_id != _host_id():
            return None
        try:
            os.kill(self.pid, 0)
        except ProcessLookupError:
            return False
        except PermissionError:
            pass  # it exists, and belongs to another user
        state, started = _state_and_start(self.pid)
        return state != "Z" and (started == self.started or not (started and self.started))


def current() -> Process:
    return Process(_host_id(), os.getpid(), _state_and_start(os.getpid())[1])


def _host_id() -> str:
    """Return a short hash of the host's name and this process's namespace of process ids."""
    namespace = None
    with suppress(OSError):
        namespace = Path("/proc/self/ns/pid").readlink()
    return hashlib.sha256(os.fsencode(f"{socket.gethostname()} {namespace}")).hexdigest()[:8]


def _state_and_start(pid: int) -> tuple[str, str]:
    """Read a process's state letter and start time from /proc. Both are empty if they are not there."""
    try:
        fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].decode().split()
        return fields[0], fields[19]
    except (OSError, IndexError):
        return "", ""
