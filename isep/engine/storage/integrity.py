"""Whether a store is whole. Zarr reads a lost chunk as zeros or NaN, so each store lists its files.

A run asks this of every store before it plans, so nothing here needs xarray.
"""

import hashlib
import json
import zlib
from collections.abc import Iterator
from pathlib import Path

from isep.errors import IsepError

MANIFEST = "manifest.json"
_METADATA = "zarr.json"
_BLOCK = 1 << 20
_checksums_read: dict[tuple[int, ...], int] = {}


def seal(store: Path) -> None:
    """List the chunks of each array, with their checksums."""
    arrays = sorted(path for path in store.iterdir() if path.is_dir())
    listing = {
        array.name: {chunk: _checksum(array / chunk, anew=True) for chunk in _chunks(array)}
        for array in arrays
    }
    (store / MANIFEST).write_text(json.dumps(listing, indent=1), encoding="utf-8")


def fingerprint(store: Path) -> str | None:
    """Tells a sealed store from any other, wherever it is copied to."""
    try:
        return hashlib.sha256((store / _METADATA).read_bytes() + (store / MANIFEST).read_bytes()).hexdigest()
    except (FileNotFoundError, NotADirectoryError):
        return None


def checksums(store: Path) -> dict[str, int]:
    """Those that the manifest lists, by the chunk's path in the store. Empty without a manifest."""
    listing = _listing(store) or {}
    return {f"{array}/{chunk}": each for array, chunks in listing.items() for chunk, each in chunks.items()}


def damage(store: Path, *, reading: bool = True) -> str | None:
    """What is wrong with a sealed store, if anything. Variables that a user has added are not looked at.

    Without `reading` it looks only at which files there are.
    """
    faults = list(_faults(store, reading))
    return faults[0] + (f", and {len(faults) - 1} more" if faults[1:] else "") if faults else None


def damaged(path: Path, cause: str) -> IsepError:
    return IsepError(f"{path} is damaged ({cause}). Run its config again to rebuild it from saved work")


def forget() -> None:
    """Have every file read again, also one that looks unchanged."""
    _checksums_read.clear()


def _faults(store: Path, reading: bool) -> Iterator[str]:
    if not (listing := _listing(store)):
        yield f"{MANIFEST} cannot be read"
        return
    for file in (_METADATA, *(f"{array}/{_METADATA}" for array in listing)):
        if not _mapping(store / file):
            yield f"{file} is missing or cut"
    for array, listed in listing.items():
        found = set(_chunks(store / array))
        for chunk in sorted({*listed, *found}):
            if chunk not in found:
                yield f"{array}/{chunk} is missing"
            elif chunk not in listed:  # as when one store is copied over another
                yield f"{array}/{chunk} does not belong to it"
            elif reading and _checksum(store / array / chunk) != listed[chunk]:
                yield f"{array}/{chunk} is cut or changed"


def _chunks(array: Path) -> list[str]:
    """A chunk's name is c, c/0, c/0/1 and so on, which leaves out what a file manager drops here."""
    files = [array / "c", *(path for path in (array / "c").rglob("*") if path.name.isdecimal())]
    return [file.relative_to(array).as_posix() for file in sorted(files) if file.is_file()]


def _checksum(file: Path, anew: bool = False) -> int:
    """A file is read once, for as long as it has not changed. It may be renamed meanwhile."""
    status = file.stat()
    key = (status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    if anew or key not in _checksums_read:
        checksum = 0
        with file.open("rb") as stream:
            while block := stream.read(_BLOCK):
                checksum = zlib.crc32(block, checksum)
        _checksums_read[key] = checksum
    return _checksums_read[key]


def _listing(store: Path) -> dict[str, dict[str, int]] | None:
    listing = _mapping(store / MANIFEST)
    return listing if listing and all(isinstance(chunks, dict) for chunks in listing.values()) else None


def _mapping(file: Path) -> dict[str, dict[str, int]] | None:
    try:
        content = json.loads(file.read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None
    return content if isinstance(content, dict) else None
