"""A run that is in memory: the last minutes of a live one, or some stretches that another process is to get."""

import math
from bisect import insort
from collections import deque
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from stethos.dsp.events import ANNOTATIONS, Event
from stethos.dsp.spells import Spells
from stethos.dsp.stage import RATE
from stethos.stream.recording.event_file import EventFile
from stethos.stream.recording.flaw import Span
from stethos.stream.recording.layout import EVENTS
from stethos.stream.run.average_beat import AVERAGED_S
from stethos.stream.run.course import RESTS_ON_S
from stethos.stream.run.store import LONGEST_SOUND_S, About, RunStore, Track, nothing, spans_of

if TYPE_CHECKING:
    from stethos.stream.recording import Archive

_EVENTS_A_SECOND = 50  # at most, on average; ours are under 15
_MOST_ANNOTATIONS = 10_000


class MemoryStore(RunStore):
    """It keeps the last `kept_s` seconds and those that are `pinned`, and takes memory only for what it is given.

    Other threads may read it while one adds to it.
    """

    def __init__(self, about: About, kept_s: int | None = None) -> None:
        self.about, self._kept_s, self._oldest = about, kept_s, 0
        self.spells = Spells(10 * kept_s) if kept_s else Spells()
        self.annotations: list[Event] = []  # a note may come hours after the moment that it is about
        self.pinned: Sequence[Span] = ()
        self._seconds: dict[int, dict[str, Track]] = {}
        self._events: deque[Event] = deque(maxlen=kept_s and _EVENTS_A_SECOND * kept_s)
        self._pinned_events: list[Event] = []

    @property
    def start_s(self) -> float:
        """Of its recent sound."""
        return min((second for second in list(self._seconds) if second >= self._oldest), default=math.inf)

    def keep(self, output: str, first: int, samples: Track) -> None:
        self.reach((first + len(samples)) / RATE)
        for second, there, here in _pieces(first, len(samples)):
            if second >= self._oldest:
                audio = self._seconds.setdefault(second, {})
                if output not in audio:
                    audio[output] = nothing(RATE)
                audio[output][there] = samples[here]

    def add(self, event: Event, is_kept: bool = True) -> None:
        """One that is not kept still counts for the findings, and a note or a site always is."""
        if event.type in ANNOTATIONS:
            annotations = self.annotations[1 - _MOST_ANNOTATIONS :]
            insort(annotations, event, key=lambda one: one.t)
            self.annotations = annotations
            return
        self.spells.add(event)
        if is_kept:
            self._events.append(event)

    def reach(self, t: float) -> None:
        """The run has come to `t`."""
        self.duration_s = max(self.duration_s, t)
        if self._kept_s and (oldest := int(t) - self._kept_s) > self._oldest:
            self._oldest = oldest
            self._seconds = {n: audio for n, audio in self._seconds.items() if n >= oldest or self._is_pinned(n)}
            aged = list(self._pinned_events)
            while self._events and self._events[0].t < oldest - LONGEST_SOUND_S:
                aged.append(self._events.popleft())
            self._pinned_events = [event for event in aged if self._is_pinned(event.t)]

    def read(self, output: str, first: int, count: int) -> Track:
        samples = nothing(count)
        for second, there, here in _pieces(first, count):
            if (held := self._seconds.get(second, {}).get(output)) is not None:
                samples[here] = held[there]
        return samples

    def events(self, start_s: float, end_s: float) -> list[Event]:
        return [event for event in self._pinned_events + list(self._events) if start_s <= event.t < end_s]

    def _is_pinned(self, t: float) -> bool:
        return any(start_s - 1 <= t < end_s for start_s, end_s in self.pinned)


class BackedStore(RunStore):
    """A live run as it is now: what is in `memory`, and before that what is in its recording."""

    def __init__(self, memory: MemoryStore, archive: "Archive") -> None:
        self._memory, self._archive, self._file = memory, archive, EventFile(archive.path / EVENTS)
        self._stored_until = memory.start_s + 1  # the first second in memory may lack its beginning
        self.about, self.clock, self.outputs = memory.about, memory.clock, memory.outputs
        self.duration_s, self.spells, self.annotations = memory.duration_s, memory.spells, memory.annotations
        self.flaws = memory.flaws

    def read(self, output: str, first: int, count: int) -> Track:
        held = self._memory.read(output, first, count)
        # A compact recording is costly to read, so the last second, which may still be on its way, is no reason.
        if not np.isnan(held[: max(round((self.duration_s - 1) * RATE) - first, 0)]).any():
            return held
        return np.where(np.isnan(held), self._archive.read(output, first / RATE, (first + count) / RATE), held)

    def events(self, start_s: float, end_s: float) -> Iterator[Event]:
        if start_s < self._stored_until:
            yield from self._file.between(start_s, min(end_s, self._stored_until))
        yield from self._memory.events(max(start_s, self._stored_until), end_s)


def snapshot(store: RunStore, spans: Sequence[Span]) -> MemoryStore:
    """A copy that another process can take. It has sound and events only for what these stretches show."""
    copy, last_s = MemoryStore(store.about), -math.inf
    for start_s, end_s in sorted(spans):
        since_s, last_s = max(start_s - RESTS_ON_S, last_s), max(end_s, last_s)
        for event in store.events(since_s, last_s):
            copy.add(event)
        first = max(round((min(start_s, end_s - AVERAGED_S) - 1) * RATE), 0)
        for output in store.outputs:
            samples = store.read(output, first, round((end_s + 1) * RATE) - first)
            for since, until in spans_of(np.isfinite(samples)):
                copy.keep(output, first + since, samples[since:until])
    copy.outputs, copy.clock, copy.flaws, copy.duration_s = store.outputs, store.clock, store.flaws, store.duration_s
    copy.spells, copy.annotations = store.spells.cropped(0, math.inf), list(store.annotations)
    return copy


def _pieces(first: int, count: int) -> Iterator[tuple[int, slice, slice]]:
    """Each second that some samples touch, their place in it, and its place in them."""
    for second in range(first // RATE, -(-(first + count) // RATE)):
        start, end = max(first, second * RATE), min(first + count, (second + 1) * RATE)
        yield second, slice(start - second * RATE, end - second * RATE), slice(start - first, end - first)
