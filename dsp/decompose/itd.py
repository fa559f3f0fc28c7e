"""Intrinsic time-scale decomposition (Frei and Osorio, 2007)."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from stethos.dsp.jit.arrays import as_samples
from stethos.dsp.jit.kernels import kernel
from stethos.dsp.stage import Samples


def itd(x: ArrayLike, levels: int = 6, alpha: float = 0.5) -> Samples:
    """Split `x` into `levels` proper rotations, fastest first, and then the baseline that remains.

    The result has shape (levels + 1, len(x)), and its rows sum to `x`. Once the baseline has no extremum left, the
    remaining rotations are zero. `alpha` is how far the baseline moves from each extremum towards the line through
    its two neighbours.
    """
    if not isinstance(levels, Integral) or levels < 1:
        raise ValueError(f"levels must be a whole number from 1 up, not {levels!r}")
    if not 0 < alpha < 1:
        raise ValueError(f"alpha must be between 0 and 1, not {alpha!r}")
    samples = as_samples(x)
    rows = np.zeros((levels + 1, len(samples)))
    rows[-1] = samples
    decompose(rows, float(alpha), np.empty(len(samples) + 1, np.uint64), np.empty(len(samples)), np.empty(len(samples)))
    return rows


@kernel
def decompose(rows: Samples, alpha: float, knots: np.ndarray, values: Samples, nodes: Samples) -> None:
    """In place: the last row comes in as the signal, and the others as zeros. The rest is room to work in."""
    baseline = rows[len(rows) - 1]
    for level in range(len(rows) - 1):
        # The knots are both ends and every extremum between; a flat extremum counts at its last sample.
        knots[0], count, heading = 0, 1, 0
        for n in range(1, len(baseline)):
            sign = (baseline[n] > baseline[n - 1]) - (baseline[n] < baseline[n - 1])
            knots[count] = n - 1  # kept only if the count moves on: a branch here would be mispredicted half the time
            count += sign * heading < 0
            heading = sign if sign else heading
        if count < 2:
            return
        knots[count] = len(baseline) - 1
        count += 1
        for k in range(count):
            values[k] = baseline[knots[k]]
        # An end is treated as an extremum between its neighbour and that neighbour's mirror image.
        nodes[0] = alpha * values[1] + (1 - alpha) * values[0]
        nodes[count - 1] = alpha * values[count - 2] + (1 - alpha) * values[count - 1]
        for k in range(count - 2):
            share = np.int32(knots[k + 1] - knots[k]) / np.int32(knots[k + 2] - knots[k])
            nodes[k + 1] = alpha * (values[k] + share * (values[k + 2] - values[k])) + (1 - alpha) * values[k + 1]
        # Between two extrema the new baseline is the signal itself, scaled to pass through both nodes.
        rotation = rows[level]
        for k in range(count - 1):
            value, node, rise = values[k], nodes[k], nodes[k + 1] - nodes[k]
            slope = rise / (values[k + 1] - value)
            if not abs(slope) < 1e300:
                slope = 0.0
            for n in range(knots[k], knots[k + 1]):
                rotation[n] = baseline[n] - (node + slope * (baseline[n] - value))
        rotation[-1] = values[count - 1] - nodes[count - 1]
        for n in range(len(baseline)):
            baseline[n] -= rotation[n]
