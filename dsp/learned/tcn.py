"""A temporal convolutional network (TCN): residual causal convolutions of three taps, at widening dilations.

It is of the kind that Bai, Kolter and Koltun (2018) describe, with RMS normalisation before each layer.
"""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from stethos.dsp.jit.arrays import aligned_zeros
from stethos.dsp.jit.kernels import fast_kernel, fast_part
from stethos.dsp.jit.simd import FLOATS, item, larger, load, spread, store, total
from stethos.dsp.learned.layers import LINEAR, RECTIFIED, Packed, Weights, packed, whole_vectors
from stethos.dsp.learned.stft import Calls, Floats


@fast_part
def _affine_pair(matrix: Packed, work: Floats, x_at: int, out_at: int, least: float) -> None:
    """As `affine`, within each of the two rows of `work`. A weight is fetched once for both."""
    inputs, second = matrix.shape[1] - 1, work.shape[1]
    for panel in range(0, len(matrix), 2):
        at, beside = panel * (inputs + 1) * FLOATS, (panel + 1) * (inputs + 1) * FLOATS
        a = c = load(matrix, at + inputs * FLOATS)
        b = d = load(matrix, beside + inputs * FLOATS)
        for i in range(inputs):
            left, right = load(matrix, at + i * FLOATS), load(matrix, beside + i * FLOATS)
            x, y = item(work, x_at + i), item(work, second + x_at + i)
            a, b, c, d = a + x * left, b + x * right, c + y * left, d + y * right
        to = out_at + panel * FLOATS
        store(work, to, larger(a, least))
        store(work, to + FLOATS, larger(b, least))
        store(work, second + to, larger(c, least))
        store(work, second + to + FLOATS, larger(d, least))


@fast_kernel
def _run(
    features: Floats,
    counter: NDArray[np.int64],
    past: Floats,
    dilations: NDArray[np.int64],
    entry: Packed,
    widen: Packed,
    merge: Packed,
    out: Packed,
    work: Floats,
    outputs: Floats,
    hidden: Floats,
) -> None:
    """Takes the rows two at a time. `past` has a ring for each layer.

    Each row of `work` holds the sum so far, and then a layer's three taps, its change and its units.
    """
    kept, width = past.shape[1], past.shape[2]
    taps, change, units = width, 4 * width, 5 * width
    for first in range(0, len(features), 2):
        rows = 2 if first + 1 < len(features) else 1
        for i in range(rows):
            for j in range(features.shape[1]):
                work[i, taps + j] = features[first + i, j]
        _affine_pair(entry, work, taps, 0, LINEAR)
        for layer in range(len(dilations)):
            for i in range(rows):
                x, power, ring, now = work[i], spread(np.float32(0)), 2 * dilations[layer] + 1, counter[0] + i
                for j in range(0, width, FLOATS):
                    power += load(x, j) * load(x, j)
                scale = 1 / np.sqrt(total(power) / width + 1e-5)
                for j in range(0, width, FLOATS):
                    store(past, (layer * kept + now % ring) * width + j, load(x, j) * scale)
                for tap in range(3):
                    row = layer * kept + (now + 1 + tap * dilations[layer]) % ring
                    for j in range(0, width, FLOATS):
                        store(x, taps + tap * width + j, load(past, row * width + j))
            _affine_pair(widen[layer], work, taps, units, RECTIFIED)
            _affine_pair(merge[layer], work, units, change, LINEAR)
            for i in range(rows):
                for j in range(0, width, FLOATS):
                    store(work[i], j, load(work[i], j) + load(work[i], change + j))
        _affine_pair(out, work, 0, units, LINEAR)
        for i in range(rows):
            store(outputs[first + i], 0, load(work[i], units))
            for j in range(0, width, FLOATS):
                store(hidden[first + i], j, load(work[i], j))
        counter[0] += rows


class TCN:
    def __init__(self, weights: Weights, branch: str, dilations: NDArray[np.int64]) -> None:
        matrices = [weights[f"{branch}_{name}"] for name in ("entry", "spread", "merge", "out")]
        entry, widen, merge, out = (packed(matrix, 2) for matrix in matrices)
        self._width = width = whole_vectors(matrices[0], 2)
        past = aligned_zeros((len(dilations), 2 * int(dilations.max()) + 1, width), np.float32)
        work = aligned_zeros((2, 5 * width + (widen.shape[1] + entry.shape[1] // FLOATS) * FLOATS), np.float32)
        self._parts = np.zeros(1, np.int64), past, dilations, entry, widen, merge, out, work

    def plan(self, calls: Calls, features: Floats, columns: int = FLOATS) -> tuple[Floats, Floats]:
        """For each row, the outputs in the first 16 of its `columns`, and the last hidden state."""
        outputs, hidden = (np.empty((len(features), size), np.float32) for size in (columns, self._width))
        calls.append(partial(_run, features, *self._parts, outputs, hidden))
        return outputs, hidden
