"""Let only one run at a time use a results folder, also on file systems where `flock` does not work.

A run that wants the folder first writes a claim, a file with a name of its own, and then looks for other
claims. So of two runs that race, at least one sees the other, and removing the claim of a dead run can never
hit that of a live one.

`flock` adds what a claim cannot tell: that its owner on another host has died. But on GPFS and some others a
`flock` holds on one host only, so it is believed only on file systems that are known to be safe.
"""

from __future__ import annotations

import fcntl
import json
import os
import random
import socket
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from isep import drafts
from isep.engine.system import processes
from isep.engine.system.processes import Process
from isep.errors import IsepError

_ATTEMPTS = 5
_MOUNTS = Path("/proc/self/mounts")
_BOOT = Path("/proc/sys/kernel/random/boot_id")
_ONE_HOSTS_DISKS = {"ext2", "ext3", "ext4", "xfs", "btrfs", "zfs", "f2fs", "tmpfs", "overlay"}
_SHARED_LOCKS = {"nfs": "nfs", "nfs4": "nfs", "lustre": "lustre", "ceph": "ceph"}
# With these options of Lustre and NFS, flock succeeds, but other hosts do not see it.
_LOCAL_LOCKS = {"localflock", "nolock", "local_lock=all", "local_lock=flock"}


class _Claim(NamedTuple):
    """The content of a claim, a file by which a run says that it wants or holds a results folder."""

    host: str
    process: Process
    flock_scope: str
    """Processes with the same scope see each other's `flock`. Empty if the scope is not known."""

    def __str__(self) -> str:
        return f"process {self.process.pid} on {self.host}"


@contextmanager
def held(folder: Path) -> Iterator[None]:
    """Lock a results folder for a `with` block, and make it if need be. Raises IsepError if it is in use."""
    hidden = folder / ".isep"
    hidden.mkdir(parents=True, exist_ok=True)
    with _flock(hidden / "lock") as scope:
        if scope is None:
            raise _refusal(folder, next(iter(_claims(hidden).values()), None), is_alive=True)
        own = _Claim(socket.gethostname(), processes.current(), scope)
        file = hidden / f"claim.{uuid.uuid4().hex}"
        try:
            _claim_or_refuse(folder, file, own)
            yield
        finally:
            with suppress(OSError):
                file.unlink()


def clear(folder: Path) -> str:
    """Remove the lock on a results folder, whichever run holds it. Returns what to tell the user."""
    hidden = folder / ".isep"
    claims = _claims(hidden)
    for file in (*claims, hidden / "lock"):
        file.unlink(missing_ok=True)
    alive = [str(claim) for claim in claims.values() if claim and claim.process.is_alive()]
    warning = f" But {', '.join(alive)} is still running: end it before the next run." if alive else ""
    return f"Unlocked {folder}.{warning}"


def _claim_or_refuse(folder: Path, file: Path, own: _Claim) -> None:
    """Claim a results folder for this run by writing `own` to `file`, and delete the claims of dead runs.

    Raises IsepError if another run still claims the folder after several tries.
    """
    for _ in range(_ATTEMPTS):
        with drafts.replacing(file) as draft:
            draft.write_text(json.dumps(own), encoding="ascii")
        rivals = []
        for other, claim in _claims(file.parent).items():
            if other == file:
                continue
            has_let_go = claim and own.flock_scope and claim.flock_scope == own.flock_scope
            if claim and (has_let_go or claim.process.is_alive() is False):
                other.unlink(missing_ok=True)
            else:
                rivals.append(claim)
        if not rivals:
            return
        file.unlink()  # step back and try again, as the other run may be stepping back too
        time.sleep(random.SystemRandom().uniform(0, 0.1))
    raise _refusal(folder, rivals[0], is_alive=bool(rivals[0] and rivals[0].process.is_alive()))


def _claims(hidden: Path) -> dict[Path, _Claim | None]:
    """Read the files in `hidden` by which runs claim a results folder, by path. An unreadable one is None."""
    claims: dict[Path, _Claim | None] = {}
    for file in hidden.glob("claim.*"):
        try:
            host, process, scope = json.loads(file.read_bytes())
            claims[file] = _Claim(host, Process(*process), scope)
        except FileNotFoundError:
            pass
        except (OSError, ValueError, TypeError):
            claims[file] = None
    return claims


def _refusal(folder: Path, claim: _Claim | None, is_alive: bool) -> IsepError:
    """Make the error for a folder that is in use. Unless its holder `is_alive`, explain how to unlock it."""
    holder = f" ({claim})" if claim else ""
    advice = ". If it has ended, which cannot be seen from here, do: isep run CONFIG -- --unlock"
    return IsepError(
        f"another run{holder} is using {folder}. Wait for it, or use another results folder"
        + ("" if is_alive else advice)
    )


@contextmanager
def _flock(file: Path) -> Iterator[str | None]:
    """Try to hold a `flock` on a file during a `with` block. Yields None if another process holds it.

    Otherwise it yields a name for the group of processes that can see the lock, or "" if that group is not
    known or the file system has no locks.
    """
    descriptor = os.open(file, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        outcome: str | None
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            outcome = _scope(file)
        except BlockingIOError:
            outcome = None
        except OSError:  # no locks here: file systems differ in the error number for that
            outcome = ""
        yield outcome
    finally:
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_UN)  # a forked child would keep it beyond the close
        os.close(descriptor)


def _scope(file: Path) -> str:
    """Name the group of processes that see a `flock` on this file, or return "" if that is not known.

    On a local disk these are all under this kernel, containers included, but not hosts that the disk is
    exported to. On a network file system with working locks they are all its clients.
    """
    try:
        rows = [line.split(" ") for line in os.fsdecode(_MOUNTS.read_bytes()).splitlines()]
        mounts = {Path(row[1].replace(r"\040", " ")): row[2:4] for row in rows if len(row) > 3}
        kind, options = next((mounts[up] for up in file.resolve().parents if up in mounts), ("", ""))
        if kind in _ONE_HOSTS_DISKS:
            return _BOOT.read_text(encoding="ascii").strip()
    except OSError:
        return ""
    return "" if _LOCAL_LOCKS.intersection(options.split(",")) else _SHARED_LOCKS.get(kind, "")
