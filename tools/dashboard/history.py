"""A bed's trends over each span that a page can ask for."""

import math
from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np

from stethos.stream.network.wire import EventMessage, StatusMessage
from stethos.stream.run.trends import BESIDE_STATUS, Series, Trends
from stethos.tools.dashboard.timeline import Anchor, Timeline

BIN_S = {600: 5, 3600: 30, 43200: 180}  # for each span in seconds; a bin is at least a pixel wide on a phone
STALE_S = 1.5  # a status comes each second; the page must show its absence within two

_LEAST_HOLE_S = 1.0
_RESTARTS_KEPT = 50
_SHARED = {x: x for x in (0.0, 1.0, 100.0)}  # most of a night's numbers, which then take no memory of their own


class TrendHistory:
    """It outlasts a bed's runs. `now` is always a `TrendClock`'s time, on arrival."""

    def __init__(self, now: float) -> None:
        # One bin more than the span, since the newest has only begun.
        self._trends = {span_s: Trends(bin_s, span_s // bin_s + 1, now) for span_s, bin_s in BIN_S.items()}
        self._restarts: deque[float] = deque(maxlen=_RESTARTS_KEPT)
        self._stale_at, self._hole_until = math.inf, -math.inf
        self.line = Timeline()

    def follow(self, status: StatusMessage, now: float, timely: bool) -> None:
        """Keep time with any status, before it is heard or lost."""
        self._expire(now)
        self.line.follow(status, now, timely)

    def hear(self, message: StatusMessage | EventMessage, now: float) -> None:
        """Take a message of a bed that is live."""
        if now < self._hole_until:
            return
        self._expire(now)
        if isinstance(message, StatusMessage):
            self._stale_at = now + STALE_S
            for trends in self._trends.values():
                trends.note(message, self.line.at(now))
        elif message.type in BESIDE_STATUS:
            for trends in self._trends.values():
                trends.add(message, self.line.of(message.t, now))

    def lose(self, now: float) -> None:
        """Leave a hole, however little was lost."""
        self._forget(min(now, self._stale_at))
        self._hole_until = now + _LEAST_HOLE_S

    def restart(self, now: float) -> None:
        self._expire(now)
        self._restarts.append(at := self.line.at(now))
        self.line.restart()
        for trends in self._trends.values():
            trends.part(at)

    def begin_with(self, earlier: dict[int, Trends]) -> None:
        """Take the trends of this run from before it was first heard, for each span."""
        for span_s, trends in () if self._restarts else earlier.items():  # or a bin could mix two patients
            self._trends[span_s].begin_with(trends)

    def view(self, span_s: int, names: Iterable[str], now: float) -> dict[str, Any]:
        self._expire(now)
        trends, at, lag = self._trends[span_s], self.line.at(now), self.line.lag(now)
        view = trend_view(trends, names, at, self.line.anchors, lag)
        return view | {"span_s": span_s, "restarts": [restart + lag for restart in self._restarts]}

    def _expire(self, now: float) -> None:
        if now > self._stale_at:
            self._forget(self._stale_at)

    def _forget(self, now: float) -> None:
        self._stale_at = math.inf
        for trends in self._trends.values():
            trends.note(None, self.line.at(now))


def trend_view(trends: Trends, names: Iterable[str], until: float, anchors: list[Anchor], lag: float) -> dict[str, Any]:
    """The trends of `names` for a page. `lag` turns their times into the time of day."""
    trends.advance(until)
    series = trends.series()
    return {
        "bin_s": trends.bin_s,
        "start": float(next(iter(series.values())).start_s[0]) + lag,
        "now": until + lag,
        "anchors": [anchor._replace(shift=anchor.shift + lag)._asdict() for anchor in anchors],
        "series": {name: _listed(series[name]) for name in names},
    }


def _listed(series: Series) -> dict[str, list[float | None]]:
    """Rounding neither closes a hole nor makes one."""
    known = np.where(series.known % 1 == 0, series.known, series.known.clip(0.01, 0.99))
    columns = {"value": series.value, "low": series.low, "high": series.high, "known": known}
    columns |= {"bound": series.is_bound} if series.is_bound.any() else {}
    rounded = {name: column.astype(float).round(2).tolist() for name, column in columns.items()}
    return {name: [None if x != x else _SHARED.get(x, x) for x in column] for name, column in rounded.items()}
