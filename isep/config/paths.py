"""Resolve the paths that users type: relative to the config file, with `~`, or with wildcards."""

import glob
import os
import sys
import tempfile
from pathlib import Path

_NAMES_ARE_ASCII = sys.getfilesystemencoding() == "ascii"


class FromFile(str):
    """A string that was read from a config file, and that remembers the folder of that file.

    If the string is used as a relative path, the path starts from that folder.
    """

    folder: Path


def located(path: str) -> Path:
    """Resolve a path from a config, starting from the config file's folder if it was read from a file.

    Otherwise a relative path stays relative to the working folder.
    """
    return beside(path, path)


def beside(text: str, path: str) -> Path:
    """Resolve `path`, a part of the config string `text`, starting from the folder of its config file.

    For example, `path` is the `mine.py` of the text `mine.py:longest_jam`.
    """
    return text.folder / expanded(path) if isinstance(text, FromFile) else expanded(path)


def content(path: Path, most_bytes: int) -> bytes:
    """Return the bytes of a small file.

    Raises ValueError if it cannot be read or is larger than `most_bytes`.
    """
    try:
        with path.open("rb") as file:
            raw = file.read(most_bytes + 1)
    except OSError as error:
        raise ValueError(f"{path} cannot be read: {error.strerror}") from None
    if len(raw) > most_bytes:
        raise ValueError(f"{path} is too large: the limit is {most_bytes:,} bytes")
    return raw


def matches(pattern: str) -> dict[str, Path] | None:
    """Return the files that a wildcard pattern such as `genes/*.dat` matches, each under a short name.

    The name is the file's stem or, if stems repeat, its path below the files' common folder. Return None if
    the text has no wildcard, or names an existing file as it is. Raises ValueError if nothing matches.
    """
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
    """Convert a typed path to a `Path`, with a leading `~` replaced by the home folder.

    As in a shell, `~name` stays as it is if there is no such user. In an ASCII locale, non-ASCII letters are
    encoded as UTF-8.
    """
    text = os.fspath(path)
    if _NAMES_ARE_ASCII:
        text = os.fsdecode(text.encode("utf-8", "surrogateescape"))
    return Path(os.path.expanduser(text))  # noqa: PTH111


def readable(name: str) -> str:
    """Decode a file name as UTF-8 if the locale is ASCII, so that its non-ASCII letters can be shown."""
    return os.fsencode(name).decode("utf-8", "surrogateescape") if _NAMES_ARE_ASCII else name


def is_writable(folder: Path, private: bool = True) -> bool:
    """Whether a file can be created in a folder.

    The folder is made if needed, for its owner alone if `private`. A temporary file is really created,
    because a folder's permissions do not show whether a quota is used up.
    """
    try:
        folder.mkdir(mode=0o700 if private else 0o777, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True
