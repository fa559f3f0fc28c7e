"""Intrinsic time-scale decomposition (Frei and Osorio, 2007)."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from stethos.dsp.arrays import as_samples
from stethos.dsp.compiled import njit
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
    rows = np.empty((levels + 1, len(samples)))
    decompose(samples, rows, float(alpha))
    return rows


@njit(inline="always")
def _find_knots(x: Samples, knots: np.ndarray) -> int:
    """Fill `knots` with both ends and every extremum between; a flat extremum counts at its last sample."""
    knots[0], count, heading = 0, 1, 0
    for n in range(1, len(x)):
        slope = int(x[n] > x[n - 1]) - int(x[n] < x[n - 1])
        knots[count] = n - 1  # kept only if the count moves on: a branch here would be mispredicted half the time
        count += slope * heading < 0
        heading = slope if slope else heading
    knots[count] = len(x) - 1
    return count + 1


@njit(cache=True, nogil=True, fastmath={"contract"}, error_model="numpy")
def decompose(x: Samples, rows: Samples, alpha: float) -> None:
    baseline = rows[-1]
    for n in range(len(x)):
        baseline[n] = x[n]
    knots, values, nodes = np.empty(len(x) + 1, np.uint64), np.empty(len(x)), np.empty(len(x))
    for level in range(len(rows) - 1):
        count = _find_knots(baseline, knots) if len(x) > 2 else 0
        if count < 3:
            rows[level:-1] = 0.0
            return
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
        for n in range(len(x)):
            baseline[n] -= rotation[n]
