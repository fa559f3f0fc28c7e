"""A recording's checksum, and a coarse envelope that finds it in its original whatever resampled or scaled that."""

import hashlib
import string

import numpy as np
from numpy.typing import NDArray

from stethos.dsp.stage import Samples

ALIKE_DB = 0.4  # RMS, between two envelopes; rounding them alone gives up to 0.2
_FRAMES, _STEP_DB = 32, 0.5
_DIGITS = string.ascii_uppercase + string.ascii_lowercase + string.digits + "._"
_FLOOR_DB = _STEP_DB * (len(_DIGITS) - 1)
_OFFSETS_AT_ONCE = 1 << 15


def checksum(data: bytes) -> str:
    """The first 96 bits of its SHA-256."""
    return hashlib.sha256(data).hexdigest()[:24]


def checksum_of_samples(samples: NDArray[np.int16]) -> str:
    return checksum(samples.astype("<i2").tobytes())


def envelope(x: Samples) -> str:
    """A character for each of 32 equal frames: how far its level lies below the loudest frame's."""
    levels_db = _levels_db(_running_sums(x), np.zeros(1, int), len(x))[0]
    return "".join(_DIGITS[round(level / _STEP_DB)] for level in levels_db)


def best_start(x: Samples, frames: int, wanted: str, starts: NDArray[np.int_] | None = None) -> tuple[float, int]:
    """The least distance in dB from the envelope `wanted` to a stretch of `x`, and where that stretch starts."""
    target = np.array([_DIGITS.index(digit) * _STEP_DB for digit in wanted])
    starts = np.arange(len(x) - frames + 1) if starts is None else starts
    sums, best = _running_sums(x), (np.inf, 0)
    for first in range(0, len(starts), _OFFSETS_AT_ONCE):
        some = starts[first : first + _OFFSETS_AT_ONCE]
        distances = np.sqrt(np.mean((_levels_db(sums, some, frames) - target) ** 2, axis=1))
        best = min(best, (float(distances.min()), int(some[distances.argmin()])))
    return best


def _running_sums(x: Samples) -> Samples:
    return np.pad(np.cumsum([x, x * x], axis=1), ((0, 0), (1, 0)))


def _levels_db(sums: Samples, starts: NDArray[np.int_], frames: int) -> Samples:
    size = frames // _FRAMES
    mean, square = np.diff(sums[:, starts[:, None] + size * np.arange(_FRAMES + 1)], axis=2) / size
    power = np.maximum(square - mean**2, 1e-30)
    return np.minimum(10 * np.log10(power.max(axis=1, keepdims=True) / power), _FLOOR_DB)
