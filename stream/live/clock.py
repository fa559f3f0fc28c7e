"""From sample time to the wall clock."""

import math
import time
from bisect import bisect_left
from collections import deque

_STEADY_S = 2.0  # holds many bursts of any device, and a clock 100 ppm off drifts only 0.2 ms in it
_REMEMBER_S = 10.0  # of signal; no output or event is later than this


class SampleClock:
    """When each sample was captured, from when blocks arrived.

    It follows the arrivals, not the nominal rate, so a sound card's drift never adds up. Blocks of a `bursty` source
    are often late but never early, so there the earliest recent arrival, for its place in the signal, is believed.
    Unpaced input may be a live pipe, so it is dated at its natural pace, but never before the block that preceded it.
    """

    def __init__(self, speed: float = 1.0, bursty: bool = False) -> None:
        self._paced = math.isfinite(speed)
        self._speed, self._steady_s = speed if self._paced else 1.0, _STEADY_S if bursty else 0.0
        self._earliest: deque[tuple[float, float]] = deque()  # (arrival, offset), with offsets rising
        self._ends: list[float] = []  # of blocks, in sample time
        self._marks: list[tuple[float, float]] = []  # for each, (the offset up to then, not before)
        self._not_before = -math.inf

    def observe(self, t: float, at: float) -> None:
        """The input up to `t` had arrived at `at`, on the monotonic clock."""
        offset = at - t / self._speed
        while self._earliest and self._earliest[-1][1] >= offset:
            self._earliest.pop()
        self._earliest.append((at, offset))
        while self._earliest[0][0] < at - self._steady_s:
            self._earliest.popleft()
        self._ends.append(t)
        self._marks.append((self._earliest[0][1], self._not_before))
        if self._ends[0] < t - 2 * _REMEMBER_S:
            old = bisect_left(self._ends, t - _REMEMBER_S)
            del self._ends[:old], self._marks[:old]
        if not self._paced:
            self._not_before = at

    def resume(self) -> None:
        """The input was held up, so earlier arrivals say nothing of the next."""
        self._earliest.clear()

    def time_of(self, t: float) -> float:
        """The Unix time of sample time `t`. It follows the system's clock when that is set."""
        if not self._marks:
            return time.time()
        offset, not_before = self._marks[bisect_left(self._ends, t + 1e-9, 0, len(self._ends) - 1)]
        return max(offset + t / self._speed, not_before) + time.time() - time.monotonic()
