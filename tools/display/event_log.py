"""The lines that `stethos watch` prints."""

import json
import time
from collections import defaultdict
from collections.abc import Callable

from stethos.dsp.findings import extra_words
from stethos.stream import EventMessage, Missed, Restarted, StatusMessage
from stethos.stream.network.subscriber import Received
from stethos.stream.network.wire import header
from stethos.tools.display.console import printable
from stethos.tools.display.terminal import Warnings, status_words

_SILENT_S = 2.0  # two statuses in a row have not come
_DETAILS = {
    "interval_ms": "{:.0f} ms after the last",
    "systole_ms": "systole {:.0f} ms",
    "emat_ms": "QRS to S1 {:.0f} ms",
    "s3_strength_db": "S3 strength {under}{:z.0f} dB",
    "murmur_level_db": "murmur {:.0f} dB",
    "duration_s": "for {:.2f} s",
    "breaths_per_min": "{:.0f} breaths a minute",
    "heart_rate_bpm": "{:.0f} bpm",
    "delay_ms": "{:.0f} ms after S2",
    "frequency_hz": "{:.0f} Hz",
    "confidence": "confidence {:.2f}",
    "level_db": "{:+.0f} dB against S1",
    "value": "{}",
    "verdict": "{}",
    "quality": "{}",
    "number": "{:g}",
    "text": "{}",
}


class EventLog:
    """Says each event, and each change of a bed's state. Whatever makes the events incomplete is a warning."""

    def __init__(self, bed: str | None, as_json: bool, say: Callable[[str], None], warn: Callable[[str], None]) -> None:
        self._bed, self._as_json, self._say, self._warn = bed, as_json, say, warn
        self._statuses: dict[str, StatusMessage] = {}
        self._warnings: dict[str, Warnings] = defaultdict(Warnings)
        self._s3: dict[str, str | None] = {}  # each bed's verdict. Without an S3, its strength is only a bound
        self._warned: dict[str, list[str]] = {}
        self._heard_at: dict[str, float] = {}  # of the beds that should be sending

    @property
    def all_ended(self) -> bool:
        return {(status.state, status.next_run) for status in self._statuses.values()} == {("ended", None)}

    def add(self, received: Received) -> None:
        if self._bed not in (None, received.bed):
            return
        match received:
            case Missed():
                self._warn(f"{received.bed}: missed {received.count} of {received.topic}")
            case Restarted() if (last := self._statuses.get(received.bed)) and last.next_run == received.run:
                self._warn(f"{received.bed} has a new patient; its time begins again at 0")
            case Restarted():
                self._warn(f"{received.bed} was restarted; its time begins again at 0")
            case EventMessage() if self._as_json:
                self._say(json.dumps(header(received)))
            case EventMessage():
                fields = header(received)
                if received.type == "s3_verdict":
                    self._s3[received.bed] = received.verdict
                under = "under " * (self._s3.get(received.bed) != "present")
                details = [form.format(fields[name], under=under) for name, form in _DETAILS.items() if name in fields]
                details += map(" ".join, extra_words(received).items())
                self._line(received, f"{received.type:<3} {', '.join(details)}")
            case StatusMessage():
                self._status(received)

    def check_silence(self) -> None:
        for bed, at in list(self._heard_at.items()):
            if time.monotonic() - at > _SILENT_S:
                del self._heard_at[bed]
                self._warn(f"{bed} has stopped sending; check its computer and the network")

    def _status(self, status: StatusMessage) -> None:
        bed, before = status.bed, self._statuses.get(status.bed)
        changed = not before or before.state != status.state or (bed not in self._heard_at and status.state != "ended")
        if changed and not self._as_json:
            self._line(status, status_words(status))
        warnings = self._warnings[bed].of(status)
        for warning in warnings:
            if warning not in self._warned.get(bed, ()):
                self._warn(f"{bed}: {warning}")
        self._warned[bed], self._s3[bed] = warnings, status.s3
        self._statuses[bed], self._heard_at[bed] = status, time.monotonic()
        if status.state == "ended":
            del self._heard_at[bed]

    def _line(self, message: EventMessage | StatusMessage, text: str) -> None:
        self._say(f"{message.t:9.3f} s  {message.bed}  {printable(text)}")
