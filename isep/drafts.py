"""Write files and folders atomically, so that a reader sees either the old version or the whole new one.

The new version, a draft, is written under a hidden name beside its target and then renamed.
"""

import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

_PREFIX = ".isep-draft-"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write a file or a folder to, and rename it to `path` afterwards.

    If the block raises, what it wrote is deleted and `path` stays as it was.
    """
    draft, old = _new_draft_path(path), _new_draft_path(path)
    try:
        yield draft
        if draft.is_dir():  # a rename cannot replace a folder that holds files, so move the old one away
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
    """Yield a temporary path for each of `files`, and rename each to its target afterwards.

    The files must lie in one folder. The temporary files have the same names, in a hidden subfolder. That
    subfolder is removed with all that is in it, so the process that writes there may safely be killed.
    """
    folder = _new_draft_path(files[0])
    folder.mkdir()
    try:
        yield [folder / file.name for file in files]
        for file in files:
            (folder / file.name).replace(file)
    finally:
        _delete(folder)


def remove(path: Path) -> None:
    """Delete a folder if it exists. It is renamed first, so that no reader sees it half deleted."""
    if path.exists():
        _delete(path.rename(_new_draft_path(path)))


def found_in(folder: Path, below: str = "") -> list[Path]:
    """List the temporary files and folders of unfinished atomic writes in `folder`.

    If `below` is a glob such as `**/`, the folders that match it are searched instead.
    """
    return list(folder.glob(f"{below}{_PREFIX}*"))


def clear(folder: Path, below: str = "") -> None:
    """Delete the temporary files and folders that the atomic writes of a killed process left in `folder`.

    If `below` is a glob such as `**/`, the folders that match it are cleared instead.
    """
    for draft in found_in(folder, below):
        _delete(draft)


def _new_draft_path(path: Path) -> Path:
    """Return a unique hidden path in the folder of `path`, because a rename cannot cross file systems."""
    return path.with_name(f"{_PREFIX}{uuid.uuid4().hex}")


def _delete(draft: Path) -> None:
    """Delete a file, a symbolic link or a whole folder. A missing path is no error."""
    if draft.is_symlink() or draft.is_file():
        draft.unlink()
    else:
        shutil.rmtree(draft, ignore_errors=True)
