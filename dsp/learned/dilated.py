"""Residual causal convolutions of three taps, at widening spacings: the body of both listeners."""

import numpy as np
from numpy.typing import NDArray

from stethos.dsp.arrays import aligned_zeros
from stethos.dsp.kernels import fast_kernel
from stethos.dsp.learned.frames import Floats
from stethos.dsp.learned.layers import LINEAR, RECTIFIED, Packed, Weights, affine, packed, sigmoid, whole_vectors
from stethos.dsp.vectors import FLOATS, load, spread, store, total


@fast_kernel
def _run(
    features: Floats,
    first: int,
    past: Floats,
    dilations: NDArray[np.int64],
    entry: Packed,
    widen: Packed,
    merge: Packed,
    out: Packed,
    work: Floats,
    heard: Floats,
) -> None:
    """`past` has a ring for each layer. `work` holds the sum so far, a layer's three taps, its change and its units."""
    kept, width = past.shape[1], past.shape[2]
    taps, change, units = width, 4 * width, 5 * width
    for i in range(len(features)):
        affine(entry, features[i], 0, work, 0, LINEAR)
        for layer in range(len(dilations)):
            power, ring = spread(np.float32(0)), 2 * dilations[layer] + 1
            for j in range(0, width, FLOATS):
                power += load(work, j) * load(work, j)
            scale = 1 / np.sqrt(total(power) / width + 1e-5)
            for j in range(0, width, FLOATS):
                store(past, (layer * kept + (first + i) % ring) * width + j, load(work, j) * scale)
            for tap in range(3):
                row = layer * kept + (first + i + 1 + tap * dilations[layer]) % ring
                for j in range(0, width, FLOATS):
                    store(work, taps + tap * width + j, load(past, row * width + j))
            affine(widen[layer], work, taps, work, units, RECTIFIED)
            affine(merge[layer], work, units, work, change, LINEAR)
            for j in range(0, width, FLOATS):
                store(work, j, load(work, j) + load(work, change + j))
        affine(out, work, 0, heard[i, 0], 0, LINEAR)
        for j in range(0, heard.shape[2], FLOATS):
            store(heard[i, 1], j, sigmoid(load(heard[i, 0], j)))


class Dilated:
    def __init__(self, weights: Weights, dilations: NDArray[np.int64], look_ahead: int) -> None:
        entry, widen, merge, out = (packed(weights[name]) for name in ("entry", "spread", "merge", "out"))
        width, self._outputs, self._columns = (
            whole_vectors(weights["entry"]),
            weights["out"].shape[1],
            len(out) * FLOATS,
        )
        past = aligned_zeros((len(dilations), 2 * int(dilations.max()) + 1, width), np.float32)
        work = aligned_zeros((5 * width + widen.shape[1] * FLOATS,), np.float32)
        self._parts = past, dilations, entry, widen, merge, out, work
        self._look_ahead, self._count = look_ahead, 0

    def push(self, features: Floats) -> Floats:
        """(rows, 2, outputs): log-odds and chances for each next row. They come `look_ahead` rows after it."""
        heard = np.empty((len(features), 2, self._columns), np.float32)
        _run(features, self._count, *self._parts, heard)
        early = max(self._look_ahead - self._count, 0)
        self._count += len(features)
        return heard[early:, :, : self._outputs]
