"""Brings numbers in any unit, such as volts or a converter's counts, to a full scale of ±1."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stethos.devices.source import Frames

Values = NDArray[np.float64]  # one row a moment, one column a channel, in the source's own unit

_WORD_SCALES = (2.0**15, 2.0**23, 2.0**31)  # of 16, 24 and 32-bit samples
_FAINTEST = 1e-3  # fractions that all stay below it are in some small unit, and not a share of full scale
_HEADROOM = 16.0  # the start of a live sound may fall between two beats
_MOST_BLOCKS = 1000  # that the middle is taken from


class Scale(NamedTuple):
    """Each channel's zero, and the distance from it to full scale."""

    zero: Values
    full: Values

    def widened(self, values: Values) -> "Scale":
        """With room for `values` too."""
        peaks = np.abs(np.nan_to_num(values - self.zero, posinf=0, neginf=0)).max(axis=0)
        full = [f if p <= f else _power_above(_HEADROOM * float(p)) for f, p in zip(self.full, peaks, strict=True)]
        return Scale(self.zero, np.array(full))

    def apply(self, values: Values) -> Frames:
        with np.errstate(over="ignore", invalid="ignore"):  # the processor mends what is not finite
            return ((values - self.zero) / self.full).astype(np.float32)


def fit_scale(blocks: Iterable[Values], channels: int, is_only_the_start: bool = False) -> Scale:
    """The samples of a WAV file, written out as fractions or as whole numbers, come back as they were.

    Anything else is centred, and divided by a power of two.
    """
    low, high, whole = np.full(channels, np.inf), np.full(channels, -np.inf), np.ones(channels, bool)
    middles: list[list[tuple[float, float]]] = [[] for _ in range(channels)]
    for block in blocks:
        for n, column in enumerate(block.T):
            if len(column := column[np.abs(column) < 1e100]):  # squares of these are finite
                low[n], high[n] = min(low[n], column.min()), max(high[n], column.max())
                whole[n] = whole[n] and (column == np.rint(column)).all()
                if len(middles[n]) < _MOST_BLOCKS:
                    middles[n].append((middle := float(np.median(column)), np.abs(column - middle).mean()))
    zero, full = np.zeros(channels), np.ones(channels)
    found = [n for n in range(channels) if middles[n]]
    for n in found:
        middle, spread = np.median(middles[n], axis=0)
        zero[n] = middle if abs(middle) > 2 * spread else 0
    peaks = np.maximum(high - zero, zero - low)
    loudest = max(peaks[found], default=0)
    headroom = _HEADROOM if is_only_the_start else 1.0
    for n in found:
        if whole[n] and zero[n] and not is_only_the_start:  # an unsigned converter rests in the middle of its range
            full[n] = _power_above(max(peaks[n], abs(zero[n]) / 1.5))
        elif whole[n] and peaks[n] <= _WORD_SCALES[-1]:
            full[n] = next(scale for scale in _WORD_SCALES if peaks[n] <= scale)
        elif peaks[n] > 1:
            full[n] = _power_above(headroom * peaks[n])
        elif 0 < loudest < _FAINTEST:
            full[n] = _power_above(headroom * loudest)
    return Scale(zero, full)


def _power_above(value: float) -> float:
    return 2.0 ** (math.floor(math.log2(min(value, 1e300))) + 1)
