"""A bed's trends over each span that a page can ask for."""

import math
import time
from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np

from stethos.stream.network.wire import EventMessage, StatusMessage
from stethos.tools.trends import Series, Trends

BIN_S = {600: 5, 3600: 30, 43200: 180}  # for each span in seconds; a bin is at least a pixel wide on a phone
STALE_S = 1.5  # a status comes each second; the page must show its absence within two

_LEAST_HOLE_S = 1.0
_RESTARTS_KEPT = 50
_LEAP_S = 1.0


class TrendClock:
    """Unix time that never goes back. Unlike the monotonic clock, it counts the time that a computer was asleep."""

    def __init__(self) -> None:
        self._lead = self._wall_lead = time.time() - time.monotonic()

    def now(self) -> float:
        monotonic = time.monotonic()
        wall_lead = time.time() - monotonic
        if wall_lead - self._wall_lead > _LEAP_S:
            self._lead += wall_lead - self._wall_lead
        self._wall_lead = wall_lead
        return monotonic + self._lead


class History:
    """It outlasts a bed's runs. Times are a `TrendClock`'s, on arrival, since a bed's own clock may be anything."""

    def __init__(self, now: float) -> None:
        # One bin more than the span, since the newest has only begun.
        self._trends = {span_s: Trends(bin_s, span_s // bin_s + 1, now) for span_s, bin_s in BIN_S.items()}
        self._restarts: deque[float] = deque(maxlen=_RESTARTS_KEPT)
        self._stale_at, self._hole_until = math.inf, -math.inf

    def hear(self, message: StatusMessage | EventMessage, now: float) -> None:
        """Take a message of a bed that is live."""
        if now < self._hole_until:
            return
        self._expire(now)
        if isinstance(message, StatusMessage):
            self._stale_at = now + STALE_S
            for trends in self._trends.values():
                trends.note(message, now)
        elif message.type in ("s2", "s3"):
            for trends in self._trends.values():
                trends.add(message, now)

    def lose(self, now: float) -> None:
        """Leave a hole, however little was lost."""
        self._forget(min(now, self._stale_at))
        self._hole_until = now + _LEAST_HOLE_S

    def restart(self, now: float) -> None:
        self._expire(now)
        self._restarts.append(now)
        for trends in self._trends.values():
            trends.part(now)

    def view(self, span_s: int, names: Iterable[str], now: float) -> dict[str, Any]:
        """The trends of `names` for a page, in Unix time."""
        self._expire(now)
        trends, lag = self._trends[span_s], time.time() - now
        trends.advance(now)
        series = trends.series()
        return {
            "span_s": span_s,
            "bin_s": trends.bin_s,
            "start": float(next(iter(series.values())).start_s[0]) + lag,
            "now": now + lag,
            "restarts": [at + lag for at in self._restarts],
            "series": {name: _listed(series[name]) for name in names},
        }

    def _expire(self, now: float) -> None:
        if now > self._stale_at:
            self._forget(self._stale_at)

    def _forget(self, at: float) -> None:
        self._stale_at = math.inf
        for trends in self._trends.values():
            trends.note(None, at)


def _listed(series: Series) -> dict[str, list[float]]:
    """NaN becomes null in JSON. Rounding neither closes a hole nor makes one."""
    known = np.where(series.known % 1 == 0, series.known, series.known.clip(0.01, 0.99))
    columns = {"value": series.value, "low": series.low, "high": series.high, "known": known}
    return {name: column.astype(float).round(2).tolist() for name, column in columns.items()}
