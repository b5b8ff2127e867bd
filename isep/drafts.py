"""Write a file or a folder whole or not at all: first under a hidden name beside it, then rename it."""

import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PREFIX = ".isep-draft-"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft to write to, which takes the place of `path` unless the block raises."""
    draft, old = _beside(path), _beside(path)
    try:
        yield draft
        if draft.is_dir():  # a rename replaces only a file
            with suppress(FileNotFoundError):
                path.rename(old)
        draft.replace(path)
    finally:
        if old.exists() and not path.exists():
            old.rename(path)
        _delete(draft)
        _delete(old)


def remove(path: Path) -> None:
    """Delete a folder at once, so that no reader sees half of it."""
    if path.exists():
        _delete(path.rename(_beside(path)))


def clear(folder: Path, below: str = "") -> None:
    """Delete the drafts that a killed process left in `folder`, or in its subfolders that match `below`."""
    for draft in list(folder.glob(f"{below}{_PREFIX}*")):
        _delete(draft)


def _beside(path: Path) -> Path:
    """A rename cannot cross disks."""
    return path.with_name(f"{_PREFIX}{uuid.uuid4().hex}")


def _delete(draft: Path) -> None:
    if draft.is_symlink() or draft.is_file():
        draft.unlink()
    else:
        shutil.rmtree(draft, ignore_errors=True)
