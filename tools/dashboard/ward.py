"""All the beds, and the updates that pages get.

An update is a 32-bit length, that much JSON, and then the float32 samples of each item in its `audio`.
"""

import struct
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import msgspec
import numpy as np

from stethos.dsp.stage import OUTPUTS
from stethos.stream.network.continuity import Continuity, Missed
from stethos.stream.network.roster import MOST_BEDS, Roster
from stethos.stream.network.wire import AudioMessage, Message, check_bed, topic
from stethos.tools.dashboard.bed import TREND_POINTS, TREND_STEP_S, Bed

_PEAK_SAMPLES = 64  # for each point of a tile's trace; PEAK_RATE in page/track.js follows from it


class Ward:
    """If `only` names beds, they are listed before they are heard, and no others are."""

    def __init__(self, only: Sequence[str] = ()) -> None:
        self._only = set(map(check_bed, only))
        self._beds = {name: Bed(name) for name in only}
        self._roster, self._continuity = Roster(), Continuity(["event/"])
        self._trend_due, self._new_points = time.monotonic(), 0

    def topics(self, watched: set[str]) -> set[str]:
        """Tiles need only the heart; a bed that is open on some page needs every output."""
        everyone = {"event/"} if self._only else {"event/", "status/", "audio/heart/"}
        for bed in self._only:
            everyone |= {topic("status", None, bed), topic("audio", "heart", bed)}
        return everyone | {topic("audio", output, bed) for bed in watched & self._beds.keys() for output in OUTPUTS}

    def take(self, messages: Iterable[Message]) -> None:
        now = time.monotonic()
        for message in messages:
            if self._only and message.bed not in self._only:
                continue
            if not (presence := self._roster.hear(message, now)):
                continue
            bed = self._beds.get(message.bed)
            if bed and now < presence.clash_until:
                continue  # there is no telling which patient this is
            if not bed or bed.presence is not presence or bed.run != message.run:
                bed = self._beds[message.bed] = Bed(message.bed, presence)
                if presence.earlier_runs:
                    bed.note("restarted")
            if not isinstance(message, AudioMessage):
                for notice in self._continuity.check(message):
                    if isinstance(notice, Missed):
                        bed.note("missed_s3" if notice.topic.startswith("event/s3/") else "missed", count=notice.count)
            bed.take(message)
        if len(self._beds) > MOST_BEDS and not self._only:
            self._beds = {name: bed for name, bed in self._beds.items() if name in self._roster.beds}
        self._pass_time(now)

    def update(self, watched: str | None, whole: bool, problems: list[str]) -> bytes:
        """The news for a page that shows `watched`, or else the tiles. `whole` is for one that knows nothing yet."""
        news: dict[str, Any] = {"now": time.monotonic(), "watched": watched, "whole": whole, "problems": problems}
        news["beds"] = [bed.view() for bed in self._beds.values() if whole or bed.changed]
        if watched is None:
            tracks = [track for bed in self._beds.values() for track in _peaks(bed)]
        elif bed := self._beds.get(watched):
            tracks = [(bed.name, message.output, message.first_sample, message.samples) for message in bed.audio]
            news["sounds"], news["trend_step_s"] = list(bed.sounds), TREND_STEP_S
            news["log"] = _last(bed.log, None if whole else bed.new_lines)
            news["trend"] = _last(bed.trend, None if whole else self._new_points)
        else:
            tracks = []
        news["audio"] = [(name, output, first, len(samples)) for name, output, first, samples in tracks]
        text = msgspec.json.encode(news)
        text += b" " * (-len(text) % 4)
        return b"".join([struct.pack("<I", len(text)), text, *(samples.tobytes() for *_, samples in tracks)])

    def sent(self) -> None:
        for bed in self._beds.values():
            bed.sent()

    def _pass_time(self, now: float) -> None:
        steps = int((now - self._trend_due) // TREND_STEP_S) + 1
        self._trend_due += steps * TREND_STEP_S
        self._new_points = min(steps, TREND_POINTS)
        for bed in self._beds.values():
            bed.judge(now)
            if steps:
                bed.trend.extend([None] * (self._new_points - 1))  # this process was held up
                bed.mark_trend()


def _last(items: Iterable[Any], count: int | None) -> list[Any]:
    return list(items) if count is None else list(items)[-count:] if count else []


def _peaks(bed: Bed) -> Iterator[tuple[str, str, int, np.ndarray]]:
    for message in bed.audio:
        if message.output == "heart":
            first, into = divmod(message.first_sample, _PEAK_SAMPLES)
            starts = np.maximum(np.arange(-into, len(message.samples), _PEAK_SAMPLES), 0)
            yield bed.name, "peaks", first, np.maximum.reduceat(np.abs(message.samples), starts)
