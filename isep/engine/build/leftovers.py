"""Move outdated or damaged results into a study's folder `set_aside`. They are never deleted."""

import shutil
import time
from itertools import count
from pathlib import Path
from typing import NamedTuple

from isep.engine.build.layout import Layout
from isep.engine.sweep.progress import say


class Leftover(NamedTuple):
    """Outdated or damaged files of a study, to be moved to `set_aside`, with the reason to give the user."""

    study: str
    reason: str
    paths: list[Path]


def set_aside(layout: Layout, leftover: Leftover) -> None:
    """Move outdated or damaged results into a new dated folder under `set_aside`, and tell the user.

    The caller must hold the lock on the results folder.
    """
    home = layout.root / leftover.study
    if names := [path.relative_to(home) for path in leftover.paths if path.exists()]:
        folder = _new_folder(layout.aside(leftover.study))
        for name in names:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.move(home / name, folder / name)  # either folder may be a link to another disk
        say(f"{leftover.reason}. Moved to {folder}/: {', '.join(map(str, names))}")


def _new_folder(parent: Path) -> Path:
    now = time.strftime("%Y%m%d-%H%M%S")
    folders = (parent / (f"{now}-{k}" if k else now) for k in count())
    return next(folder for folder in folders if not folder.exists())
