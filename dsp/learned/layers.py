"""Weights, and the arithmetic that both networks share. One frame at a time, so block size changes nothing."""

from functools import cache
from pathlib import Path

import numpy as np

from stethos.dsp.compiled import njit
from stethos.dsp.learned.frames import Floats

WEIGHTS_VERSION = 2
Weights = dict[str, Floats]


def read_weights(path: Path) -> Weights:
    """Plain arrays from an .npz file; nothing in it is run."""
    with np.load(path, allow_pickle=False) as stored:
        if stored["version"] != WEIGHTS_VERSION:
            raise ValueError(
                f"{path} holds weights for another version of Stethos. Reinstall it, or use `stethos train`."
            )
        return {name: np.ascontiguousarray(stored[name], np.float32) for name in stored.files if name != "version"}


@cache
def shipped_weights(name: str) -> Weights:
    """The weights of "separator", "listener", "lungs" or "s3", read once."""
    return read_weights(Path(__file__).with_name(f"{name}.npz"))


@njit(cache=True, nogil=True, fastmath=True)
def affine(matrix: Floats, x: Floats, out: Floats) -> None:
    """out = x @ matrix[:-1] + matrix[-1]: the last row is the bias."""
    size, fours = len(out), len(x) // 4 * 4
    for j in range(size):
        out[j] = matrix[len(x), j]
    for i in range(0, fours, 4):
        a, b, c, d = x[i], x[i + 1], x[i + 2], x[i + 3]
        p, q, r, s = matrix[i], matrix[i + 1], matrix[i + 2], matrix[i + 3]
        for j in range(size):
            out[j] += a * p[j] + b * q[j] + c * r[j] + d * s[j]
    for i in range(fours, len(x)):
        for j in range(size):
            out[j] += x[i] * matrix[i, j]


@njit(cache=True, nogil=True, fastmath=True, inline="always", error_model="numpy")
def tanh(x: float) -> float:
    """Lambert's continued fraction, cut where it is within 1e-4; unlike the C library's, it vectorises."""
    v = min(max(np.float32(x), np.float32(-4.97)), np.float32(4.97))
    s = v * v
    above = np.float32(135135) + s * (np.float32(17325) + s * (np.float32(378) + s))
    below = np.float32(135135) + s * (np.float32(62370) + s * (np.float32(3150) + s * np.float32(28)))
    return v * above / below  # type: ignore[return-value]


@njit(cache=True, nogil=True, fastmath=True, inline="always", error_model="numpy")
def sigmoid(x: float) -> float:
    half = np.float32(0.5)
    return half + half * tanh(half * x)  # type: ignore[return-value, arg-type]
