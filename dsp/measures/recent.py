"""The last seconds of sound, and what spoilt them."""

from collections import deque

import numpy as np

from stethos.dsp.stage import RATE, Samples

_KEPT = 6 * RATE  # the longest interval, and the wait for the beat that ends it
_FULL_PIECE_S = 0.9  # a disturbance is sent in pieces of up to 1 s


class Recent:
    def __init__(self) -> None:
        self._sound, self._clipped = np.empty(0), np.empty(0)
        self._first = self.length = 0  # the number of the first sample held, and of the next to come
        self._disturbed: deque[tuple[float, float, float]] = deque(maxlen=32)  # start, end, and end if it goes on

    @property
    def start_s(self) -> float:
        return self._first / RATE

    @property
    def end_s(self) -> float:
        return self.length / RATE

    def extend(self, sound: Samples, clipped: Samples | None) -> None:
        start = self.length - self._first
        if (end := start + len(sound)) > len(self._sound):
            kept, room = slice(max(start - _KEPT, 0), start), np.empty(len(sound) + _KEPT // 2)
            self._sound, self._clipped = (np.concatenate((x[kept], room)) for x in (self._sound, self._clipped))
            self._first, start, end = self._first + kept.start, start - kept.start, end - kept.start
        self._sound[start:end] = sound
        self._clipped[start:end] = 0.0 if clipped is None else clipped
        self.length += len(sound)

    def disturb(self, start_s: float, duration_s: float) -> None:
        """The next piece would come too late for the beats in it, so a full piece is taken to have one."""
        end_s = start_s + duration_s
        self._disturbed.append((start_s, end_s, end_s + 1.0 if duration_s >= _FULL_PIECE_S else end_s))

    def is_spoilt(self, start_s: float, end_s: float) -> bool:
        """Whether any of that time was clipped or disturbed."""
        if self._disturbed:
            *earlier, (last_from, _, last_to) = self._disturbed
            if (last_from < end_s and start_s < last_to) or any(a < end_s and start_s < b for a, b, _ in earlier):
                return True
        return bool(np.count_nonzero(self._clipped[self._held(start_s, end_s)]))

    def sound(self, start_s: float, end_s: float) -> Samples:
        """It stops short if the input does."""
        return self._sound[self._held(start_s, end_s)]

    def _held(self, start_s: float, end_s: float) -> slice:
        start, end = round(start_s * RATE), min(round(end_s * RATE), self.length)
        return slice(max(start - self._first, 0), max(end - self._first, 0))
