"""Check that a run can lock its results folder, and can replace a store in it."""

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from isep.engine.build import lock
from isep.engine.build.layout import Layout
from isep.engine.doctor.findings import Finding, scratch_folder
from isep.engine.system import children
from isep.errors import IsepError

_ADVICE = "Set results to a folder on another disk"
_REFUSED = 3


def examine(layout: Layout) -> Iterator[Finding]:
    linked = [folder for study in layout.methods if (folder := layout.root / study).is_symlink()]
    checks = [("lock", _lock, layout.root), *(("rename", _rename, each) for each in (layout.root, *linked))]
    for subject, check, folder in checks:
        try:
            with scratch_folder(folder) as place:
                check(place)
            yield Finding("ok", subject, f"works in {folder}")
        except (OSError, IsepError) as error:
            cause = getattr(error, "strerror", None) or error
            yield Finding("FAILED", subject, f"{folder}: {cause}. {_ADVICE}")


def _lock(place: Path) -> None:
    """Lock a folder, and raise IsepError unless a second process is then refused."""
    with lock.held(place):
        rival = subprocess.run([*children.python_command(__name__), place], capture_output=True)
    if rival.returncode != _REFUSED:
        raise IsepError("a second run would not be kept out")


def _rename(place: Path) -> None:
    """Write a small folder and rename it, as a run does with a store."""
    (place / "new").mkdir()
    with (place / "new" / "chunk").open("wb") as file:
        file.write(bytes(4096))
        file.flush()
        os.fsync(file.fileno())  # a full quota may show only now
    (place / "new").rename(place / "store")


if __name__ == "__main__":
    try:
        with lock.held(Path(sys.argv[1])):
            pass
    except IsepError:
        sys.exit(_REFUSED)
