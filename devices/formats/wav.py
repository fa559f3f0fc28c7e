"""Finds the sound in WAV files whose headers are wrong.

libsndfile reads a file that was cut short without saying so, and takes most files that were never closed as empty.
"""

import re
import struct
from dataclasses import dataclass
from typing import BinaryIO

_FORMATS = {(1, 1): "u8", (1, 2): "s16le", (1, 3): "s24le", (1, 4): "s32le", (3, 4): "f32le", (3, 8): "f64le"}
_EXTENSIBLE = 0xFFFE
_CHUNK_NAME = re.compile(rb"[\w ]{4}")
_MOST_CHUNKS = 1000  # before the sound; real files have a handful
_STRAY_BYTES = 512  # of padding or tags after the sound, which prove nothing


@dataclass(frozen=True)
class Salvage:
    """Where the samples are. `format` is None for a compressed file, which is left to libsndfile."""

    format: str | None
    rate: int
    channels: int
    start: int
    frames: int
    damage: str | None  # None where all the sound is there, and only the rate or a chunk's padding is missing


def salvage(file: BinaryIO, length: int) -> Salvage | None:
    """What can be saved of a faulty WAV file of `length` bytes. None for a sound one, and for any other file."""
    head = _read(file, 0, 12)
    if head[:4] not in (b"RIFF", b"RF64", b"BW64") or head[8:] != b"WAVE":
        return None
    position, unpadded, bodies = 12, False, {}
    for _ in range(_MOST_CHUNKS):
        if position + 8 > length:
            return None
        name, size = struct.unpack("<4sI", _read(file, position, 8))
        position += 8
        if name == b"data":
            break
        bodies[name] = file.read(min(size, 40))
        position += size
        if size % 2:
            # The format pads an odd chunk with a zero, but some writers go straight on.
            forgot = _is_chunk(file, position, length) or _read(file, position, 4) == b"data"
            position, unpadded = position + (not forgot), unpadded or forgot
    layout = bodies.get(b"fmt ", b"")
    if name != b"data" or len(layout) < 16:
        return None
    if size == 0xFFFFFFFF and len(bodies.get(b"ds64", b"")) >= 16:
        (size,) = struct.unpack_from("<Q", bodies[b"ds64"], 8)
    damage = _damage(file, position, size, length)
    tag, channels, rate, _, frame_bytes = struct.unpack_from("<HHIIH", layout)
    if not (damage or unpadded or not rate) or not channels or not frame_bytes:
        return None
    if tag == _EXTENSIBLE:
        tag = int.from_bytes(layout[24:26], "little")
    frames = (length - position if damage else size) // frame_bytes
    return Salvage(_FORMATS.get((tag, frame_bytes // channels)), rate, channels, position, frames, damage)


def _damage(file: BinaryIO, start: int, size: int, length: int) -> str | None:
    end = start + size
    if end > length:
        return "was cut short or never closed"
    if length - end <= (_STRAY_BYTES if size else 0) or _read(file, end + size % 2, 3) in (b"ID3", b"TAG"):
        return None
    # After sound, a chunk may itself be cut short. After none, only a whole chunk is told from samples.
    limit = length if size == 0 else end + (1 << 24)
    return None if any(_is_chunk(file, at, limit) for at in (end, end + size % 2)) else "was never closed"


def _is_chunk(file: BinaryIO, position: int, limit: int) -> bool:
    head = _read(file, position, 8)
    return bool(_CHUNK_NAME.match(head)) and position + 8 + int.from_bytes(head[4:], "little") <= limit


def _read(file: BinaryIO, position: int, size: int) -> bytes:
    file.seek(position)
    return file.read(size)
