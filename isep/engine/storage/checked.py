"""A Zarr store that verifies the checksum of each chunk before it returns any part of it."""

import zlib
from collections.abc import AsyncIterator, Iterable, Sequence
from pathlib import Path

from zarr.abc.buffer import Buffer, BufferPrototype
from zarr.abc.store import OffsetByteRequest, RangeByteRequest, Store, SuffixByteRequest
from zarr.storage import LocalStore

from isep.engine.storage import integrity

_Part = RangeByteRequest | OffsetByteRequest | SuffixByteRequest | None


class CheckedStore(Store):
    """A read-only Zarr store over a folder, which raises IsepError for a missing or damaged chunk.

    Every byte is read through `get`, which does the check. That is why the class derives from the abstract
    `Store`, which has no access to files: a way of reading that Zarr adds there must build on `get`, or fail.
    From `LocalStore` or `WrapperStore` it would inherit such a way unchecked.
    """

    supports_writes = supports_deletes = False
    supports_listing = True

    def __init__(self, path: Path) -> None:
        super().__init__(read_only=True)
        self._path, self._files = path, LocalStore(path, read_only=True)
        self._checksums = integrity.checksums(path)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CheckedStore) and self._path == other._path

    def __str__(self) -> str:
        return str(self._path)

    async def get(self, key: str, prototype: BufferPrototype, byte_range: _Part = None) -> Buffer | None:
        """Return the file `key`, or a range of its bytes. A chunk is first verified against its checksum.

        A file with no checksum in the store's manifest is returned unchecked, or None if it does not exist.
        """
        if key not in self._checksums:
            return await self._files.get(key, prototype, byte_range)
        chunk = await self._files.get(key, prototype)  # all of it, as the checksum is that of the whole
        if chunk is None:
            raise integrity.damaged(self._path, f"{key} is missing")
        if zlib.crc32(chunk.as_buffer_like()) != self._checksums[key]:
            raise integrity.damaged(self._path, f"{key} is cut or changed")
        return _part_of(chunk, byte_range)

    async def get_partial_values(  # type: ignore[override]
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, _Part]]
    ) -> Sequence[Buffer | None]:
        return [await self.get(key, prototype, part) for key, part in key_ranges]

    async def exists(self, key: str) -> bool:
        return await self._files.exists(key)

    def list(self) -> AsyncIterator[str]:
        return self._files.list()

    def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        return self._files.list_prefix(prefix)

    def list_dir(self, prefix: str) -> AsyncIterator[str]:
        return self._files.list_dir(prefix)

    async def set(self, key: str, value: Buffer) -> None:
        raise NotImplementedError(f"{self} is open for reading only")

    async def delete(self, key: str) -> None:
        raise NotImplementedError(f"{self} is open for reading only")


def _part_of(chunk: Buffer, part: _Part) -> Buffer:
    """Return the bytes of a chunk that Zarr has asked for. The request None means the whole chunk."""
    match part:
        case None:
            return chunk
        case RangeByteRequest(start, end):
            return chunk[start:end]
        case OffsetByteRequest(offset):
            return chunk[offset:]
        case SuffixByteRequest(suffix):
            return chunk[max(len(chunk) - suffix, 0) :]
    raise TypeError(f"Zarr asks for a part of a chunk in an unknown way: {part}")
