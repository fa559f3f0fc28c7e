"""A stored run, shown as one bed that never changes."""

import math
import secrets
import time
from collections.abc import Iterable
from typing import Any

from stethos.dsp.stage import OUTPUTS
from stethos.stream.network.wire import Message
from stethos.stream.recording.clock import Clock
from stethos.stream.run.run import Run
from stethos.stream.run.store import RunStore
from stethos.stream.run.trends import TRENDS
from stethos.tools.dashboard.bed import MOST_OUTPUTS
from stethos.tools.dashboard.examination import Examination
from stethos.tools.dashboard.feed import Problem
from stethos.tools.dashboard.history import trend_view
from stethos.tools.dashboard.log import log_of
from stethos.tools.dashboard.timeline import Anchor, anchors_of, time_of
from stethos.tools.dashboard.update import Update

_BINS_S = (1, 2, 5, 10, 30, 60, 180, 600, 1800, 3600)
_MOST_BINS = 3000
_LINES = 10_000
_MOST_WARNINGS = 20


class StoredBed:
    def __init__(self, store: RunStore) -> None:
        run, self.store, self.run = Run(store), store, secrets.token_hex(8)
        self.name, self.log = run.about.bed or run.about.name, log_of(run, run.duration_s + 1, _LINES)
        self.outputs = (run.outputs or list(OUTPUTS))[:MOST_OUTPUTS]
        start = run.clock.unix(0) * run.clock.is_dated
        anchors = anchors_of(run.clock, run.duration_s, start) if run.clock.is_dated else [Anchor(0, 0, 0)]
        least_s = run.duration_s / _MOST_BINS
        trends = run.trends(next((s for s in _BINS_S if s >= least_s), math.ceil(least_s)), start)
        self.trend = trend_view(trends, TRENDS, start + run.duration_s, anchors, 0.0)
        self.trend |= {"bed": self.name, "run": self.run, "span_s": run.duration_s, "restarts": []}
        self.examination = Examination(store)
        self.examination.refresh()
        about, full = run.about, [f"only the last {_LINES} events are listed"] * (len(self.log.lines) == _LINES)
        self._view = {
            name: getattr(about, name) for name in ("source", "preset", "simulated", "code", "names_disturbances")
        }
        self._view |= {"name": self.name, "run": self.run, "state": "stored", "outputs": self.outputs, "kept_from": 0}
        self._view |= {"t": run.duration_s, "time": time_of(anchors, run.duration_s), "dated": run.clock.is_dated}
        self._view["warnings"] = [one.encode(errors="replace").decode() for one in run.warnings[:_MOST_WARNINGS]] + full
        self._view |= {"examination": self.examination.view()} if self.examination.visits else {}
        if run.is_rebuilt("heart"):
            run.sound("heart", 0, 0.001)  # the stages load now, and not at the first click

    def clock_at(self, times: Iterable[float]) -> Clock:
        return self.store.clock

    def view(self) -> dict[str, Any]:
        return self._view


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
