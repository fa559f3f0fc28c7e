"""A token bucket, which keeps a sender that floods from taking the processor from everything else."""

import time
from threading import Event


class RateLimit:
    """Lets `rate` units pass each second, after a burst of `burst_s` seconds' worth."""

    def __init__(self, rate: float, burst_s: float = 1.0) -> None:
        self._rate, self._burst_s, self._free_at = rate, burst_s, 0.0

    def take(self, units: float, stop: Event) -> None:
        """Wait, if these are too many."""
        now = time.monotonic()
        self._free_at = max(self._free_at, now - self._burst_s) + units / self._rate
        if self._free_at > now + 0.01:  # many short waits would cost as much as the flood
            stop.wait(self._free_at - now)
