"""Sound in about 4 bits a sample, for a slow link, once deflate has been over it. page/dpcm.js decodes it too.

Each frame is rounded to a step, and sent as its differences of the order that makes them least. The step follows those
differences, so the error is a faint hiss in every band: no band is dropped and no sound is smeared, as in a codec for
speech. A frame is its step, its order, its first three differences, and then a signed byte for each other one.
"""

import struct

import numpy as np
from numpy.typing import NDArray

_FRAME, _ORDERS, _SEEDS = 640, 4, 3
_HEAD = struct.Struct(f"<fB{_SEEDS}i")
_STEPS_IN_MEAN = 2.0  # each doubling costs a bit a sample, and gains 6 dB
_MOST_STEPS = 120  # rounding adds up to 4, and a byte holds 127
_FINEST, _TINY = 2.0**-22, 1e-30  # of the frame's peak, as in a float32; of silence


def encode(samples: NDArray[np.float32]) -> bytes:
    """The samples must be finite."""
    return b"".join(_frame(samples[start : start + _FRAME].astype(float)) for start in range(0, len(samples), _FRAME))


def _frame(x: NDArray[np.float64]) -> bytes:
    sizes = [np.abs(np.diff(x, order)[_SEEDS - order :]) for order in range(_ORDERS)]
    order = min(range(_ORDERS), key=lambda order: sizes[order].sum())
    mean, most = sizes[order].sum() / max(len(sizes[order]), 1), sizes[order].max(initial=0)
    step = float(np.float32(max(mean / _STEPS_IN_MEAN, most / _MOST_STEPS, _FINEST * np.abs(x).max(), _TINY)))
    differences = np.diff(np.r_[np.zeros(order), np.round(x / step)], order).astype(np.int32)
    seeds = [*differences[:_SEEDS].tolist(), 0, 0][:_SEEDS]
    return _HEAD.pack(step, order, *seeds) + differences[_SEEDS:].astype(np.int8).tobytes()


def decode(data: bytes, count: int) -> NDArray[np.float32]:
    """Raises ValueError if `data` does not hold `count` samples."""
    frames, at = [np.zeros(0)], 0
    for start in range(0, count, _FRAME):
        size = min(count - start, _FRAME)
        if (end := at + _HEAD.size + max(size - _SEEDS, 0)) > len(data):
            raise ValueError("the sound is cut short")
        step, order, *seeds = _HEAD.unpack_from(data, at)
        x = np.r_[seeds, np.frombuffer(data[at + _HEAD.size : end], np.int8)][:size].astype(float)
        for _ in range(order % _ORDERS):
            x = x.cumsum()
        with np.errstate(invalid="ignore"):
            frames.append(x * step)
        at = end
    return np.nan_to_num(np.concatenate(frames)).clip(-3e38, 3e38).astype(np.float32)
