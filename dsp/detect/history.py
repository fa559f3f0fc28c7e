"""The recent part of a stream, addressed by time."""

import numpy as np

from stethos.dsp.stage import RATE, Samples


class History:
    def __init__(self) -> None:
        self._room, self._start, self._end = np.empty(8 * RATE), 0, 0
        self.length = 0  # samples since the start, forgotten ones included

    @property
    def _first(self) -> int:
        return self.length - (self._end - self._start)

    def extend(self, samples: Samples) -> None:
        count = len(samples)
        if self._end + count > len(self._room):
            kept = self._room[self._start : self._end]
            self._room = np.concatenate((kept, np.empty(count + 8 * RATE)))
            self._start, self._end = 0, len(kept)
        self._room[self._end : self._end + count] = samples
        self._end += count
        self.length += count

    def forget_before(self, t: float) -> None:
        self._start = min(self._start + max(int(t * RATE) - self._first, 0), self._end)

    def held(self, start_s: float, length: int) -> Samples:
        """Those of the `length` samples from `start_s` that are held."""
        start = round(start_s * RATE) - self._first
        return self._room[self._start : self._end][max(start, 0) : max(start + length, 0)]

    def read(self, start_s: float, length: int) -> Samples:
        """`length` samples from `start_s`, with zeros for any that are not held."""
        if len(held := self.held(start_s, length)) == length:
            return held.copy()
        out = np.zeros(length)
        out[max(self._first - round(start_s * RATE), 0) :][: len(held)] = held
        return out
