"""Finds the centres of sounds in the listener's output, a frame at a time."""

from collections import deque
from typing import NamedTuple

from stethos.dsp.learned.stft import HOP_S

WAIT = 4  # frames heard after a peak before it is called one
_SURE = 3.4  # what five frames add up to when the network has no doubt


class Peak(NamedTuple):
    t: float
    strength: float  # 0 to 1


class PeakFinder:
    """A peak is where five frames together hold more than any five within 32 ms after and 64 ms before."""

    def __init__(self, least: float) -> None:
        self._least = least * _SURE
        self._values, self._sums = deque([0.0] * (WAIT + 3), WAIT + 3), deque([0.0] * 7, 7)

    def push(self, t: float, probability: float) -> Peak | None:
        """Take the frame at `t`. Returns the peak `WAIT` frames before it, if there is one."""
        values, sums = self._values, self._sums
        values.append(probability)
        sums.append(values[2] + values[3] + values[4] + values[5] + values[6])
        total = sums[4]
        if total < self._least or total <= sums[3] or total < max(sums):
            return None
        offset = sum((k - 2) * values[k] for k in range(5)) / total
        return Peak(t + (offset - WAIT) * HOP_S, min(total / _SURE, 1.0))
