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
from stethos.stream.network.roster import MOST_BEDS, Presence, Roster
from stethos.stream.network.wire import AudioMessage, Message, check_bed, topic
from stethos.tools.dashboard.bed import Bed
from stethos.tools.dashboard.history import BIN_S, History, TrendClock
from stethos.tools.trends import TRENDS

_PEAK_SAMPLES = 64  # for each point of a tile's trace; PEAK_RATE in page/track.js follows from it
_TILE_TRENDS = [name for name, trend in TRENDS.items() if trend.kind == "rate"]
# A trend is sent whole, once in so many turns of 50 ms. The tiles' take turns, so that no update is large.
_BED_TURNS, _TILE_TURNS = 20, 100
_MOST_TILES_AT_ONCE = 200  # for a page that has just opened


class Ward:
    """If `only` names beds, they are listed before they are heard, and no others are."""

    def __init__(self, only: Sequence[str] = ()) -> None:
        self._only = set(map(check_bed, only))
        self._clock, self._turn = TrendClock(), 0
        self._trend_time = self._clock.now()
        self._beds = {name: Bed(name, None, History(self._trend_time)) for name in only}
        self._roster, self._continuity = Roster(), Continuity(["event/"])

    def topics(self, watched: set[str]) -> set[str]:
        """Tiles need only the heart; a bed that is open on some page needs every output."""
        everyone = {"event/"} if self._only else {"event/", "status/", "audio/heart/"}
        for bed in self._only:
            everyone |= {topic("status", None, bed), topic("audio", "heart", bed)}
        return everyone | {topic("audio", output, bed) for bed in watched & self._beds.keys() for output in OUTPUTS}

    def take(self, messages: Iterable[Message]) -> None:
        now, self._trend_time = time.monotonic(), self._clock.now()
        for message in messages:
            if self._only and message.bed not in self._only:
                continue
            if not (presence := self._roster.hear(message, now)):
                continue
            bed = self._beds.get(message.bed)
            if bed and now < presence.clash_until:
                bed.history.lose(self._trend_time)
                continue  # there is no telling which patient this is
            if not bed or bed.presence is not presence or bed.run != message.run:
                bed = self._begin(message.bed, presence)
            if not isinstance(message, AudioMessage):
                for notice in self._continuity.check(message):
                    if isinstance(notice, Missed):
                        bed.history.lose(self._trend_time)
                        bed.log.note(
                            "missed_s3" if notice.topic.startswith("event/s3/") else "missed", count=notice.count
                        )
            bed.take(message, self._trend_time)
        if len(self._beds) > MOST_BEDS and not self._only:
            self._beds = {name: bed for name, bed in self._beds.items() if name in self._roster.beds}
        for bed in self._beds.values():
            bed.judge(now)

    def update(self, watched: str | None, whole: bool, problems: list[str], span_s: int = min(BIN_S)) -> bytes:
        """The news for a page that shows `watched`, or else the tiles. `whole` is for one that knows nothing yet."""
        news: dict[str, Any] = {"now": time.monotonic(), "watched": watched, "whole": whole, "problems": problems}
        news["beds"] = [bed.view() for bed in self._beds.values() if whole or bed.changed]
        if watched is None:
            tracks = [track for bed in self._beds.values() for track in _peaks(bed)]
        elif bed := self._beds.get(watched):
            tracks = [(bed.name, message.output, message.first_sample, message.samples) for message in bed.audio]
            news["sounds"], news["log"] = list(bed.sounds), list(bed.log.lines if whole else bed.log.changed.values())
        else:
            tracks = []
        news["trends"] = self._trends(watched, whole, span_s)
        news["audio"] = [(name, output, first, len(samples)) for name, output, first, samples in tracks]
        text = msgspec.json.encode(news)
        text += b" " * (-len(text) % 4)
        return b"".join([struct.pack("<I", len(text)), text, *(samples.tobytes() for *_, samples in tracks)])

    def sent(self) -> None:
        self._turn += 1
        for bed in self._beds.values():
            bed.sent()

    def _begin(self, name: str, presence: Presence) -> Bed:
        before = self._beds.get(name)
        bed = self._beds[name] = Bed(name, presence, before.history if before else History(self._trend_time))
        if before and before.presence:
            bed.log.note("restarted")
            bed.history.restart(self._trend_time)
        return bed

    def _trends(self, watched: str | None, whole: bool, span_s: int) -> list[dict[str, Any]]:
        if watched is None:
            beds = list(self._beds.values())
            due = beds[:_MOST_TILES_AT_ONCE] if whole else beds[self._turn % _TILE_TURNS :: _TILE_TURNS]
        else:
            due = [self._beds[watched]] if watched in self._beds and (whole or self._turn % _BED_TURNS == 0) else []
        names = _TILE_TRENDS if watched is None else TRENDS
        return [{"bed": bed.name, "run": bed.run} | bed.history.view(span_s, names, self._trend_time) for bed in due]


def _peaks(bed: Bed) -> Iterator[tuple[str, str, int, np.ndarray]]:
    for message in bed.audio:
        if message.output == "heart":
            first, into = divmod(message.first_sample, _PEAK_SAMPLES)
            starts = np.maximum(np.arange(-into, len(message.samples), _PEAK_SAMPLES), 0)
            yield bed.name, "peaks", first, np.maximum.reduceat(np.abs(message.samples), starts)
