"""The stage that follows the analysis: a `beat` event for each S1, and the findings that are numbers of beats."""

import math
from collections import deque
from statistics import median
from typing import Any

from msgspec.structs import replace

from stethos.dsp.events import Event, change_in
from stethos.dsp.findings import CHANGES, Findings
from stethos.dsp.measures.meter import KNOWN_S, Heard, Meter, has_pattern
from stethos.dsp.measures.recent import Recent
from stethos.dsp.stage import RATE, Block

# A beat goes just before the first event that reaches KNOWN_S past its S1, or at _LATEST_S if none has come by then.
# Any event that comes later does reach so far, so neither the beat nor its place among them depends on the blocks.
_LATEST_S = 1.45
_SYSTOLE_S = (0.12, 0.62)
_LAPSES_S = 10.0  # a number that no beat has renewed for so long is withdrawn
_MEDIAN_OF = {"systole_ms": 8, "murmur_level_db": 8, "murmur_pitch_hz": 8, "s3_strength_db": 1, "rmssd_ms": 1}  # beats
_FEWEST = 3  # beats in a median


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
        self._start_afresh()
        self._beat_due = self._numbers_due = math.inf  # the samples at which to look again
        self._given = self._findings = Findings()
        self._numbers: dict[str, Any] = {}

    def process(self, block: Block) -> None:
        if not block.padding:
            self._recent.extend(block.signals["cancelled"], block.signals.get("clipped"))
        if block.events or block.padding or self._recent.length >= self._beat_due:
            self._take(block)
        if self._recent.length >= self._numbers_due:
            self._renew_numbers()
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

    def _renew_numbers(self) -> None:
        now_s = self._recent.end_s
        self._numbers = {name: self._number(name, now_s) for name in _MEDIAN_OF}
        oldest = min((t for name, t in self._renewed.items() if self._numbers[name] is not None), default=math.inf)
        self._numbers_due = RATE * (oldest + _LAPSES_S) - 1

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
                self._start_afresh()

    def _start_afresh(self) -> None:
        self._meter = Meter(self._recent)
        self._values = {name: deque[float](maxlen=count) for name, count in _MEDIAN_OF.items()}
        self._renewed = dict.fromkeys(_MEDIAN_OF, -math.inf)

    def _send(self, until_s: float, events: list[Event]) -> None:
        while self._waiting and self._waiting[0].s1.t <= until_s:
            events.append(beat := self._meter.measure(self._waiting.popleft(), self._found))
            self._numbers_due = 0
            for name, values in self._values.items():
                if (value := getattr(beat, name)) is not None:
                    if beat.t - self._renewed[name] >= _LAPSES_S:
                        values.clear()
                    values.append(value)
                    self._renewed[name] = beat.t

    def _number(self, name: str, now_s: float) -> float | None:
        values, found = self._values[name], self._found
        withheld = (
            len(values) < min(_FEWEST, _MEDIAN_OF[name])
            or now_s - self._renewed[name] >= _LAPSES_S
            or found["quality"] in ("no_heart_sound", "clipped")
            or (name == "rmssd_ms" and not has_pattern(found))
            or (name.startswith("murmur") and found["murmur"] != "present")
        )
        return None if withheld else round(median(values), 1)
