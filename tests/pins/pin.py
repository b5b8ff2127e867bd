"""The numbers of a store or figure, kept beside the revision that gave them."""

import io
import json
import lzma
from typing import NamedTuple

import numpy as np

from tests.harness import REPO

FOLDER = REPO / "tests/data/pins"
RENEW = "python -m tests.pins"
# CPUs differ in the last digits, which a fit magnifies. A residual is nothing but such digits.
_RELATIVE, _ABSOLUTE = 1e-6, 1e-11
_KEPT_BITS = 28  # of a mantissa; the others would only fill the files
_MOST_NAMED = 8


class Pin(NamedTuple):
    revision: list
    contents: dict

    def changes(self, later):
        """What differs in the contents, in words. Empty if nothing does."""
        names = [
            name
            for name in self.contents | later.contents
            if not _agree(self.contents.get(name), later.contents.get(name))
        ]
        more = f"; and {len(names) - _MOST_NAMED} more" if names[_MOST_NAMED:] else ""
        return "; ".join(names[:_MOST_NAMED]) + more

    def to_bytes(self):
        listing = {
            name: array.tolist() if array.dtype.kind == "U" else {"shape": array.shape}
            for name, array in self.contents.items()
        }
        numbers = [array.ravel() for array in self.contents.values() if array.dtype.kind != "U"]
        mantissa, exponent = np.frexp(np.concatenate([[], *numbers]))
        rounded = np.ldexp(np.round(np.ldexp(mantissa, _KEPT_BITS)), exponent - _KEPT_BITS)
        return lzma.compress(
            json.dumps([self.revision, listing]).encode() + b"\n" + rounded.astype("<f8").tobytes()
        )

    @classmethod
    def from_bytes(cls, data):
        stream = io.BytesIO(lzma.decompress(data))
        revision, listing = json.loads(stream.readline())
        contents = {}
        for name, entry in listing.items():
            if isinstance(entry, dict):
                numbers = np.frombuffer(stream.read(8 * int(np.prod(entry["shape"]))), "<f8")
                contents[name] = numbers.reshape(entry["shape"])
            else:
                contents[name] = np.array(entry, str)
        return cls(revision, contents)


def of(subject):
    return Pin(subject.revision, subject.contents())


def file(name):
    return FOLDER / f"{name}.xz"


def kept(name):
    return Pin.from_bytes(file(name).read_bytes()) if file(name).exists() else None


def unannounced(name, subject, before, now):
    """A complaint, if numbers have changed under the same revision."""
    if before and before.revision == now.revision and (changes := before.changes(now)):
        return (
            f"{name} has changed, but its revision has not, so old results would still count as current.\n"
            f"  Changed: {changes}\n  If that is meant, raise {subject.remedy}. Then run: {RENEW}"
        )
    return None


def _agree(one, other):
    if one is None or other is None or one.shape != other.shape or one.dtype.kind != other.dtype.kind:
        return False
    if one.dtype.kind == "U":
        return np.array_equal(one, other)
    # What changes sign is a difference, such as a residual, and has only the digits of its largest value.
    size = np.abs(one[np.isfinite(one)]).max() if (one < 0).any() and (one > 0).any() else 0
    return np.allclose(one, other, _RELATIVE, max(_ABSOLUTE, _RELATIVE * size), equal_nan=True)
