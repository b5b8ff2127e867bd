"""What a check found, and a place where it may write."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal, NamedTuple


class Finding(NamedTuple):
    verdict: Literal["ok", "note", "FAILED"]
    subject: str
    text: str
    """After a failure: the cause, and the key to change."""

    def __str__(self) -> str:
        return f"{self.verdict:<7}{self.subject}: {self.text}"


@contextmanager
def borrowed(folder: Path) -> Iterator[Path]:
    """A new folder inside this one. It goes again, with any parents that were made for it."""
    missing = [place for place in (folder, *folder.parents) if not place.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        inner = Path(tempfile.mkdtemp(prefix=".isep-doctor-", dir=folder))
        try:
            yield inner.absolute()
        finally:
            shutil.rmtree(inner, ignore_errors=True)
    finally:
        for place in missing:
            with suppress(OSError):
                place.rmdir()
