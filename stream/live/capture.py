"""The capture thread: it runs a source, and only copies what comes into the ring."""

import math
import threading
import time
from collections.abc import Sequence

from stethos.devices.rate_limit import RateLimit
from stethos.devices.source import STALL_S, Frames, Gap, Source
from stethos.stream.live.ring import Ring

_RING_S = 4
_ROOM_POLL_S = 0.002
_LEAST_WRITE_S = 0.02  # a shorter block costs as much


class Bell:
    """Wakes one waiting thread, or the next to wait. It costs a fraction of what a `threading.Event` does."""

    def __init__(self) -> None:
        self._silent = threading.Lock()

    def ring(self) -> None:
        try:  # noqa: SIM105 (`suppress` would cost more than the rest)
            self._silent.release()
        except RuntimeError:  # it has been rung already
            pass

    def wait(self, timeout_s: float) -> None:
        self._silent.acquire(True, max(timeout_s, 0))


class Capture:
    """The intake of one source. It numbers the frames, lost ones included, so that sample time stays true."""

    def __init__(self, source: Source, columns: Sequence[int]) -> None:
        self._source = source
        # A slice needs no copy, and evenly spaced columns make one.
        first, step = columns[0], columns[1] - columns[0] if len(columns) > 1 else 1
        end = first + step * len(columns)
        is_even = list(columns) == list(range(first, end, step))
        self._columns = slice(first, end if end >= 0 else None, step) if is_even else list(columns)
        self.ring = Ring(_RING_S * source.rate, len(columns))
        self.news = Bell()  # rung whenever the reader has something to look at
        self.latest: tuple[int, float] | None = None  # frames so far, and when the last of them came
        self.absence: str | None = None
        self.finished = False
        self.error: Exception | None = None
        self.limit: RateLimit | None = None  # in seconds of sound
        self._gathered = getattr(source, "block_s", 0.0) * source.rate
        self._interrupted = False
        self._stop = threading.Event()
        # A daemon, because a read of a silent pipe, or a call into a hung driver, cannot be ended from outside.
        self._thread = threading.Thread(target=self._run, name="capture", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stop.set()

    def join(self, timeout_s: float) -> None:
        if self._thread.is_alive():
            self._thread.join(timeout_s)

    @property
    def stall_s(self) -> float:
        """After so long without a block, samples are being lost."""
        return getattr(self._source, "stall_s", math.inf) if self._source.can_wait else STALL_S

    def write(self, block: Frames | Gap) -> None:
        now = time.monotonic()
        first, last_at = self.latest or (0, now)
        lost, rate, quiet_s = 0, self._source.rate, now - last_at
        if isinstance(block, Gap):
            lost, samples = block.frames, self.ring.nothing
        elif not len(samples := block[:, self._columns]):
            return
        if self.latest and ((self._interrupted and not self._source.can_wait) or quiet_s > self.stall_s):
            # A source's own count is better than the clock's, but sample time may have gone on during the stall.
            lost = max(lost, round((quiet_s - self.stall_s) * rate)) if lost else round(quiet_s * rate) - len(samples)
            lost = max(lost, 1)
        first += lost
        self._interrupted, self.absence = False, None
        self.latest = first + len(samples), now
        while not self.ring.put(first, samples, now) and self._source.can_wait and not self._stop.wait(_ROOM_POLL_S):
            self.latest = first + len(samples), time.monotonic()  # waiting for room is no stall
        if not self._gathered or lost or self.ring.backlog >= self._gathered:
            self.news.ring()
        if self.limit:
            self.limit.take(max(len(samples) / rate, _LEAST_WRITE_S), self._stop)

    def interrupt(self, reason: str | None = None) -> None:
        self._interrupted, self.absence = True, reason
        self.news.ring()

    def _run(self) -> None:
        try:
            self._source.capture(self, self._stop)
        except Exception as error:  # raised again by Pipeline.wait, once what was captured has been sent
            self.error = error
        finally:
            self.finished = True
            self.news.ring()
