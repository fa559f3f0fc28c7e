"""What the dashboard knows of one bed."""

import itertools
import time
from collections import deque
from typing import Any

from stethos.dsp.events import SOUNDS
from stethos.dsp.findings import CHANGES, FINDINGS
from stethos.dsp.stage import OUTPUTS
from stethos.stream.network.roster import Presence
from stethos.stream.network.wire import AudioMessage, EventMessage, Message, StatusMessage, header

TREND_STEP_S, TREND_POINTS = 2.0, 1800

_STALE_S = 1.5  # a status comes each second; the page must show its absence within two
_DELAYED_S = 2.0
_LOG_LENGTH = 100
_SAME_SPELL_S = 10.0  # S3s, or losses, that follow within this share a line of the log
_MOST_SAMPLES, _MOST_SOUNDS = 1 << 16, 200  # kept for one update of the page
_ABOUT = ("t", "source", "simulated", "preset", "lost_samples")
_FINDINGS = (*FINDINGS, "level_dbfs", "delay_ms")
_line_numbers = itertools.count()


class Bed:
    """One run of a bed: the next may be another patient. `audio`, `sounds` and `new_lines` await the next update."""

    def __init__(self, name: str, presence: Presence | None = None) -> None:
        self.name, self.presence, self.run = name, presence, presence.run if presence else ""
        self.state = "waiting"
        self.trend: deque[float | None] = deque(maxlen=TREND_POINTS)
        self.log: deque[dict[str, Any]] = deque(maxlen=_LOG_LENGTH)
        self.audio: deque[AudioMessage] = deque()
        self.sounds: deque[dict[str, Any]] = deque(maxlen=_MOST_SOUNDS)
        self.new_lines, self.changed, self._samples = 0, True, 0
        self._transits: deque[float] = deque(maxlen=60)
        self._delayed = self._was_live = False

    def take(self, message: Message) -> None:
        if isinstance(message, StatusMessage):
            # The two computers' clocks may differ, so lateness is judged against the quickest recent status.
            self._transits.append(time.time() - message.time)
            self._delayed = self._transits[-1] - min(self._transits) > _DELAYED_S
            self.changed = True
        elif isinstance(message, EventMessage):
            self._event(message)
        elif message.output in OUTPUTS and len(message.samples):
            self.audio.append(message)
            self._samples += len(message.samples)
            while self._samples > _MOST_SAMPLES and len(self.audio) > 1:
                self._samples -= len(self.audio.popleft().samples)

    def note(self, kind: str, **details: Any) -> None:
        """Add a line to the log. With a `count`, it joins a like line just before it."""
        line = {"id": next(_line_numbers), "type": kind, "time": time.time(), **details}
        last = self.log[-1] if self.log else {}
        if "count" in line and last.get("type") == kind and abs(line["time"] - last["time"]) < _SAME_SPELL_S:
            line |= {"id": last["id"], "count": last["count"] + line["count"]}
            self.log[-1], self.new_lines = line, max(self.new_lines, 1)
        else:
            self.log.append(line)
            self.new_lines += 1

    def judge(self, now: float) -> None:
        if (state := self._state(now)) != self.state:
            self.state, self.changed = state, True
            self._was_live |= state == "live"
            self.note("state", state=state)

    def mark_trend(self) -> None:
        self.trend.append(self.view().get("heart_rate_bpm"))

    def view(self) -> dict[str, Any]:
        """Findings are given only while the bed is live, so that no page can show old ones."""
        view: dict[str, Any] = {"name": self.name, "run": self.run, "state": self.state}
        if self.presence:
            # Until then, what was heard may be a hub's repeat of something long ago.
            view["heard_at"] = self.presence.heard_at if self._was_live else None
            if (status := self.presence.status) and self.state != "clash":
                view |= {name: getattr(status, name) for name in _ABOUT + _FINDINGS * (self.state == "live")}
                view["warnings"] = [] if self.state == "stale" else status.warnings[:8]
        return view

    def sent(self) -> None:
        self.audio.clear()
        self.sounds.clear()
        self.new_lines, self.changed, self._samples = 0, False, 0

    def _state(self, now: float) -> str:
        if not self.presence:
            return "waiting"
        if now < self.presence.clash_until:
            return "clash"
        status = self.presence.status
        if status and status.state == "ended":
            return "ended"
        if now - self.presence.heard_at > _STALE_S:
            return "stale"
        if status and status.state == "disconnected":
            return "disconnected"
        return "waiting" if not status else "delayed" if self._delayed else "live"

    def _event(self, event: EventMessage) -> None:
        fields = {name: value for name, value in header(event).items() if name not in ("v", "bed", "run", "seq")}
        if event.type in SOUNDS:
            self.sounds.append(fields)
        if event.type == "s3":
            self.note("s3", count=1, **fields)
        elif event.type in CHANGES:
            self.note(event.type, **fields)
