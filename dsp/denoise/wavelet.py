"""Wavelet shrinkage by the universal threshold (Donoho and Johnstone, 1994)."""

from collections.abc import Callable

import numpy as np
import pywt

from stethos.dsp.stage import Samples

_MEDIAN_OF_NORMAL = 0.6745  # the median magnitude of a Gaussian with σ = 1


def soft(details: Samples, threshold: float) -> Samples:
    return details - np.clip(details, -threshold, threshold)


def adjustable(details: Samples, threshold: float, sharpness: float) -> Samples:
    """Equation 12 of Liu and others: smooth at the threshold, and nearer a hard cut as `sharpness` (m) grows."""
    size = np.abs(details)
    larger = np.maximum(size, threshold)
    ratio = np.divide(np.minimum(size, threshold), larger, out=np.zeros(len(size)), where=larger > 0)
    half = 0.5 * ratio**sharpness
    return details * np.where(size > threshold, 1 - half, half)


def shrink(
    x: Samples, wavelet: str, levels: int, rule: Callable[[Samples, float], Samples] = soft, each_level: bool = False
) -> Samples:
    """Apply `rule` to the details of `x` with the threshold σ √(2 ln N).

    σ comes from the finest details, or with `each_level` from the level being shrunk. A short signal gets as many
    levels as fit.
    """
    levels = min(levels, pywt.dwt_max_level(len(x), wavelet))
    if levels < 1:
        return x.copy()
    approximation, *details = pywt.wavedec(x, wavelet, level=levels)
    factor = np.sqrt(2 * np.log(len(x))) / _MEDIAN_OF_NORMAL
    finest = np.median(np.abs(details[-1]))
    shrunk = [rule(level, factor * (np.median(np.abs(level)) if each_level else finest)) for level in details]
    return pywt.waverec([approximation, *shrunk], wavelet)[: len(x)]
