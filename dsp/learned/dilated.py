"""Residual causal convolutions of three taps, at widening spacings: the body of both listeners."""

import numpy as np
from numpy.typing import NDArray

from stethos.dsp.compiled import njit
from stethos.dsp.learned.frames import Floats
from stethos.dsp.learned.layers import Weights, affine


@njit(cache=True, nogil=True, fastmath=True)
def _run(
    features: Floats,
    first: int,
    past: Floats,
    dilations: NDArray[np.int64],
    entry: Floats,
    spread: Floats,
    merge: Floats,
    out: Floats,
) -> Floats:
    width, kept = entry.shape[1], past.shape[1]
    heard = np.empty((len(features), out.shape[1]), np.float32)
    x, change = np.empty(width, np.float32), np.empty(width, np.float32)
    taps, units = np.empty(3 * width, np.float32), np.empty(spread.shape[2], np.float32)
    for i in range(len(features)):
        affine(entry, features[i], x)
        for layer in range(len(dilations)):
            power = np.float32(0)
            for j in range(width):
                power += x[j] * x[j]
            scale = np.float32(1 / np.sqrt(power / width + 1e-5))
            for j in range(width):
                past[layer, (first + i) % kept, j] = x[j] * scale
            for tap in range(3):
                row = past[layer, (first + i - (2 - tap) * dilations[layer]) % kept]
                for j in range(width):
                    taps[tap * width + j] = row[j]
            affine(spread[layer], taps, units)
            for j in range(len(units)):
                units[j] = max(units[j], np.float32(0))
            affine(merge[layer], units, change)
            for j in range(width):
                x[j] += change[j]
        affine(out, x, heard[i])
    return heard


class Dilated:
    def __init__(self, weights: Weights, dilations: NDArray[np.int64], look_ahead: int) -> None:
        self._weights = tuple(weights[name] for name in ("entry", "spread", "merge", "out"))
        self._dilations, self._look_ahead, self._count = dilations, look_ahead, 0
        self._past = np.zeros((len(dilations), 2 * dilations.max() + 1, weights["entry"].shape[1]), np.float32)

    def push(self, features: Floats) -> Floats:
        """The outputs for each next row, from row 0. A row's outputs come `look_ahead` rows after it."""
        heard = _run(features, self._count, self._past, self._dilations, *self._weights)
        early = max(self._look_ahead - self._count, 0)
        self._count += len(features)
        return heard[early:]
