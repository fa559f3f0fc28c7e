"""A buffer of the recent part of a stream, addressed by time."""

import numpy as np

from stethos.dsp.stage import RATE, Samples

_SPARE = 2 * RATE  # samples that can be added before the held ones are moved


class History:
    def __init__(self) -> None:
        self._room = np.empty(_SPARE)
        self._base = self._first = self.length = 0  # the numbers of the room's first sample, the first held, the next

    def extend(self, samples: Samples) -> None:
        start, count = self.length - self._base, len(samples)
        if start + count > len(self._room):
            self._room = np.concatenate((self._room[self._first - self._base : start], np.empty(count + _SPARE)))
            self._base, start = self._first, self.length - self._first
        self._room[start : start + count] = samples
        self.length += count

    def forget_before(self, t: float) -> None:
        self._first = min(max(int(t * RATE), self._first), self.length)

    def held(self, start_s: float, length: int) -> Samples:
        """Those of the `length` samples from `start_s` that are held."""
        start = round(start_s * RATE)
        first, end = max(start, self._first), max(min(start + length, self.length), self._first)
        return self._room[first - self._base : end - self._base]

    def read(self, start_s: float, length: int) -> Samples:
        """`length` samples from `start_s`, with zeros for any that are not held."""
        if len(held := self.held(start_s, length)) == length:
            return held.copy()
        out = np.zeros(length)
        out[max(self._first - round(start_s * RATE), 0) :][: len(held)] = held
        return out
