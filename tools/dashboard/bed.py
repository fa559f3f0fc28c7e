"""What the dashboard knows of one bed."""

import itertools
import math
import time
from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from stethos.dsp.events import ANNOTATIONS
from stethos.dsp.findings import FINDINGS
from stethos.dsp.spells import STARTS
from stethos.dsp.stage import OUTPUTS
from stethos.stream.network.roster import Presence
from stethos.stream.network.wire import AudioMessage, EventMessage, Message, StatusMessage
from stethos.stream.recording.clock import Clock
from stethos.stream.run.memory import BackedStore, MemoryStore
from stethos.stream.run.store import About, RunStore
from stethos.tools.dashboard.examination import Examination
from stethos.tools.dashboard.feed import EarlierStatus, HeartOnlyStatus, NoS4Status
from stethos.tools.dashboard.history import STALE_S, TrendHistory
from stethos.tools.dashboard.log import Log
from stethos.tools.dashboard.names import spelt_out
from stethos.tools.dashboard.sounds import Fields, as_event, is_drawn
from stethos.tools.dashboard.timeline import time_of
from stethos.tools.display.terminal import Warnings

if TYPE_CHECKING:
    from stethos.stream.recording import Archive

MOST_OUTPUTS = 8  # our four, and those of the user's own stages
OWN_LINES = 5000
_MOST_EXTRAS = 16  # findings of the user's own
_DELAYED_S = 2.0
_SETTLING_S = 5.0  # in which a good signal may still show no beat or breath; `Warnings` waits as long
_MOST_SAMPLES, _MOST_SOUNDS = 1 << 19, 1000  # kept for one update of the page
_MOST_WARNINGS = 8
_KEPT_S, _OWN_KEPT_S = 60, 600
_LINES = 100
_ABOUT = ("t", "time", "source", "simulated", "preset", "lost_samples", "recording", "code")
_MEASURES = ("level_dbfs", "delay_ms")


