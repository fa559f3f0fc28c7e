"""A stored run, shown as one bed that never changes."""

import math
import secrets
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from stethos.dsp.events import Event
from stethos.stream.network.wire import Message
from stethos.tools.dashboard.feed import Problem
from stethos.tools.dashboard.history import trend_view
from stethos.tools.dashboard.log import Log
from stethos.tools.dashboard.past.past import Past
from stethos.tools.dashboard.past.stretch import Store
from stethos.tools.dashboard.sounds import REMARKS
from stethos.tools.dashboard.timeline import Anchor, pace_of, time_of
from stethos.tools.dashboard.update import Update
from stethos.tools.trends import TRENDS, Trends

_BINS_S = (1, 2, 5, 10, 30, 60, 180, 600, 1800, 3600)
_MOST_BINS = 3000
_LINES = 10_000
_TRUE_TO_S = 0.05
_LEEWAY_S = 1.0  # by which an event may lie outside the sound


@dataclass(frozen=True)
class Stored:
    """`clock` pairs sample times with their Unix times, in order. Without any, times count from the start."""

    name: str
    source: str
    preset: str
    store: Store
    outputs: list[str]
    duration_s: float
    clock: list[tuple[float, float]] = field(default_factory=list)
    simulated: bool = False
    warnings: list[str] = field(default_factory=list)
    unheard: list[tuple[float, float]] = field(default_factory=list)  # spans whose events were not stored
    is_fresh: bool = False  # processed by this release


class StoredBed:
    """It reads every event once, for the trends and the list."""

    examination = None

    def __init__(self, stored: Stored, events: Iterable[Event]) -> None:
        self.name, self.run, self._stored = stored.name, secrets.token_hex(8), stored
        self.past, self.log = Past(0, stored.store), Log(_LINES)
        clock = stored.clock or [(0.0, 0.0)]
        start = clock[0][1] - clock[0][0]
        anchors = self._anchors = _anchors_of(clock, start)
        least_s = stored.duration_s / _MOST_BINS
        bin_s = next((s for s in _BINS_S if s >= least_s), math.ceil(least_s))
        trends = Trends(bin_s, int(stored.duration_s // bin_s) + 2, start)
        unheard, self._names_disturbances = sorted(stored.unheard, reverse=True), stored.is_fresh
        for event in events:
            if not -_LEEWAY_S <= event.t <= stored.duration_s + _LEEWAY_S:
                continue
            self.log.hear(event, time_of(anchors, event.t))
            if event.type in REMARKS:
                self.past.remark(event)
                continue
            while unheard and unheard[-1][0] <= event.t:
                self._lose(trends, start, unheard.pop()[0])
            self.past.changes.add(event)
            trends.add(event, start + min(event.t, stored.duration_s))
            self._names_disturbances |= event.type in ("beat", "disturbance")  # earlier releases stored neither
        if unheard:
            self._lose(trends, start, unheard[-1][0])
        self.trend = trend_view(trends, TRENDS, start + stored.duration_s, anchors, 0.0)
        self.trend |= {"bed": self.name, "run": self.run, "span_s": stored.duration_s, "restarts": []}

    def time_of(self, t: float) -> float | None:
        return time_of(self._anchors, t) if self._stored.clock else None

    def view(self) -> dict[str, Any]:
        stored = self._stored
        view = {name: getattr(stored, name) for name in ("name", "source", "preset", "simulated", "outputs")}
        view |= {
            "run": self.run,
            "state": "stored",
            "t": stored.duration_s,
            "kept_from": 0,
            "dated": bool(stored.clock),
        }
        view["time"] = time_of(self._anchors, stored.duration_s)
        full = [f"only the last {_LINES} events are listed"] * (len(self.log.lines) == _LINES)
        return view | {"warnings": stored.warnings + full, "names_disturbances": self._names_disturbances}

    def _lose(self, trends: Trends, start: float, t: float) -> None:
        """What held before events went unstored cannot be taken to hold after."""
        trends.note(None, start + t)
        self.past.changes.forget(t)


def _anchors_of(clock: list[tuple[float, float]], shift: float) -> list[Anchor]:
    """Only where the clock departs from its course, since an unpaced run marks it every second."""
    anchors: list[Anchor] = []
    for (t, at), (next_t, next_at) in zip(clock, [*clock[1:], clock[-1]], strict=True):
        if not anchors or max(abs(time_of(anchors, t) - at), abs(time_of(anchors, next_t) - next_at)) > _TRUE_TO_S:
            anchors.append(Anchor(t, shift, at, pace_of(next_t - t, next_at - at)))
    return anchors


class Review:
    """It stands where a `Ward` would."""

    def __init__(self, bed: StoredBed) -> None:
        self.beds = {bed.name: bed}

    def topics(self, watched: set[str]) -> set[str]:
        return set()

    def take(self, messages: Iterable[Message]) -> None:
        pass

    def update(self, watched: str | None, whole: bool, problems: list[Problem], span_s: int) -> Update:
        news: dict[str, Any] = {"now": time.monotonic(), "watched": watched, "whole": whole, "problems": []}
        news |= {"beds": [bed.view() for bed in self.beds.values() if whole], "sounds": [], "log": [], "trends": []}
        if whole and (bed := self.beds.get(watched or "")):
            news |= {"log": bed.log.everything(), "trends": [bed.trend]}
        return Update(news)

    def sent(self) -> None:
        pass
