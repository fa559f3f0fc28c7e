"""Lets the beds of one process take turns at the processor, since threads that fight over the GIL all run slower."""

import threading
import time
from collections import deque
from collections.abc import Callable

# Beds in the queue, from which a second works beside the first. One then runs Python while the other is in a kernel,
# which holds more beds, but costs each more. A third gave no steady gain.
_LONG_QUEUE = 16
_STUCK_S = 0.25


class Turns:
    """A fair semaphore. It is passed over while its holders are stuck, so that they stop no other bed."""

    def __init__(self) -> None:
        self._guard, self._waiting = threading.Lock(), deque[threading.Lock]()
        self._working, self._moved_at = 0, 0.0

    def take(self, work: Callable[[], None]) -> None:
        if not self._wait():
            return work()
        try:
            work()
        finally:
            with self._guard:
                self._working -= 1
                self._call_next()

    def _call_next(self) -> None:
        while self._waiting and self._working < 1 + (len(self._waiting) >= _LONG_QUEUE):
            self._working, self._moved_at = self._working + 1, time.monotonic()
            self._waiting.popleft().release()

    def _wait(self) -> bool:
        (called := threading.Lock()).acquire()
        with self._guard:
            self._waiting.append(called)
            self._call_next()
        while not called.acquire(timeout=max(self._moved_at + _STUCK_S - time.monotonic(), 0)):
            with self._guard:
                if time.monotonic() >= self._moved_at + _STUCK_S and called in self._waiting:
                    self._waiting.remove(called)
                    return False
        return True
