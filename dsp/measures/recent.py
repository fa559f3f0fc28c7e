"""The last seconds of sound, and what spoilt them."""

from collections import deque

import numpy as np

from stethos.dsp.history import History
from stethos.dsp.stage import RATE, Samples

_KEPT_S = 6.0  # the longest interval, and the wait for the beat that ends it
_FULL_PIECE_S = 0.9  # a disturbance is sent in pieces of up to 1 s


class Recent:
    def __init__(self) -> None:
        self._sound, self._clipped = History(), History()
        self.length = self._forgets_at = 0  # in samples
        self._disturbed: deque[tuple[float, float, float]] = deque(maxlen=32)  # start, end, and end if it goes on

    @property
    def end_s(self) -> float:
        return self.length / RATE

    def extend(self, sound: Samples, clipped: Samples | None) -> None:
        if self.length >= self._forgets_at:
            self._forgets_at = self.length + RATE
            for history in (self._sound, self._clipped):
                history.forget_before(self.end_s - _KEPT_S)
        self._sound.extend(sound)
        self._clipped.extend(np.zeros(len(sound)) if clipped is None else clipped)
        self.length = self._sound.length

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
        return bool(np.count_nonzero(_between(self._clipped, start_s, end_s)))

    def sound(self, start_s: float, end_s: float) -> Samples:
        """It stops short if the input does."""
        return _between(self._sound, start_s, end_s)


def _between(history: History, start_s: float, end_s: float) -> Samples:
    return history.held(start_s, round(end_s * RATE) - round(start_s * RATE))
