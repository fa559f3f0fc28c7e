"""From sample time to the wall clock."""

import math
import time
from bisect import bisect_left
from collections import deque

_STEADY_S = 2.0  # holds many bursts of any device, and a clock 100 ppm off drifts only 0.2 ms in it
_REMEMBER_S = 10.0  # of signal; nothing but a note is later than this
_SAME_S, _MOST_OLD = 0.02, 50_000  # of older signal, only the changes of the clock are remembered


class SampleClock:
    """When each sample was captured, from when blocks arrived.

    It follows the arrivals, not the nominal rate, so a sound card's drift never adds up. Blocks of a `bursty` source
    are often late but never early, so there the earliest recent arrival, for its place in the signal, is believed.
    Unpaced input may be a live pipe, so it is dated at its natural pace, but never before the block that preceded it.
    """

    def __init__(self, speed: float = 1.0, bursty: bool = False) -> None:
        self._paced = math.isfinite(speed)
        self.speed, self._steady_s = speed if self._paced else 1.0, _STEADY_S if bursty else 0.0
        self._earliest: deque[tuple[float, float]] = deque()  # (arrival, offset), with offsets rising
        self._ends: list[float] = []  # of blocks, in sample time
        self._marks: list[tuple[float, float]] = []  # for each, (the offset up to then, not before)
        self._old = 0  # of the marks at the front, which have been thinned
        self._not_before = -math.inf

    def observe(self, t: float, at: float) -> None:
        """The input up to `t` had arrived at `at`, on the monotonic clock."""
        offset = at - t / self.speed
        while self._earliest and self._earliest[-1][1] >= offset:
            self._earliest.pop()
        self._earliest.append((at, offset))
        while self._earliest[0][0] < at - self._steady_s:
            self._earliest.popleft()
        self._ends.append(t)
        self._marks.append((self._earliest[0][1], self._not_before))
        if self._ends[self._old] < t - 2 * _REMEMBER_S:
            self._thin(bisect_left(self._ends, t - _REMEMBER_S))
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
        return max(offset + t / self.speed, not_before) + time.time() - time.monotonic()

    def _thin(self, recent: int) -> None:
        """Of the marks before number `recent`, let each stand for those after it that are much the same."""
        ends, marks = self._ends, self._marks
        kept = self._old
        for n in range(self._old, recent):
            if not kept or abs(marks[n][0] - marks[kept - 1][0]) > _SAME_S:
                marks[kept], kept = marks[n], kept + 1
            ends[kept - 1] = ends[n]
        del ends[kept:recent], marks[kept:recent]
        if kept > _MOST_OLD:
            del ends[0:kept:2], marks[0:kept:2]
            kept //= 2
        self._old = kept
