"""What the dashboard knows of one bed."""

import math
import time
from collections import deque
from typing import Any

from stethos.dsp.events import SOUNDS
from stethos.dsp.findings import CHANGES, FINDINGS
from stethos.dsp.stage import OUTPUTS
from stethos.stream.network.roster import Presence
from stethos.stream.network.wire import AudioMessage, EventMessage, Message, StatusMessage, header
from stethos.tools.dashboard.feed import HeartOnlyStatus
from stethos.tools.dashboard.history import STALE_S, History
from stethos.tools.dashboard.log import Log
from stethos.tools.terminal import Warnings

_DELAYED_S = 2.0
_MOST_SAMPLES, _MOST_SOUNDS = 1 << 16, 200  # kept for one update of the page
_MOST_WARNINGS = 8
_JOINS_S = 0.05  # the pieces of a long sound follow each other more closely than two sounds can
_LOGGED_SOUNDS = ("s3", "wheeze", "crackles")
_ABOUT = ("t", "source", "simulated", "preset", "lost_samples")
_MEASURES = ("level_dbfs", "delay_ms")


class Bed:
    """One run of a bed: the next may be another patient. `audio` and `sounds` await the next update."""

    def __init__(self, name: str, presence: Presence | None, history: History) -> None:
        self.name, self.presence, self.run = name, presence, presence.run if presence else ""
        self.state, self.history, self.log = "waiting", history, Log()
        self.audio: deque[AudioMessage] = deque()
        self.sounds: deque[dict[str, Any]] = deque(maxlen=_MOST_SOUNDS)
        self.changed, self._samples, self._lost_samples = True, 0, 0
        self._transits: deque[float] = deque(maxlen=60)
        self._delayed = self._was_live = False
        self._warner, self._warnings = Warnings(), list[str]()
        self._spans: dict[str, tuple[float, float]] = {}  # the start and end of the latest sound of each kind

    def take(self, message: Message, trend_time: float) -> None:
        if isinstance(message, StatusMessage):
            self._status(message, trend_time)
        elif isinstance(message, EventMessage):
            self._event(message)
            self.history.hear(message, trend_time)
        elif message.output in OUTPUTS and len(message.samples):
            self.audio.append(message)
            self._samples += len(message.samples)
            while self._samples > _MOST_SAMPLES and len(self.audio) > 1:
                self._samples -= len(self.audio.popleft().samples)

    def judge(self, now: float) -> None:
        if (state := self._state(now)) != self.state:
            self.state, self.changed = state, True
            self._was_live |= state == "live"
            self.log.note("state", state=state)

    def view(self) -> dict[str, Any]:
        """Findings are given only while the bed is live, so that no page can show old ones."""
        view: dict[str, Any] = {"name": self.name, "run": self.run, "state": self.state}
        if self.presence:
            # Until then, what was heard may be a hub's repeat of something long ago.
            view["heard_at"] = self.presence.heard_at if self._was_live else None
            if (status := self.presence.status) and self.state != "clash":
                view |= {name: getattr(status, name) for name in _ABOUT}
                view["warnings"] = [] if self.state == "stale" else self._warnings[:_MOST_WARNINGS]
                if self.state == "live":
                    reported = status.REPORTED if isinstance(status, HeartOnlyStatus) else FINDINGS
                    view |= {name: getattr(status, name) for name in (*reported, *_MEASURES)}
        return view

    def sent(self) -> None:
        self.audio.clear()
        self.sounds.clear()
        self.log.changed.clear()
        self.changed, self._samples = False, 0

    def _state(self, now: float) -> str:
        if not self.presence:
            return "waiting"
        if now < self.presence.clash_until:
            return "clash"
        status = self.presence.status
        if status and status.state == "ended":
            return "ended"
        if now - self.presence.heard_at > STALE_S:
            return "stale"
        if status and status.state == "disconnected":
            return "disconnected"
        return "waiting" if not status else "delayed" if self._delayed else "live"

    def _status(self, status: StatusMessage, trend_time: float) -> None:
        # The two computers' clocks may differ, so lateness is judged against the quickest recent status.
        self._transits.append(time.time() - status.time)
        self._delayed = self._transits[-1] - min(self._transits) > _DELAYED_S
        # A bed that does not listen for breaths cannot say that there are none.
        self._warnings = status.warnings if isinstance(status, HeartOnlyStatus) else self._warner.of(status)
        if self._delayed or status.state != "running" or status.lost_samples > self._lost_samples:
            self.history.lose(trend_time)
        else:
            self.history.hear(status, trend_time)
        self.changed, self._lost_samples = True, status.lost_samples

    def _event(self, event: EventMessage) -> None:
        fields = {name: value for name, value in header(event).items() if name not in ("v", "bed", "run", "seq")}
        if event.type in CHANGES:
            self.log.note(event.type, **fields)
        elif event.type in SOUNDS:
            goes_on = self._join(event, fields)
            self.sounds.append(fields)
            if event.type in _LOGGED_SOUNDS:
                self.log.note(event.type, count=int(not goes_on), **fields)

    def _join(self, event: EventMessage, fields: dict[str, Any]) -> bool:
        """If `event` is a further piece of a long sound, make `fields` tell of the whole so far."""
        if event.duration_s is None:
            return False
        start, end = self._spans.get(event.type, (0.0, math.inf))
        if goes_on := abs(event.t - end) < _JOINS_S:
            fields |= {"t": start, "duration_s": event.t + event.duration_s - start}
        self._spans[event.type] = fields["t"], event.t + event.duration_s
        return goes_on
