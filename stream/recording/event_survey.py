"""One pass over `events.jsonl`: the course of the findings, the notes and sites, and where events are lost."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from stethos.dsp.events import ANNOTATIONS, Event, change_event
from stethos.dsp.spells import Spells
from stethos.stream.recording.flaw import Flaw, Span, joined, overlap_s
from stethos.stream.recording.layout import Lines

# The longest times without an event, in 250 recordings, were 2 s beside a good heart signal and 6 s beside breaths.
_SILENT_HEART_S, _SILENT_LUNGS_S = 10.0, 60.0
_LONGEST_S = 15.0  # of a piece of a sound
_COMMON = frozenset(("s1", "s2", "s3", "beat", "breath"))


class EventSurvey:
    """A lost event may have changed any finding, so `withdrawals` make them all unknown wherever some are lost.

    In `gaps` there should be none. The file should have at least `stored_bytes`, if that is known.
    """

    def __init__(
        self, path: Path, name: str, duration_s: float, gaps: Sequence[Span] = (), stored_bytes: int | None = None
    ) -> None:
        self.spells, self.annotations, self.withdrawals = Spells(), list[Event](), list[Event]()
        self.types: set[str] = set()
        self.last_s, self._silence_s, self._lost = 0.0, math.inf, list[float]()
        self.lacks_hearing, self.is_missing = _lacks_hearing(path), not path.is_file()
        lines, bad, breaks = Lines(path), 0, sorted((start for start, _ in gaps), reverse=True)
        events: Iterable[Event] = () if self.is_missing else lines.read(Event)
        for event in with_hearing(events) if self.lacks_hearing else events:
            if event.type in ANNOTATIONS:
                self.annotations.append(event)
                continue
            while breaks and breaks[-1] < event.t - 1e-3:
                self._withdraw(breaks.pop())
            if lines.bad > bad or event.t - self.last_s > self._silence_s:
                self._lose()
            bad, self.last_s = lines.bad, max(self.last_s, event.t + min(event.duration_s or 0, _LONGEST_S))
            self._hear(event)
        for t in breaks[-1:]:
            self._withdraw(t)
        is_doubtful = stored_bytes is None and not lines.position and duration_s > _SILENT_HEART_S
        is_short = self.is_missing or is_doubtful or lines.bad > bad or lines.position < (stored_bytes or 0)
        if is_short or duration_s - self.last_s > self._silence_s:
            self._lose()
        self.annotations.sort(key=lambda event: event.t)
        self.flaws = [Flaw(damage) for damage in [lines.damage] if damage]
        spans = joined((t, self._heard_again(t, duration_s)) for t in self._lost)
        if spans := [span for span in spans if span[1] - span[0] - overlap_s(gaps, *span) > 0.5]:
            what = f"{path} is empty, because nothing was heard or it was lost" if is_doubtful else ""
            what = f"{path} is missing" if self.is_missing else what or f"{name} has lost some of its events"
            advice = "findings there are unknown, unless `stethos process` makes them afresh from the sound"
            self.flaws.append(Flaw(what, spans, advice, "Events lost", hides_findings=True))

    def _hear(self, event: Event) -> None:
        if event.type not in self.types and len(self.types) < 1000:
            self.types.add(event.type)
        if event.type in _COMMON:
            return
        self.spells.add(event)
        if event.type in ("quality", "hearing_verdict"):
            found = self.spells.at(math.inf)
            self._silence_s = math.inf if found["hearing"] == "neither" or self.lacks_hearing else _SILENT_LUNGS_S
            self._silence_s = _SILENT_HEART_S if found["quality"] == "good" else self._silence_s

    def _withdraw(self, t: float) -> None:
        for event in self.spells.events_for({}, t):
            self.withdrawals.append(event)
            self._hear(event)

    def _lose(self) -> None:
        self._lost.append(self.last_s)
        self._withdraw(self.last_s)

    def _heard_again(self, t: float, duration_s: float) -> float:
        spells = self.spells.between("hearing", t + 1e-3, duration_s)
        return next((start for start, _, value in spells if value != "neither"), duration_s)


def with_hearing(events: Iterable[Event]) -> Iterator[Event]:
    """Gives the first release's events the `hearing` that their `quality` implies."""
    for event in events:
        yield event
        if event.quality:
            yield change_event("hearing", event.t, "neither" if event.quality == "no_heart_sound" else "heart")


def _lacks_hearing(path: Path) -> bool:
    """The first release stored none. A later one stores none only if it never heard anything."""
    heard = False
    with suppress(OSError):
        for event in Lines(path).read(Event, holding=(b'"hearing_verdict"', b'"quality"')):
            if event.type == "hearing_verdict":
                return False
            heard |= event.quality == "good"
    return heard
