"""The buffer between the capture thread and the processing thread."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from stethos.devices.source import Frames


class Piece(NamedTuple):
    """Unbroken input from frame number `first` on, and for each write in it, where it ended and when it came."""

    first: int
    samples: Frames
    arrivals: list[tuple[int, float]]


class Ring:
    """Preallocated, for one writer and one reader. Neither takes a lock: each counter has one owner.

    Every write carries its frame number, so whatever is dropped, by either side, shows as a jump in them.
    """

    def __init__(self, capacity: int, channels: int) -> None:
        self.capacity = capacity
        self._store = np.zeros((capacity, channels), np.float32)
        self.nothing = self._store[:0]
        self._writes: deque[tuple[int, int, float]] = deque()  # the first frame's number, how many, and when
        self._written = self._read = 0

    @property
    def backlog(self) -> int:
        return self._written - self._read

    @property
    def waiting(self) -> bool:
        """Whether there is anything to take, if only a gap."""
        return bool(self._writes)

    @property
    def oldest_at(self) -> float:
        """When the oldest write that waits came, or infinity. For the reader."""
        return self._writes[0][2] if self._writes else math.inf

    def put(self, first: int, samples: Frames, at: float) -> bool:
        """Copy all of `samples` in, or return False if they do not fit."""
        count, start = len(samples), self._written % self.capacity
        if self._written - self._read + count > self.capacity:
            return False
        if (room := self.capacity - start) >= count:
            self._store[start : start + count] = samples
        else:
            self._store[start:], self._store[: count - room] = samples[:room], samples[room:]
        self._written += count
        self._writes.append((first, count, at))
        return True

    def take(self, enough: int) -> Piece | None:
        """The oldest writes, up to a break or until they hold `enough` frames. An empty write is a piece of its own."""
        if not (writes := self._writes):
            return None
        first, count = writes[0][0], 0
        arrivals: list[tuple[int, float]] = []
        while not arrivals or (writes and 0 < count < enough and writes[0][0] == first + count and writes[0][1]):
            _, frames, at = writes.popleft()
            count += frames
            arrivals.append((first + count, at))
        start = self._read % self.capacity
        head = self._store[start : start + count]
        samples = head.copy() if len(head) == count else np.concatenate([head, self._store[: count - len(head)]])
        self._read += count
        return Piece(first, samples, arrivals)

    def drop_backlog(self) -> None:
        """The reader gives up all but the newest write."""
        while len(self._writes) > 1:
            self._read += self._writes.popleft()[1]
