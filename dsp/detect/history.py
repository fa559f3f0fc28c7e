"""The recent part of a stream, addressed by time."""

import numpy as np

from stethos.dsp.stage import RATE, Samples

_DOUBLE = np.dtype(np.float64)
_BYTES = _DOUBLE.itemsize


class History:
    def __init__(self) -> None:
        self._held = bytearray()  # which grows at one end and shrinks at the other for less than an array does
        self._first = self.length = 0  # the number of the first sample held, and of the next to come

    def extend(self, samples: Samples) -> None:
        self._held += np.asarray(samples, _DOUBLE).tobytes()
        self.length += len(samples)

    def forget_before(self, t: float) -> None:
        first = min(max(int(t * RATE), self._first), self.length)
        del self._held[: _BYTES * (first - self._first)]
        self._first = first

    def held(self, start_s: float, length: int) -> Samples:
        """A copy of those of the `length` samples from `start_s` that are held."""
        start = round(start_s * RATE) - self._first
        return np.frombuffer(self._held[_BYTES * max(start, 0) : _BYTES * max(start + length, 0)])

    def read(self, start_s: float, length: int) -> Samples:
        """`length` samples from `start_s`, with zeros for any that are not held."""
        if len(held := self.held(start_s, length)) == length:
            return held
        out = np.zeros(length)
        out[max(self._first - round(start_s * RATE), 0) :][: len(held)] = held
        return out
