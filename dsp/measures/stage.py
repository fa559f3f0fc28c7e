"""The stage that follows the analysis: a `beat` event for each S1, and the findings that are numbers of beats."""

import math
from collections import deque
from typing import Any

from msgspec.structs import replace

from stethos.dsp.events import Event, change_in
from stethos.dsp.findings import CHANGES, Findings
from stethos.dsp.measures.medians import COUNTS_AFTER_S, BeatMedians
from stethos.dsp.measures.meter import KNOWN_S, Heard, Meter
from stethos.dsp.measures.recent import Recent
from stethos.dsp.stage import RATE, Block

# A beat goes just before the first event that reaches KNOWN_S past its S1, or at _LATEST_S if none has come by then.
# Any event that comes later does reach so far, so neither the beat nor its place among them depends on the blocks.
_LATEST_S = COUNTS_AFTER_S
_SYSTOLE_S = (0.12, 0.62)


class Measures:
    """Reads `cancelled`, `clipped` and the analysis's events; writes events and findings, and no audio."""

    delay_s = 0.0

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._recent = Recent()
        self._waiting: deque[Heard] = deque()
        self._latest: Heard | None = None
        self._stray_s2 = False
        # From the change events, since `block.findings` are those of the block's end, wherever that falls.
        self._found = {row.name: str(row.start) for row in CHANGES.values()}
        self._start_afresh(-math.inf)
        self._beat_due = self._numbers_due = math.inf  # the samples at which to look again
        self._given = self._findings = Findings()
        self._numbers: dict[str, Any] = {}

    def process(self, block: Block) -> None:
        if not block.padding:
            self._recent.extend(block.signals["cancelled"], block.signals.get("clipped"))
        if block.events or block.padding or self._recent.length >= self._beat_due:
            self._take(block)
        if self._recent.length >= self._numbers_due or block.padding:
            self._numbers = self._medians.numbers(self._recent.end_s, self._found, block.padding)
            self._numbers_due = RATE * self._medians.due_s - 1
        elif block.findings is self._given:  # as on nearly every live block
            block.findings = self._findings
            return
        self._given = block.findings
        block.findings = self._findings = replace(block.findings, **self._numbers)

    def _take(self, block: Block) -> None:
        events: list[Event] = []
        for event in block.events:
            self._send(event.t + (event.duration_s or 0) - KNOWN_S, events)
            self._hear(event)
            events.append(event)
        self._send(math.inf if block.padding else self._recent.end_s - _LATEST_S, events)
        block.events[:] = events
        self._beat_due = RATE * (self._waiting[0].s1.t + _LATEST_S) - 1 if self._waiting else math.inf

    def _hear(self, event: Event) -> None:
        latest = self._latest
        if event.type == "s1":
            if latest:
                latest.next_t = event.t
            self._latest, self._stray_s2 = Heard(event, follows_stray_s2=self._stray_s2), False
            self._waiting.append(self._latest)
        elif event.type == "s2" and latest:
            if latest.s2_t is None and _SYSTOLE_S[0] < event.t - latest.s1.t < _SYSTOLE_S[1]:
                latest.s2_t = event.t
            elif event.t - latest.s1.t >= _SYSTOLE_S[1] or latest.s2_t is not None:
                self._stray_s2 = True
        elif event.type == "disturbance":
            self._recent.disturb(event.t, event.duration_s or 0)
        elif change := change_in(event):
            self._found[change[0]], self._numbers_due = change[1], 0
            if change == ("quality", "no_heart_sound"):  # the chest piece may come down somewhere else
                self._start_afresh(event.t)

    def _start_afresh(self, since_s: float) -> None:
        self._meter, self._medians = Meter(self._recent), BeatMedians(since_s)

    def _send(self, until_s: float, events: list[Event]) -> None:
        while self._waiting and self._waiting[0].s1.t <= until_s:
            events.append(beat := self._meter.measure(self._waiting.popleft(), self._found))
            self._medians.add(beat)
            self._numbers_due = 0
