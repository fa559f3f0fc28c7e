"""The buffer between the capture thread and the processing thread."""

from collections import deque
from typing import NamedTuple

import numpy as np

from stethos.devices.source import Frames


class Piece(NamedTuple):
    """Unbroken input from frame number `first` on, and for each write in it, where it ended and when it came."""

    first: int
    samples: Frames
    arrivals: list[tuple[int, float]]


class _Write(NamedTuple):
    first: int
    frames: int
    at: float


class Ring:
    """Preallocated, for one writer and one reader. Neither takes a lock: each counter has one owner.

    Every write carries its frame number, so whatever is dropped, by either side, shows as a jump in them.
    """

    def __init__(self, capacity: int, channels: int) -> None:
        self.capacity = capacity
        self._store = np.zeros((capacity, channels), np.float32)
        self.nothing = self._store[:0]
        self._writes: deque[_Write] = deque()
        self._written = self._read = 0

    @property
    def backlog(self) -> int:
        return self._written - self._read

    def put(self, first: int, samples: Frames, at: float) -> bool:
        """Copy all of `samples` in, or return False if they do not fit."""
        count = len(samples)
        if self.backlog + count > self.capacity:
            return False
        head, tail = self._spans(self._written, count)
        head[:], tail[:] = samples[: len(head)], samples[len(head) :]
        self._written += count
        self._writes.append(_Write(first, count, at))
        return True

    def take(self, enough: int) -> Piece | None:
        """The oldest writes, up to a break or until they hold `enough` frames."""
        if not self._writes:
            return None
        first, count, arrivals = self._writes[0].first, 0, []
        while self._writes and self._writes[0].first == first + count and count < enough:
            write = self._writes.popleft()
            count += write.frames
            arrivals.append((first + count, write.at))
        samples = np.concatenate(self._spans(self._read, count))
        self._read += count
        return Piece(first, samples, arrivals)

    def drop_backlog(self) -> None:
        """The reader gives up all but the newest write."""
        while len(self._writes) > 1:
            self._read += self._writes.popleft().frames

    def _spans(self, position: int, count: int) -> tuple[Frames, Frames]:
        head = self._store[position % self.capacity :][:count]
        return head, self._store[: count - len(head)]
