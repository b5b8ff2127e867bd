"""Paths as people type them."""

import glob
import os
import sys
import tempfile
from pathlib import Path

_NAMES_ARE_ASCII = sys.getfilesystemencoding() == "ascii"


class FromFile(str):
    """A text of a config file. If it is a path, that starts from the file's folder."""

    folder: Path


def located(path: str) -> Path:
    return beside(path, path)


def beside(text: str, path: str) -> Path:
    """Locate a path that is part of a text of the config."""
    return text.folder / expanded(path) if isinstance(text, FromFile) else expanded(path)


def content(path: Path, most_bytes: int) -> bytes:
    """Read a small file. Raises ValueError if it cannot be read, or is larger than this."""
    try:
        with path.open("rb") as file:
            raw = file.read(most_bytes + 1)
    except OSError as error:
        raise ValueError(f"{path} cannot be read: {error.strerror}") from None
    if len(raw) > most_bytes:
        raise ValueError(f"{path} is too large: the limit is {most_bytes:,} bytes")
    return raw


def matches(pattern: str) -> dict[str, Path] | None:
    """The files that a pattern such as `genes/*.dat` matches, by a short name. None if it is no pattern."""
    if not set(pattern) & set("*?[") or os.path.exists(located(pattern)):  # noqa: PTH110
        return None
    folder = pattern.folder if isinstance(pattern, FromFile) else Path()
    found = glob.glob(str(expanded(pattern)), root_dir=folder, recursive=True)  # noqa: PTH207
    files = sorted(path for path in map(folder.joinpath, found) if not path.is_dir())
    if not files:
        raise ValueError(f"the pattern {located(pattern)} matches no file")
    names = [path.stem for path in files]
    if len(set(names)) < len(names):
        common = os.path.commonpath(files)
        names = [path.relative_to(common).as_posix() for path in files]
    return dict(zip(map(readable, names), files, strict=True))


def expanded(path: str | os.PathLike[str]) -> Path:
    """A leading `~` is the home folder. As in a shell, `~name` stays as it is if there is no such user.

    In an ASCII locale, other letters stand for their bytes in UTF-8.
    """
    text = os.fspath(path)
    if _NAMES_ARE_ASCII:
        text = os.fsdecode(text.encode("utf-8", "surrogateescape"))
    return Path(os.path.expanduser(text))  # noqa: PTH111


def readable(name: str) -> str:
    """A name that was read from the disk, with the letters that an ASCII locale hides."""
    return os.fsencode(name).decode("utf-8", "surrogateescape") if _NAMES_ARE_ASCII else name


def is_writable(folder: Path, private: bool = True) -> bool:
    """Tries it, as permissions say nothing of quotas. Makes the folder if need be."""
    try:
        folder.mkdir(mode=0o700 if private else 0o777, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True
