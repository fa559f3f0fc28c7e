"""All the beds, and the news of them that pages get."""

import time
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from stethos.stream.network.continuity import Continuity, Missed
from stethos.stream.network.roster import MOST_BEDS, Presence, Roster
from stethos.stream.network.wire import AudioMessage, Message, check_bed, topic
from stethos.stream.run.run import Run
from stethos.stream.run.trends import TRENDS
from stethos.tools.dashboard.bed import Bed
from stethos.tools.dashboard.feed import Problem
from stethos.tools.dashboard.history import BIN_S, TrendHistory
from stethos.tools.dashboard.names import look_of
from stethos.tools.dashboard.sounds import beat_view
from stethos.tools.dashboard.timeline import TrendClock
from stethos.tools.dashboard.update import Track, Update

_PEAK_SAMPLES = 64  # for each point of a tile's trace; PEAK_RATE in page/track.js follows from it
_TILE_TRENDS = [name for name, trend in TRENDS.items() if trend.kind == "rate"]
# A trend is sent whole, once in so many turns of 50 ms. The tiles' take turns, so that no update is large.
_BED_TURNS, _TILE_TURNS = 20, 100
_MOST_TILES_AT_ONCE = 200  # for a page that has just opened


class Ward:
    """If `only` names beds, they are listed before they are heard, and no others are."""

    def __init__(self, only: Sequence[str] = (), is_own: bool = False) -> None:
        self._only, self._own = set(map(check_bed, only)), is_own
        self._clock, self._turn = TrendClock(), 0
        self._trend_time = self._clock.now()
        self.beds = {name: Bed(name, None, TrendHistory(self._trend_time)) for name in only}
        self._roster, self._continuity = Roster(), Continuity(["event/"])
        self._twins: dict[str, list[Bed]] = {}  # for a bed's name, the others whose names look the same
        self._find_twins()

    def topics(self, watched: set[str]) -> set[str]:
        """Tiles need only the heart; a bed that is open on some page needs every output."""
        if self._own:
            return {""}
        everyone = {"event/"} if self._only else {"event/", "status/", "audio/heart/"}
        for name in self._only:
            everyone |= {topic("status", None, name), topic("audio", "heart", name)}
        for name, bed in self.beds.items():
            bed.is_open = name in watched
        opened = (self.beds[name] for name in watched & self.beds.keys())
        return everyone | {topic("audio", output, bed.name) for bed in opened for output in bed.outputs}

    def take(self, messages: Iterable[Message]) -> None:
        now, self._trend_time, begun = time.monotonic(), self._clock.now(), False
        for message in messages:
            if self._only and message.bed not in self._only:
                continue
            if not (presence := self._roster.hear(message, now)):
                continue
            bed = self.beds.get(message.bed)
            if bed and now < presence.clash_until:
                bed.history.lose(self._trend_time)
                continue  # there is no telling which patient this is
            if not bed or bed.presence is not presence or bed.run != message.run:
                bed, begun = self._begin(message, presence), True
            if not isinstance(message, AudioMessage):
                for notice in self._continuity.check(message):
                    if isinstance(notice, Missed):
                        bed.history.lose(self._trend_time)
                        kind = "missed_s3" if notice.topic.startswith("event/s3/") else "missed"
                        bed.note(kind, self._trend_time, count=notice.count)
            bed.take(message, self._trend_time)
        if len(self.beds) > MOST_BEDS and not self._only:
            self.beds = {name: bed for name, bed in self.beds.items() if name in self._roster.beds}
        if begun:
            self._find_twins()
        for name, bed in self.beds.items():
            twins = self._twins.get(name, ())
            bed.judge(now, self._trend_time, any(twin is not bed and twin.is_sending(now) for twin in twins))

    def update(self, watched: str | None, whole: bool, problems: list[Problem], span_s: int = min(BIN_S)) -> Update:
        """The news for a page that shows `watched`, or else the tiles. `whole` is for one that knows nothing yet."""
        news: dict[str, Any] = {"now": time.monotonic(), "watched": watched, "whole": whole, "problems": problems}
        news["beds"] = [bed.view() for bed in self.beds.values() if whole or bed.changed]
        tracks: list[Track] = []
        if watched is None:
            tracks = [track for bed in self.beds.values() for track in _peaks(bed)]
        elif bed := self.beds.get(watched):
            tracks = [(bed.name, message.output, message.first_sample, message.samples) for message in bed.audio]
            news["sounds"] = list(bed.sounds)
            news["log"] = bed.log.everything() if whole else list(bed.log.changed.values())
            if whole or bed.moved or self._turn % _BED_TURNS == 0:
                news["beats"] = [beat_view(Run(bed.memory), bed.memory.duration_s) | {"bed": bed.name, "run": bed.run}]
        return Update(news | {"trends": self._trends(watched, whole, span_s)}, tracks)

    def sent(self) -> None:
        self._turn += 1
        for bed in self.beds.values():
            bed.sent()

    def _begin(self, message: Message, presence: Presence) -> Bed:
        before = self.beds.get(name := message.bed)
        # After a restart the patient may be the same, and the trends stay, in grey.
        is_new = before and before.next_run == message.run
        history = before.history if before and not is_new else TrendHistory(self._trend_time)
        bed = self.beds[name] = Bed(name, presence, history, self._own)
        bed.is_open = bool(before and before.is_open)
        if is_new:
            bed.log.note("new_patient", message.time, 0)
        elif before and before.presence:
            bed.log.note("restarted", message.time, message.t)
            history.restart(self._trend_time)
        return bed

    def _find_twins(self) -> None:
        alike: dict[str, list[Bed]] = {}
        for name, bed in self.beds.items():
            alike.setdefault(look_of(name), []).append(bed)
        self._twins = {bed.name: beds for beds in alike.values() if len(beds) > 1 for bed in beds}
        for name, bed in self.beds.items():
            bed.changed |= bed.has_twin != (name in self._twins)
            bed.has_twin = name in self._twins

    def _trends(self, watched: str | None, whole: bool, span_s: int) -> list[dict[str, Any]]:
        if watched is None:
            beds = list(self.beds.values())
            due = beds[:_MOST_TILES_AT_ONCE] if whole else beds[self._turn % _TILE_TURNS :: _TILE_TURNS]
            return [bed.trend(span_s, _TILE_TRENDS, self._trend_time) for bed in due]
        if (bed := self.beds.get(watched)) and (whole or bed.moved or self._turn % _BED_TURNS == 0):
            return [bed.trend(span_s, list(TRENDS), self._trend_time)]
        return []


def _peaks(bed: Bed) -> Iterator[Track]:
    for message in bed.audio:
        if message.output == "heart":
            first, into = divmod(message.first_sample, _PEAK_SAMPLES)
            starts = np.maximum(np.arange(-into, len(message.samples), _PEAK_SAMPLES), 0)
            yield bed.name, "peaks", first, np.maximum.reduceat(np.abs(message.samples), starts)
