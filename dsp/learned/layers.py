"""The networks' weights, dense layers and activations. One frame at a time, so block size changes nothing."""

import hashlib
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from stethos.dsp.jit.arrays import aligned_zeros
from stethos.dsp.jit.kernels import fast_part
from stethos.dsp.jit.simd import FLOATS, item, larger, load, reads_half_floats, smaller, spread, store
from stethos.dsp.learned.stft import Floats

WEIGHTS_VERSION = 4
Weights = dict[str, Floats]
Packed = np.ndarray
T = TypeVar("T")
_MOST_SHARED = 64
LINEAR, RECTIFIED = -np.inf, 0.0  # the least that a layer gives


def read_weights(path: Path) -> Weights:
    """Plain arrays from an .npz file; nothing in it is run."""
    with np.load(path, allow_pickle=False) as stored:
        if stored["version"] != WEIGHTS_VERSION:
            raise ValueError(
                f"{path} holds weights for another version of Stethos. Reinstall it, or use `stethos train`."
            )
        names = (name for name in stored.files if name not in ("version", "recipe"))
        return {name: np.ascontiguousarray(stored[name], np.float32) for name in names}


@cache
def shipped_weights(name: str) -> Weights:
    """The weights of "separator", "analysis" or "rules", read once."""
    return read_weights(Path(__file__).with_name(f"{name}.npz"))


def shared(arrange: Callable[..., T]) -> Callable[..., T]:
    """For a function of a matrix, whose result is only read: every bed of a process then has the one copy."""
    made: dict[object, T] = {}

    @wraps(arrange)
    def remembered(matrix: Floats, *others: int) -> T:
        key = hashlib.sha1(np.ascontiguousarray(matrix).data, usedforsecurity=False).digest(), matrix.shape, others
        if len(made) > _MOST_SHARED:  # as in training
            made.clear()
        return found if (found := made.get(key)) is not None else made.setdefault(key, arrange(matrix, *others))

    return remembered


@shared
def packed(matrix: Floats, vectors: int = 1) -> Packed:
    """A matrix whose last row is the bias, or a stack of them, as `affine` reads it: a vector's columns at a time.

    A frame's time goes on fetching the weights, so they stay 16-bit floats, as they are stored, if that loses nothing.
    The columns are padded to a multiple of `vectors`.
    """
    *stack, rows, columns = matrix.shape
    with np.errstate(over="ignore"):
        halves = matrix.astype(np.float16)
    halved = reads_half_floats() and np.array_equal(halves, matrix)
    wide = np.pad(halves if halved else matrix, [(0, 0)] * (matrix.ndim - 1) + [(0, -columns % (vectors * FLOATS))])
    panels = aligned_zeros((*stack, wide.shape[-1] // FLOATS, rows, FLOATS), np.float16 if halved else np.float32)
    panels[...] = wide.reshape(*stack, rows, -1, FLOATS).swapaxes(-2, -3)
    return panels.view(np.uint16) if halved else panels


def whole_vectors(matrix: Floats, vectors: int = 1) -> int:
    """The width of a layer whose output is worked on so many vectors at a time."""
    if (width := matrix.shape[-1]) % (vectors * FLOATS):
        raise ValueError(f"a network's width must be a multiple of {vectors * FLOATS}, not {width}; train it again")
    return int(width)


@fast_part
def affine(matrix: Packed, x: Floats, x_at: int, out: Floats, out_at: int, least: float) -> None:
    """Put max(least, x @ matrix[:-1] + matrix[-1]) in `out`. `x_at` and `out_at` say where in each to start."""
    inputs = matrix.shape[1] - 1
    for panel in range(len(matrix)):
        at = panel * (inputs + 1) * FLOATS
        a = load(matrix, at + inputs * FLOATS)
        b = c = d = spread(np.float32(0))  # four sums, so that no product waits for the one before
        i = 0
        while i + 4 <= inputs:
            a += item(x, x_at + i) * load(matrix, at + i * FLOATS)
            b += item(x, x_at + i + 1) * load(matrix, at + (i + 1) * FLOATS)
            c += item(x, x_at + i + 2) * load(matrix, at + (i + 2) * FLOATS)
            d += item(x, x_at + i + 3) * load(matrix, at + (i + 3) * FLOATS)
            i += 4
        for rest in range(inputs & 3):
            a += item(x, x_at + i + rest) * load(matrix, at + (i + rest) * FLOATS)
        store(out, out_at + panel * FLOATS, larger(a + b + (c + d), least))


@fast_part
def tanh(x: Any) -> Any:
    """Of a vector: Lambert's continued fraction, cut where it is within 1e-4."""
    v = smaller(larger(x, -4.97), 4.97)
    s = v * v
    return v * (135135 + s * (17325 + s * (378 + s))) / (135135 + s * (62370 + s * (3150 + s * 28)))


@fast_part
def sigmoid(x: Any) -> Any:
    return 0.5 + 0.5 * tanh(0.5 * x)
