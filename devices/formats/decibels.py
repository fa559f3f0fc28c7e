"""Tells samples that were exported in decibels, which have lost their signs, from sound."""

import numpy as np

from stethos.devices.raw.scale import Values

REFUSAL = "holds levels in dB, which have lost the sign of each sample; export it again with a linear scale, or as WAV"
_FEWEST = 400
_STEEPER = 3.0  # times


def looks_like_decibels(x: Values) -> bool:
    """They lie below 0 and spread over some dB, with a sharp notch wherever the wave crosses zero."""
    x = x[np.isfinite(x)]
    if len(x) < _FEWEST or x.max() > 0.1 or x.min() < -400 or not 3 < x.std() < 40:
        return False
    sharpness, low, high = np.abs(np.diff(x, 2)), *np.quantile(x, (0.1, 0.9))
    return bool(sharpness[x[1:-1] <= low].mean() > _STEEPER * sharpness[x[1:-1] >= high].mean())
