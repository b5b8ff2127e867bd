"""Work in progress lies hidden beside its final place, since a rename cannot cross disks."""

import shutil
import uuid
from pathlib import Path

_PREFIX = ".isep-draft-"


def draft_in(folder: Path) -> Path:
    return folder / f"{_PREFIX}{uuid.uuid4().hex}"


def drafts_in(folder: Path) -> list[Path]:
    return list(folder.glob(f"{_PREFIX}*"))


def discard(draft: Path) -> None:
    if draft.is_symlink() or draft.is_file():
        draft.unlink()
    else:
        shutil.rmtree(draft, ignore_errors=True)
