"""Detect damage to a store, by a manifest that lists its chunks and their checksums.

Zarr reads a lost chunk as zeros or NaN, without an error, so only such a list can show the loss. A run checks
every store before it plans its work, so this module avoids the slow import of xarray.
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
"""The number of bytes that are read at a time to compute a checksum."""
_checksum_cache: dict[tuple[int, ...], int] = {}


def write_manifest(store: Path) -> None:
    """Write the manifest of a store, which lists the chunks of each array with their CRC-32 checksums."""
    arrays = sorted(path for path in store.iterdir() if path.is_dir())
    listing = {
        array.name: {chunk: _checksum(array / chunk, anew=True) for chunk in _chunks(array)}
        for array in arrays
    }
    (store / MANIFEST).write_text(json.dumps(listing, indent=1), encoding="utf-8")


def fingerprint(store: Path) -> str | None:
    """Return a hash of a store's metadata and its list of checksums, or None if either is missing.

    It identifies the store's content, and stays the same wherever the store is copied to.
    """
    try:
        return hashlib.sha256((store / _METADATA).read_bytes() + (store / MANIFEST).read_bytes()).hexdigest()
    except (FileNotFoundError, NotADirectoryError):
        return None


def checksums(store: Path) -> dict[str, int]:
    """Return the checksums in a store's manifest by the chunk's path, or {} if it has no manifest."""
    listing = _read_manifest(store) or {}
    return {f"{array}/{chunk}": each for array, chunks in listing.items() for chunk, each in chunks.items()}


def damage(store: Path, *, reading: bool = True) -> str | None:
    """Check a store against its list of checksums, and describe what is wrong, or return None if nothing.

    With `reading=False` the chunks are not read, and only missing or extra chunks and broken metadata are
    found. Variables that a user has added are not checked.
    """
    problems = list(_problems(store, reading))
    return problems[0] + (f", and {len(problems) - 1} more" if problems[1:] else "") if problems else None


def damaged(path: Path, cause: str) -> IsepError:
    """Return the error that tells the user that a store is damaged, and how to rebuild it."""
    return IsepError(f"{path} is damaged ({cause}). Run its config again to rebuild it from the checkpoints")


def forget() -> None:
    """Clear the cache of checksums, so that every file is read again, even if it looks unchanged."""
    _checksum_cache.clear()


def _problems(store: Path, reading: bool) -> Iterator[str]:
    """Yield a phrase for each missing, extra or changed file of a store. Changes show only with `reading`."""
    if not (listing := _read_manifest(store)):
        yield f"{MANIFEST} cannot be read"
        return
    for file in (_METADATA, *(f"{array}/{_METADATA}" for array in listing)):
        if not _read_json_object(store / file):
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
    """List the chunk files of an array, as paths relative to its folder.

    Only names such as c, c/0 and c/0/1 count. That leaves out files like .DS_Store, which a file manager
    adds.
    """
    files = [array / "c", *(path for path in (array / "c").rglob("*") if path.name.isdecimal())]
    return [file.relative_to(array).as_posix() for file in sorted(files) if file.is_file()]


def _checksum(file: Path, anew: bool = False) -> int:
    """Return the CRC-32 of a file, from the cache unless the file has changed or `anew` is true.

    The cache knows a file by its inode, size and times, so it survives a renaming of the store's folder.
    """
    status = file.stat()
    key = (status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    if anew or key not in _checksum_cache:
        checksum = 0
        with file.open("rb") as stream:
            while block := stream.read(_BLOCK):
                checksum = zlib.crc32(block, checksum)
        _checksum_cache[key] = checksum
    return _checksum_cache[key]


def _read_manifest(store: Path) -> dict[str, dict[str, int]] | None:
    """Return a store's checksums by array and chunk, or None if its manifest is missing or malformed."""
    listing = _read_json_object(store / MANIFEST)
    return listing if listing and all(isinstance(chunks, dict) for chunks in listing.values()) else None


def _read_json_object(file: Path) -> dict[str, dict[str, int]] | None:
    """Return the JSON object in a file, or None if the file is missing or holds anything else."""
    try:
        content = json.loads(file.read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None
    return content if isinstance(content, dict) else None
