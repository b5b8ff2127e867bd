"""Temporary folders that do not outlast their process, even after `kill -9`.

A small child process, the cleaner, removes them as soon as their owner ends. If the cleaner is killed too,
the next isep process on the host removes them, since a folder's name identifies its owner.
"""

import atexit
import os
import re
import shutil
import stat
import tempfile
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path

from isep.engine.system import children, processes
from isep.engine.system.processes import Process

_NAME = re.compile(r"isep-([0-9a-f]{8})-(\d{1,9})-(\d*)-\w+")
_CLEANER = """
read -r _
for link in "$1"/adopted-*; do [ -L "$link" ] && rm -rf -- "$(readlink "$link")"; done
rm -rf -- "$1"
"""
_cleaners: list[children.Child] = []  # their input must stay open


@cache
def folder() -> Path:
    """Return this process's temporary folder. The first call makes it, and removes abandoned ones."""
    host_id, pid, started = processes.current()
    own = Path(tempfile.mkdtemp(prefix=f"isep-{host_id}-{pid}-{started}-")).absolute()
    atexit.register(_remove, own)
    with suppress(OSError):
        _cleaners.append(children.start(["/bin/sh", "-c", _CLEANER, "isep-cleaner", own]))
    for other in own.parent.glob("isep-*"):
        with suppress(OSError):
            if _is_abandoned(other):
                _remove(other)
    return own


def adopt(other: str | Path) -> None:
    """Arrange for the folder `other`, which a library has made, to be deleted when this process ends."""
    with suppress(OSError):
        (folder() / f"adopted-{uuid.uuid4().hex}").symlink_to(Path(other).absolute())


def _is_abandoned(other: Path) -> bool:
    """Return whether this is a private temporary folder of this user, whose process has certainly ended."""
    name, status = _NAME.fullmatch(other.name), other.lstat()
    if not (name and stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid()):
        return False
    is_private = not status.st_mode & 0o077  # else others could have put links in it
    return is_private and Process(name[1], int(name[2]), name[3]).is_alive() is False


def _remove(own: Path) -> None:
    """Delete a temporary folder, and the other folders that `adopt` has linked from it."""
    for link in own.glob("adopted-*"):
        with suppress(OSError):
            shutil.rmtree(link.readlink())
    shutil.rmtree(own, ignore_errors=True)
