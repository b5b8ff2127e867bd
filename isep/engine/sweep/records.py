"""The format of saved work, version 1. A file is a row of records, each of which stands alone.

A record is a marker, a CRC-32 of all that follows, the point's key, the first replica and their number,
the length of the body, and the body: zlib-compressed msgpack of groups of named arrays.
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
    """Some replicas of one point."""

    key: bytes
    first: int
    size: int


def key_of(point: Point) -> bytes:
    return _key(
        point, point.VERSION, point.CORRECTIONS and [c for c in point.CORRECTIONS if c.applies(point)]
    )


def former_keys(point: Point) -> Iterator[tuple[bytes, str]]:
    """The keys under which earlier releases saved this point, newest first, with what was wrong."""
    corrections = [each for each in point.CORRECTIONS if each.applies(point)]
    for known in reversed(range(len(corrections))):
        yield _key(point, point.VERSION, corrections[:known]), corrections[known].reason
    for version, known in product(range(point.VERSION - 1, 0, -1), range(len(corrections), -1, -1)):
        yield _key(point, version, corrections[:known]), "their algorithm has been corrected"


def _key(point: Point, version: int, corrections: Sequence[Correction]) -> bytes:
    names = "".join(f"+{each.name}" for each in corrections) if corrections else ""
    return hashlib.sha256(f"{point.identity}@{version}{names}".encode()).digest()[:16]


def encode(piece: Piece, groups: Sequence[Arrays]) -> bytes:
    plain = [{name: (a.dtype.str, a.shape, a.tobytes()) for name, a in group.items()} for group in groups]
    body = zlib.compress(msgpack.packb(plain), level=1)
    checked = _HEADER.pack(*piece, len(body)) + body
    return _MARKER + _CHECKSUM.pack(zlib.crc32(checked)) + checked


def decode(record: bytes) -> list[Arrays]:
    return [
        {name: np.frombuffer(data, dtype).reshape(shape) for name, (dtype, shape, data) in group.items()}
        for group in msgpack.unpackb(zlib.decompress(record[_BODY_AT:]))
    ]


def stacked_sums(records: Sequence[bytes]) -> Arrays:
    """The sums of records whose arrays have the same shapes, one to a row. Damage raises zlib.error."""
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
    """Each sound record, with its offset and length. After a damaged one the search goes on."""
    start = data.find(_MARKER, 0)
    while 0 <= start <= len(data) - _BODY_AT:
        header = start + _BODY_AT - _HEADER.size
        key, first, size, length = _HEADER.unpack_from(data, header)
        end = start + _BODY_AT + length
        (checksum,) = _CHECKSUM.unpack_from(data, start + len(_MARKER))
        is_sound = end <= len(data) and zlib.crc32(data[header:end]) == checksum
        if is_sound:
            yield Piece(key, first, size), start, end - start
        start = data.find(_MARKER, end if is_sound else start + 1)
