"""Finds damage within an Ogg file. libsndfile closes up what it cannot read, which moves all later sound earlier."""

import zlib
from typing import BinaryIO

_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_HEAD = 27  # bytes
_LARGEST_PAGE = 65_307


def has_hole(file: BinaryIO) -> bool:
    """Whether a page is damaged or missing, and more follow it."""
    length, due = file.seek(0, 2), dict[bytes, int]()
    file.seek(0)
    while head := file.read(_HEAD):
        start, sizes = file.tell() - len(head), file.read(sum(head[26:]))
        page = head[:22] + bytes(4) + head[26:] + sizes + file.read(sum(sizes))
        track, number = head[14:18], int.from_bytes(head[18:22], "little")
        if not head.startswith(b"OggS") or _checksum(page) != head[22:26]:
            file.seek(max(start + 1, length - _LARGEST_PAGE))
            return b"OggS\0" in file.read()
        if due.get(track, number) != number:
            return True
        due[track] = number + 1
    return False


def _checksum(page: bytes) -> bytes:
    """Ogg's CRC is zlib's with the bits in the other order, and nothing inverted."""
    return (zlib.crc32(page.translate(_REVERSED), 0xFFFFFFFF) ^ 0xFFFFFFFF).to_bytes(4, "big").translate(_REVERSED)
