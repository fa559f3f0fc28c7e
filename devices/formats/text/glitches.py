"""Mends numbers that a serial log garbled: `512` and `498` run together as `512498`, or a lost sign or digit.

One such number would set the scale of the whole file, and sound like a loud click.
"""

import math

import numpy as np

from stethos.devices.raw.scale import Values

_WILD = 8.0  # times any step near it and nearly all others; sound that was filtered to be sampled never does that
_USUAL = 0.99  # quantile of the steps' sizes
_FEWEST = 200  # rows that tell it


def mend(block: Values, columns: list[int]) -> tuple[Values, list[int]]:
    """The block with each lone wild value in these columns mended, and the rows that held one."""
    if len(block) < _FEWEST:
        return block, []
    found: set[int] = set()
    parts: dict[int, tuple[float, float]] = {}
    for column in columns:
        x = block[:, column]
        for row, between, tolerance in _wild(x):
            found.add(row)
            if block.shape[1] == 1 and (pair := _two_in(x[row], between, tolerance)):
                parts[row] = pair  # which keeps time
            x[row] = parts[row][1] if row in parts else between
    if parts:
        block = np.insert(block, list(parts), [[first] for first, _ in parts.values()], axis=0)
    return block, sorted(found)


def _wild(x: Values) -> list[tuple[int, float, float]]:
    """Each one's row, the value between its neighbours, and how far from that a true one might be."""
    with np.errstate(all="ignore"):
        steps = np.abs(np.diff(x))
        steps = steps[steps < math.inf]
        if not len(steps) or not (usual := np.quantile(steps, _USUAL)):
            return []
        padded = np.pad(x, 2, mode="reflect")
        earlier, before, after, later = padded[:-4], padded[1:-3], padded[3:-1], padded[4:]
        near = np.abs([earlier - before, after - before, later - after])
        near[0, 1] = near[2, -2] = 0  # there the reflection is the value itself
        tolerance = _WILD * np.maximum(near.max(axis=0), usual)
        rows = np.flatnonzero(np.isfinite(x) & (np.minimum(np.abs(x - before), np.abs(x - after)) > tolerance))
    return [(int(n), (before[n] + after[n]) / 2, tolerance[n]) for n in rows]


def _two_in(value: float, near: float, tolerance: float) -> tuple[float, float] | None:
    if value != int(value):
        return None
    digits = str(int(value))
    pairs = [(float(digits[:cut]), float(digits[cut:])) for cut in range(1 + (value < 0), len(digits))]
    best = min(pairs, key=lambda pair: max(abs(pair[0] - near), abs(pair[1] - near)), default=None)
    return best if best and max(abs(best[0] - near), abs(best[1] - near)) < tolerance else None
