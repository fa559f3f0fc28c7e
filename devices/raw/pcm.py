"""Samples with no header."""

from collections.abc import Callable, Generator

import numpy as np

from stethos.devices.source import Frames

# Named as FFmpeg names them.
FORMATS = ("u8", "s16le", "s16be", "u16le", "s24le", "s32le", "f32le", "f64le")
_TYPES = {"s16le": "<i2", "s16be": ">i2", "s32le": "<i4", "f32le": "<f4", "f64le": "<f8"}


def read_pcm(read: Callable[[int], bytes], format: str, channels: int, frames: int) -> Generator[Frames, None, int]:
    """Blocks of at most `frames` from `read`, which may stop anywhere. Returns how many bytes were left over."""
    size = channels * width_of(format)
    held = b""
    while data := read(frames * size - len(held)):
        held += data
        if whole := len(held) // size * size:
            yield decode(held[:whole], format).reshape(-1, channels)
            held = held[whole:]
    return len(held)


def width_of(format: str) -> int:
    """Bytes in a sample."""
    return int(format[1:].rstrip("leb")) // 8


def decode(data: bytes, format: str) -> Frames:
    if format == "u8":
        return np.divide(np.frombuffer(data, np.uint8), 128, dtype=np.float32) - 1
    if format == "u16le":
        return np.divide(np.frombuffer(data, "<u2"), 2**15, dtype=np.float32) - 1
    if format == "s24le":
        samples = np.pad(np.frombuffer(data, np.uint8).reshape(-1, 3), ((0, 0), (1, 0))).view("<i4")
    else:
        samples = np.frombuffer(data, _TYPES[format])
    full_scale = 2.0 ** (8 * samples.itemsize - 1) if samples.dtype.kind == "i" else 1.0
    with np.errstate(over="ignore", invalid="ignore"):  # the processor mends what is not finite
        return samples.astype(np.float32) / full_scale
