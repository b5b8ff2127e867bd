"""Write a file or a folder whole or not at all: first under a hidden name beside it, then rename it."""

import shutil
import uuid
from collections.abc import Iterator, Sequence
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


@contextmanager
def replacing_all(files: Sequence[Path]) -> Iterator[list[Path]]:
    """Yield a draft for each of these files of one folder, under its own name in a hidden folder.

    That folder is removed with all that is in it, so the process that writes there may be killed.
    """
    folder = _beside(files[0])
    folder.mkdir()
    try:
        yield [folder / file.name for file in files]
        for file in files:
            (folder / file.name).replace(file)
    finally:
        _delete(folder)


def remove(path: Path) -> None:
    """Delete a folder at once, so that no reader sees half of it."""
    if path.exists():
        _delete(path.rename(_beside(path)))


def found_in(folder: Path, below: str = "") -> list[Path]:
    """The drafts in `folder`, or in its subfolders that match `below`."""
    return list(folder.glob(f"{below}{_PREFIX}*"))


def clear(folder: Path, below: str = "") -> None:
    """Delete the drafts that a killed process left in `folder`, or in its subfolders that match `below`."""
    for draft in found_in(folder, below):
        _delete(draft)


def _beside(path: Path) -> Path:
    """A rename cannot cross disks."""
    return path.with_name(f"{_PREFIX}{uuid.uuid4().hex}")


def _delete(draft: Path) -> None:
    if draft.is_symlink() or draft.is_file():
        draft.unlink()
    else:
        shutil.rmtree(draft, ignore_errors=True)
