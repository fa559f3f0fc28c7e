"""Whether a MATLAB file of version 5 to 7 holds too much to load, found without loading it.

Zeros compress a thousandfold, and SciPy lists a struct as one item, so the file's own tags are walked.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO

MOST_ARRAYS = 100_000  # each costs SciPy a few hundred bytes, however empty
_MATRIX, _COMPRESSED = 14, 15  # types of element
_CELL, _STRUCT, _OBJECT, _SPARSE, _OPAQUE = 1, 2, 3, 5, 17  # classes of matrix
_HEADER, _CHUNK, _LOOKED_AT = 128, 1 << 20, 256  # bytes


def holds_too_much(file: BinaryIO, most_numbers: int) -> bool:
    """Damage may raise anything, or be left for the loader to find."""
    order = "<" if file.read(_HEADER)[-2:] == b"IM" else ">"
    numbers = arrays = cells = size = 0
    kind, place, count, name_length = 0, 0, 0, 1
    for element, length, start in _elements(_Stream(_inflated(file, order)), order):
        place = 0 if element == _MATRIX else place + 1  # within its matrix: flags, sides, name, and so on
        words = struct.unpack_from(f"{order}{len(start) // 4}I", start)
        fields_at = {_STRUCT: 5, _OBJECT: 6}.get(kind, -1)
        if place == 0:
            arrays += 1
        elif place == 1:
            if length != 8:
                raise ValueError("a variable has no flags")
            kind = words[0] & 0xFF
        elif place == 2 and kind not in (_SPARSE, _OPAQUE):
            count = math.prod(words)
            if kind in (_CELL, _STRUCT, _OBJECT):
                cells += count
            else:
                numbers += count
        elif place == fields_at - 1:
            name_length = max(words[0], 1)
        elif place == fields_at:
            cells += count * max(length // name_length - 1, 0)
        size += 8 + (length if place else 0)
        if numbers > most_numbers or max(arrays, cells, place) > MOST_ARRAYS or size > 8.5 * most_numbers:
            return True
    return False


def _elements(stream: "_Stream", order: str) -> Iterator[tuple[int, int, bytes]]:
    """The type, length and first bytes of each. A matrix is followed by those inside it."""
    while len(tag := stream.read(8)) == 8:
        element, length = struct.unpack(f"{order}II", tag)
        if element >> 16:  # a small one lies within its tag
            yield element & 0xFFFF, element >> 16, tag[4:]
        elif element == _MATRIX:
            yield element, length, b""
        else:
            yield element, length, (start := stream.read(min(length, _LOOKED_AT)))
            stream.skip(length + -length % 8 - len(start))


def _inflated(file: BinaryIO, order: str) -> Iterator[bytes]:
    """The file as it would be if no variable were compressed."""
    while len(tag := file.read(8)) == 8:
        element, left = struct.unpack(f"{order}II", tag)
        inflater = zlib.decompressobj() if element == _COMPRESSED else None
        if not inflater:
            yield tag
        while data := file.read(min(left, _CHUNK)):
            left -= len(data)
            if not inflater:
                yield data
            while inflater and (chunk := inflater.decompress(data, _CHUNK)):
                data = inflater.unconsumed_tail
                yield chunk


class _Stream:
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._held, self._at = chunks, b"", 0

    def read(self, count: int) -> bytes:
        while self._at + count > len(self._held) and (chunk := next(self._chunks, None)) is not None:
            self._held, self._at = self._held[self._at :] + chunk, max(self._at - len(self._held), 0)
        self._at += count
        return self._held[self._at - count : self._at]

    def skip(self, count: int) -> None:
        self._at += count