class Bed:
    """One run of a bed: the next may be another patient. `audio` and `sounds` await the next update.

    Its past is kept while it `is_open` on some page, and always if it is the dashboard's own. With its
    `archive`, all of it can be reached. `heard_from_s` is the sample time at which this dashboard first heard it.
    """

    def __init__(self, name: str, presence: Presence | None, history: TrendHistory, is_own: bool = False) -> None:
        self.name, self.presence, self.run = name, presence, presence.run if presence else ""
        self.state, self.history, self.log = "waiting", history, Log(OWN_LINES if is_own else _LINES)
        self.memory = MemoryStore(About(name, bed=name), _OWN_KEPT_S if is_own else _KEPT_S)
        self.archive: Archive | None = None
        self.heard_from_s: float | None = None
        self.next_run: str | None = None  # the next patient's
        self.examination = Examination(self.memory) if is_own else None
        self.audio: deque[AudioMessage] = deque()
        self.sounds: deque[Fields] = deque(maxlen=_MOST_SOUNDS)
        self.memory.outputs = self.outputs = list(OUTPUTS)
        self.changed, self.moved, self.is_open, self.has_twin = True, True, False, False
        self._own, self._samples, self._lost_samples = is_own, 0, 0
        self._transits: deque[float] = deque(maxlen=60)
        self._audio_seqs: dict[str, int] = {}
        self._newest_time, self._was_live = 0.0, False  # by the bed's clock, of its last status or later sound
        self._heard_t = 0.0  # when something was last heard, or listening began afresh
        self._ended_at: float | None = None
        self._warner, self._warnings = Warnings(), list[str]()

    @property
    def status(self) -> StatusMessage | None:
        return self.presence.status if self.presence else None

    @property
    def store(self) -> RunStore:
        """All that can be had of it now. Reading it may wait for a disk."""
        return BackedStore(self.memory, self.archive) if self.archive else self.memory

    def take(self, message: Message, trend_time: float) -> None:
        if isinstance(message, StatusMessage):
            self._status(message, trend_time)
        elif isinstance(message, EventMessage):
            self._event(message)
            self.history.hear(message, trend_time)
        elif message.output in self.outputs and len(message.samples):
            if message.seq < self._audio_seqs.get(message.output, 0):  # from a connection that the bed has given up
                return
            self._audio_seqs[message.output], self._newest_time = message.seq, max(self._newest_time, message.time)
            if self._own or self.is_open:
                self.memory.keep(message.output, message.first_sample, message.samples)
            self.audio.append(message)
            self._samples += len(message.samples)
            while self._samples > _MOST_SAMPLES and len(self.audio) > 1:
                self._samples -= len(self.audio.popleft().samples)

    def is_sending(self, now: float) -> bool:
        return self._own_state(now) not in ("waiting", "ended", "stale")

    def judge(self, now: float, trend_time: float, twin_is_sending: bool = False) -> None:
        """A twin is another bed whose name looks the same."""
        state = "clash" if twin_is_sending and self.is_sending(now) else self._own_state(now)
        if state != self.state:
            self.state, self.changed, self.moved = state, True, True
            self._was_live |= state == "live"
            self.note("state", trend_time, state=state)

    def note(self, kind: str, trend_time: float, **details: Any) -> None:
        """List what happened to the bed itself."""
        self.log.note(kind, self.history.line.time_at(trend_time), self.status.t if self.status else 0, **details)

    def clock_at(self, times: Iterable[float]) -> Clock:
        """One that agrees with the page's at these sample times."""
        anchors = self.history.line.anchors
        return Clock([(t, time_of(anchors, t)) for t in sorted(times)], 1 / anchors[-1].pace) if anchors else Clock()

    def trend(self, span_s: int, names: list[str], trend_time: float) -> dict[str, Any]:
        """Nothing follows the end of the dashboard's own run, so there its trends stand still."""
        return {"bed": self.name, "run": self.run} | self.history.view(span_s, names, self._ended_at or trend_time)

    def view(self) -> dict[str, Any]:
        """Findings are given only while the bed is live, so that no page can take old ones for the present."""
        view: dict[str, Any] = {"name": self.name, "run": self.run, "state": self.state, "own": self._own}
        if self.has_twin:
            view["label"] = spelt_out(self.name)
        if self.presence:
            # Until then, what was heard may be a hub's repeat of something long ago.
            view["heard_at"] = self.presence.heard_at if self._was_live else None
        if (status := self.status) and self.state != "clash":
            view |= {name: getattr(status, name) for name in _ABOUT}
            view |= {"outputs": self.outputs, "kept_from": 0 if self.archive else min(self.memory.start_s, status.t)}
            view |= {"is_backed": bool(self.archive), "listed_from": self.log.start_s(self.heard_from_s or 0)}
            view["names_disturbances"] = not isinstance(status, EarlierStatus)
            view["warnings"] = [] if self.state == "stale" else self._warnings[:_MOST_WARNINGS]
            if self.state == "live":
                view |= _findings(status) | {name: getattr(status, name) for name in _MEASURES}
                view["settling"] = status.hearing == "neither" and status.t - self._heard_t < _SETTLING_S
            elif self._ended_at:
                view["last"] = _findings(status)
        if self.examination:
            view["examination"] = self.examination.view()
        return view

    def sent(self) -> None:
        self.audio.clear()
        self.sounds.clear()
        self.log.changed.clear()
        self.changed, self.moved, self._samples = False, False, 0

    def _own_state(self, now: float) -> str:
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

    @property
    def _delayed(self) -> bool:
        """The two computers' clocks may differ, so lateness is judged against the quickest recent status.

        Old sound may trickle in for long between two statuses, so it is judged too. No network lies before the
        dashboard's own run, whose times may be those of a slow replay.
        """
        return not self._own and time.time() - self._newest_time - min(self._transits, default=math.inf) > _DELAYED_S

    def _status(self, status: StatusMessage, trend_time: float) -> None:
        self._transits.append(time.time() - status.time)
        self._newest_time = status.time
        # A bed that does not listen for breaths cannot say that there are none.
        self._warnings = status.warnings if isinstance(status, HeartOnlyStatus) else self._warner.of(status)
        self.history.follow(status, trend_time, timely=not self._delayed and status.state == "running")
        if self._delayed or status.state != "running" or status.lost_samples > self._lost_samples:
            self.history.lose(trend_time)
        else:
            self.history.hear(status, trend_time)
        if status.hearing != "neither" or status.state != "running" or status.lost_samples > self._lost_samples:
            self._heard_t = status.t
        self.changed, self._lost_samples = True, status.lost_samples
        self.memory.outputs = self.outputs = list(dict.fromkeys([*OUTPUTS, *status.outputs]))[:MOST_OUTPUTS]
        self._remember(status)
        if self.examination:
            self._examine(self.examination)
            self._ended_at = trend_time if status.state == "ended" else None

    def _remember(self, status: StatusMessage) -> None:
        memory, about = self.memory, (status.preset, status.code, status.simulated)
        self.heard_from_s = status.t if self.heard_from_s is None else self.heard_from_s
        if about != (memory.about.preset, memory.about.code, memory.about.simulated):
            memory.about = replace(memory.about, preset=status.preset, code=status.code, simulated=status.simulated)
        self.next_run = status.next_run
        memory.reach(status.t)
        # A status also tells of changes whose events were missed.
        found = {name: getattr(status, name) for name in (*STARTS, "extra")}
        for event in memory.spells.events_for(found, status.t):
            memory.add(event, self._own or self.is_open)

    def _event(self, message: EventMessage) -> None:
        fields = self.log.hear(event := as_event(message), message.time)
        self.memory.add(event, self._own or self.is_open)
        if is_drawn(event):
            self.sounds.append(fields)
        if event.type == "site":
            self._heard_t = event.t
        if event.type in ANNOTATIONS and self.examination:
            self.memory.reach(event.t)
            self._examine(self.examination)

    def _examine(self, examination: Examination) -> None:
        """The sound of a visit that counts outlasts the recent past."""
        examination.refresh()
        self.memory.pinned, self.changed = [(visit.start_s, visit.end_s + 1) for visit in examination.visits], True


def _findings(status: StatusMessage) -> dict[str, Any]:
    reported = status.REPORTED if isinstance(status, NoS4Status) else FINDINGS
    extra = dict(itertools.islice((status.extra or {}).items(), _MOST_EXTRAS))
    return {name: getattr(status, name) for name in reported} | {"extra": extra}
