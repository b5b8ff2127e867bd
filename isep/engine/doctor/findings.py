"""The result of a check, and a scratch folder for a check to write in."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal, NamedTuple


class Finding(NamedTuple):
    """The result of one check, which prints as a line of the doctor's report."""

    verdict: Literal["ok", "note", "FAILED"]
    subject: str
    text: str
    """What was found. For a failure, that is the cause and the key to change."""

    def __str__(self) -> str:
        return f"{self.verdict:<7}{self.subject}: {self.text}"


@contextmanager
def scratch_folder(folder: Path) -> Iterator[Path]:
    """Yield a new folder inside `folder`, and remove it afterwards with any parents that were made for it."""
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
