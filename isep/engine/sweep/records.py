"""The file format of checkpoints, version 1. A file is a sequence of self-contained records.

A record holds one piece of one point. It consists of a marker, a CRC-32 of the rest of the record, the
point's key, the first replica, the number of replicas, the length of the body, and the body. The body is
zlib-compressed msgpack of groups of named arrays. For a finished piece these groups are the two parts of its
`Tally`. For a paused piece they are its state and its progress.
"""

import hashlib
import mmap
import struct
import zlib
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import msgpack
import numpy as np

from isep.simulation.tally import Arrays, Correction, Point

_MARKER = b"\x89isep\x01"
_CHECKSUM = struct.Struct("<I")
_HEADER = struct.Struct("<16sIIQ")
_BODY_AT = len(_MARKER) + _CHECKSUM.size + _HEADER.size


class Piece(NamedTuple):
    """A range of consecutive replicas of one point: `size` of them, from replica number `first` on."""

    key: bytes
    """The key of the point, from `key_of`."""
    first: int
    size: int


def key_of(point: Point) -> bytes:
    """Return the 16-byte key under which this release checkpoints a point.

    The key is a hash of the point's parameters, of the version of its algorithm, and of the names of the
    corrections (bug fixes) that have changed the results of this point.
    """
    return _key(
        point, point.VERSION, point.CORRECTIONS and [c for c in point.CORRECTIONS if c.applies(point)]
    )


def former_keys(point: Point) -> Iterator[tuple[bytes, str]]:
    """Yield the keys under which earlier releases would have checkpointed a point, newest first.

    Each key comes with the reason why its results are outdated, worded for the user.
    """
    corrections = [each for each in point.CORRECTIONS if each.applies(point)]
    for known in reversed(range(len(corrections))):
        yield _key(point, point.VERSION, corrections[:known]), corrections[known].reason
    for version, known in product(range(point.VERSION - 1, 0, -1), range(len(corrections), -1, -1)):
        yield _key(point, version, corrections[:known]), "their algorithm has been corrected"


def _key(point: Point, version: int, corrections: Sequence[Correction]) -> bytes:
    """Hash a point's parameters, a version of its algorithm and the names of some bug fixes to 16 bytes."""
    names = "".join(f"+{each.name}" for each in corrections) if corrections else ""
    return hashlib.sha256(f"{point.identity}@{version}{names}".encode()).digest()[:16]


def encode(piece: Piece, groups: Sequence[Arrays]) -> bytes:
    """Encode groups of named arrays for a range of replicas as a checkpoint record, with its checksum."""
    plain = [{name: (a.dtype.str, a.shape, a.tobytes()) for name, a in group.items()} for group in groups]
    body = zlib.compress(msgpack.packb(plain), level=1)
    checked = _HEADER.pack(*piece, len(body)) + body
    return _MARKER + _CHECKSUM.pack(zlib.crc32(checked)) + checked


def decode(record: bytes) -> list[Arrays]:
    """Return the groups of named arrays that a checkpoint record holds. The checksum is not checked."""
    return [
        {name: np.frombuffer(data, dtype).reshape(shape) for name, (dtype, shape, data) in group.items()}
        for group in msgpack.unpackb(zlib.decompress(record[_BODY_AT:]))
    ]


def stacked_sums(records: Sequence[bytes]) -> Arrays:
    """Decode the sums over replicas in many checkpoint records, and stack them with one row per record.

    The arrays must have the same shapes in all records. A damaged record raises zlib.error.
    """
    first = decode(records[0])[1]
    columns: dict[str, list[bytes]] = {name: [] for name in first}
    for record in records:
        for name, (_, _, data) in msgpack.unpackb(zlib.decompress(record[_BODY_AT:]))[1].items():
            columns[name].append(data)
    return {
        name: np.frombuffer(b"".join(columns[name]), array.dtype).reshape(len(records), *array.shape)
        for name, array in first.items()
    }


def scan(data: bytes | mmap.mmap) -> Iterator[tuple[Piece, int, int]]:
    """Yield the range of replicas, the offset and the length of each intact checkpoint record in `data`.

    A record that is cut short or fails its checksum is skipped, and the search goes on with the next one.
    """
    start = data.find(_MARKER, 0)
    while 0 <= start <= len(data) - _BODY_AT:
        header = start + _BODY_AT - _HEADER.size
        key, first, size, length = _HEADER.unpack_from(data, header)
        end = start + _BODY_AT + length
        (checksum,) = _CHECKSUM.unpack_from(data, start + len(_MARKER))
        is_intact = end <= len(data) and zlib.crc32(data[header:end]) == checksum
        if is_intact:
            yield Piece(key, first, size), start, end - start
        start = data.find(_MARKER, end if is_intact else start + 1)
