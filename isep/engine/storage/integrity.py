"""Whether a store is whole. Zarr reads a lost chunk as zeros or NaN, so each store lists its files.

A run asks this of every store before it plans, so nothing here needs xarray until a store has no list.
"""

import hashlib
import json
import zlib
from collections.abc import Iterator
from pathlib import Path

MANIFEST = "manifest.json"
_METADATA = "zarr.json"
_BLOCK = 1 << 20


def seal(store: Path) -> None:
    """List the chunks of each array, with their checksums."""
    arrays = sorted(path for path in store.iterdir() if path.is_dir())
    listing = {array.name: _chunks(array) for array in arrays}
    (store / MANIFEST).write_text(json.dumps(listing, indent=1), encoding="utf-8")


def fingerprint(store: Path) -> str | None:
    """Tells a sealed store from any other, wherever it is copied to."""
    try:
        return hashlib.sha256((store / _METADATA).read_bytes() + (store / MANIFEST).read_bytes()).hexdigest()
    except (FileNotFoundError, NotADirectoryError):
        return None


def damage(store: Path) -> str | None:
    """What is wrong with the store, if anything. Variables that a user has added are not looked at."""
    if not (store / MANIFEST).exists():
        from isep.engine.storage import legacy_check as unsealed

        return unsealed.damage(store)
    faults = list(_faults(store))
    return faults[0] + (f", and {len(faults) - 1} more" if faults[1:] else "") if faults else None


def _faults(store: Path) -> Iterator[str]:
    listing = _mapping(store / MANIFEST)
    if not listing or not all(isinstance(chunks, dict) for chunks in listing.values()):
        yield f"{MANIFEST} cannot be read"
        return
    for file in (_METADATA, *(f"{array}/{_METADATA}" for array in listing)):
        if not _mapping(store / file):
            yield f"{file} is missing or cut"
    for array, listed in listing.items():
        found = _chunks(store / array)
        for chunk in sorted({*listed, *found}):
            if chunk not in found:
                yield f"{array}/{chunk} is missing"
            elif chunk not in listed:  # as when one store is copied over another
                yield f"{array}/{chunk} does not belong to it"
            elif found[chunk] != listed[chunk]:
                yield f"{array}/{chunk} is cut or changed"


def _chunks(array: Path) -> dict[str, int]:
    """A chunk's name is c, c/0, c/0/1 and so on, which leaves out what a file manager drops here."""
    files = [array / "c", *(path for path in (array / "c").rglob("*") if path.name.isdecimal())]
    return {file.relative_to(array).as_posix(): _checksum(file) for file in sorted(files) if file.is_file()}


def _checksum(file: Path) -> int:
    checksum = 0
    with file.open("rb") as stream:
        while block := stream.read(_BLOCK):
            checksum = zlib.crc32(block, checksum)
    return checksum


def _mapping(file: Path) -> dict[str, dict[str, int]] | None:
    try:
        content = json.loads(file.read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None
    return content if isinstance(content, dict) else None
