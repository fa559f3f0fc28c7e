"""Dense layers with int8 quantisation: half the memory, and twice as many products in a SIMD instruction.

Only the separator uses them. The rounding lies far under its own errors, and no finding depends on it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stethos.dsp.jit.arrays import aligned_zeros
from stethos.dsp.jit.kernels import fast_part
from stethos.dsp.jit.simd import FLOATS, add_pairs, as_floats, item, larger, load, spread, store
from stethos.dsp.learned.layers import shared
from stethos.dsp.learned.stft import Floats

PANEL = 4 * FLOATS  # columns worked on together; a layer's width is a multiple of this
_SUM_LIMIT = 2**31 - 1


class Quantised(NamedTuple):
    """A matrix, or a stack of them."""

    steps: NDArray[np.int8]  # (panels, pairs of rows, 2 × PANEL)
    scales: Floats  # each column's step, each column's bias, and then each row's scale


@shared
def quantised(matrix: Floats) -> Quantised:
    """From a matrix whose last row is the bias."""
    *stack, rows, columns = matrix.shape
    scale = np.abs(matrix[..., :-1, :]).max(axis=-1, keepdims=True) + np.float32(1e-15)
    even = matrix[..., :-1, :] / scale
    step = np.abs(even).max(axis=-2, keepdims=True) / 127 + np.float32(1e-15)
    whole = np.zeros((*stack, rows // 2 * 2, columns), np.int8)
    whole[..., : rows - 1, :] = np.rint(even / step)
    steps = aligned_zeros((*stack, columns // PANEL, rows // 2, 2 * PANEL), np.int8)
    by_pair = whole.reshape(*stack, rows // 2, 2, -1, PANEL)
    steps[...] = np.moveaxis(by_pair, (-4, -3), (-3, -1)).reshape(steps.shape)
    return Quantised(steps, np.concatenate((step[..., 0, :], matrix[..., -1, :], scale[..., 0]), axis=-1))


@fast_part
def affine(
    steps: NDArray[np.int8], scales: Floats, x: Floats, whole: NDArray[np.int16], out: Floats, at: int, least: float
) -> None:
    """Put max(least, x @ matrix + bias) in `out`, from `at` on. `whole` is room for `x` as 16-bit integers."""
    pairs, width, largest = steps.shape[1], len(steps) * PANEL, np.int32(0)
    for i in range(len(x)):  # positive floats order as their bits do, and the maximum of integers vectorises
        bits = np.float32(abs(x[i] * item(scales, 2 * width + i))).view(np.int32)
        largest = bits if bits > largest else largest
    top = _SUM_LIMIT // (2 * pairs * 127)
    unit = np.float32((np.int32(largest).view(np.float32) + 1e-20) / (top if top < 32767 else 32767))
    for i in range(len(x)):
        whole[i] = np.rint(x[i] * item(scales, 2 * width + i) / unit)
    for panel in range(len(steps)):
        a = b = c = d = spread(np.int32(0))
        for pair in range(pairs):
            first = (panel * pairs + pair) * 2 * PANEL
            a = add_pairs(a, steps, first, whole, 2 * pair)
            b = add_pairs(b, steps, first + 2 * FLOATS, whole, 2 * pair)
            c = add_pairs(c, steps, first + 4 * FLOATS, whole, 2 * pair)
            d = add_pairs(d, steps, first + 6 * FLOATS, whole, 2 * pair)
        j = panel * PANEL
        for sums in (a, b, c, d):
            value = as_floats(sums) * (unit * load(scales, j)) + load(scales, width + j)
            store(out, at + j, larger(value, least))
            j += FLOATS
