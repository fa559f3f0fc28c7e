"""The arrays that the kernels work on."""

import math

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from stethos.dsp.stage import Samples

_CACHE_LINE = 64  # bytes
_DOUBLE = np.dtype(np.float64)


def as_samples(x: ArrayLike, name: str = "x", finite: bool = True) -> Samples:
    """`x` in the one layout that the kernels are compiled for: writable, contiguous float64."""
    samples = np.asarray(x)
    if not finite and samples.dtype is _DOUBLE and samples.ndim == 1 and samples.flags.carray:
        return samples  # every live block comes this way
    if samples.ndim != 1 or samples.dtype.kind not in "fiub":
        raise ValueError(f"{name} must be one channel of real samples, not {samples.dtype} of shape {samples.shape}")
    if finite and not np.isfinite(samples).all():
        raise ValueError(f"{name} holds NaN or infinite samples; replace them first, as numpy.nan_to_num does")
    return samples.astype(np.float64, order="C", copy=not samples.flags.writeable)


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike = float) -> np.ndarray:
    """Zeros that start on a cache line. Vectors that straddle two lines cost a kernel up to a quarter of its speed."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    spare = np.zeros(size + _CACHE_LINE, np.uint8)
    return spare[-spare.ctypes.data % _CACHE_LINE :][:size].view(dtype).reshape(shape)


def peak(x: Samples) -> float:
    """What to divide by for a peak of 1; 1 for silence."""
    return float(np.abs(x).max(initial=0.0)) or 1.0
