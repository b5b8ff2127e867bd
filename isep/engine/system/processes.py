"""Tell later whether a process still lives, even if another has got its number since."""

import hashlib
import os
import socket
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple


class Process(NamedTuple):
    place: str
    """Stands for the host and the container in which `pid` has its meaning."""
    pid: int
    birth: str
    """In ticks since the boot, so that setting the clock changes nothing. Empty where it is unknown."""

    def is_alive(self) -> bool | None:
        """None if that cannot be seen from here."""
        if self.place != _place():
            return None
        try:
            os.kill(self.pid, 0)
        except ProcessLookupError:
            return False
        except PermissionError:
            pass  # another user's
        state, birth = _state_and_birth(self.pid)
        return state != "Z" and (birth == self.birth or not (birth and self.birth))


def current() -> Process:
    return Process(_place(), os.getpid(), _state_and_birth(os.getpid())[1])


def _place() -> str:
    namespace = None
    with suppress(OSError):
        namespace = Path("/proc/self/ns/pid").readlink()
    return hashlib.sha256(os.fsencode(f"{socket.gethostname()} {namespace}")).hexdigest()[:8]


def _state_and_birth(pid: int) -> tuple[str, str]:
    try:
        fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].decode().split()
        return fields[0], fields[19]
    except (OSError, IndexError):
        return "", ""
