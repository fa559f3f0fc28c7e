"""One run's past, whatever holds it."""

import heapq
import math
import os
from array import array
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import cached_property, partial
from operator import attrgetter, itemgetter
from pathlib import Path

import numpy as np
from msgspec import structs

from stethos.dsp.events import Event, Findings
from stethos.dsp.spells import Spells
from stethos.dsp.stage import ECG, RATE
from stethos.dsp.summary import Summary
from stethos.stream.recording.flaw import Flaw
from stethos.stream.run.average_beat import AVERAGED_S, BEFORE_S, AverageBeat, WholeBeat, average_beat, whole_beats
from stethos.stream.run.course import RESTS_ON_S, course, in_order
from stethos.stream.run.episodes import Episode, episodes
from stethos.stream.run.store import LONGEST_SOUND_S, RunStore, Track, nothing
from stethos.stream.run.trends import BESIDE_STATUS, Trends
from stethos.stream.run.visits import Visit, counted, every_visit

__all__ = ["Run"]

_time = attrgetter("t")


class Run:
    """A recording's folder, one input's results, an `events.jsonl`, or a sound file, which is processed first.

    Times are seconds from its start. It has `duration_s`, the names of its `outputs`, and in `about` its name, bed
    and study code. Read its `warnings` first: they tell what is missing. A recording is as it was when it was opened.
    """

    def __init__(self, source: str | os.PathLike[str] | RunStore) -> None:
        if not isinstance(source, RunStore):
            from stethos.stream.run.opening import store_of  # a live page needs none of the readers of files

            source = store_of(Path(source))
        self._store, self._start_s, self._end_s = source, 0.0, math.inf
        self.about, self.outputs, self.duration_s = source.about, list(source.outputs), source.duration_s
        self.clock = source.clock

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(flaw.words(self.clock) for flaw in self.flaws))

    def time_of(self, t: float) -> datetime | None:
        """In UTC. Only a recording, and results of one, have a time of day."""
        return self.clock.utc(t)

    def sound(self, output: str, start_s: float = 0.0, end_s: float | None = None) -> Track:
        """One of `outputs` at 4000 Hz, with NaN wherever there is none."""
        if output not in self.outputs:
            raise ValueError(f"{self.about.name} has no output {output!r}; it has {', '.join(self.outputs) or 'none'}")
        first, end = round(start_s * RATE), round((self.duration_s if end_s is None else end_s) * RATE)
        samples, origin = nothing(max(end - first, 0)), round(self._start_s * RATE)
        since, until = max(first, 0), min(end, round(self.duration_s * RATE))
        if until > since:
            samples[since - first : until - first] = self._store.read(output, origin + since, until - since)
        for a, b in (span for flaw in self.flaws if output in flaw.tracks for span in flaw.spans):
            samples[max(round(a * RATE) - first, 0) : max(round(b * RATE) - first, 0)] = np.nan
        return samples

    def is_rebuilt(self, output: str) -> bool:
        """Whether reading it runs the stages again, as in a compact recording. That takes a hundredth of its length."""
        return self._store.is_rebuilt(output)

    def events(self, start_s: float = -math.inf, end_s: float = math.inf) -> Iterator[Event]:
        """In the order of time, with the notes and sites."""
        annotations = [event for event in self.annotations if start_s <= event.t < end_s]
        return iter(heapq.merge(in_order(self._decided(start_s, end_s), _time), annotations, key=_time))

    def findings(self, t: float | None = None) -> Findings:
        """As they were at `t`. With no time, the one answer for the whole, which `stethos process` gives a file."""
        return self.summary().findings(self.duration_s) if t is None else next(self.course([t]))

    def course(self, times: Sequence[float]) -> Iterator[Findings]:
        """The findings at many times, which must be in order, in one pass."""
        store, origin_s = self._store, self._start_s
        events = store.events(origin_s + times[0] - RESTS_ON_S, origin_s + times[-1] + 1e-3) if len(times) else ()
        return course(events, store.spells, (origin_s + t for t in times), store.duration_s - 1e-3)

    def summary(self) -> Summary:
        (summary := Summary()).add(self._decided())
        return summary

    def episodes(self) -> list[Episode]:
        """Each time that an S3, an S4, a murmur, an irregular rhythm, a wheeze or crackles were there."""
        sites_s = [event.t for event in self.annotations if event.type == "site"]
        return episodes(self.spells, self._decided(), self.duration_s, sites_s)

    def trends(self, bin_s: float = 60.0, start_s: float = 0.0) -> Trends:
        """Its `series()` has each trend's bins. They are on an axis on which the run begins at `start_s`."""
        end_s = self.duration_s
        trends = Trends(bin_s, int(end_s // max(bin_s, 1e-9)) + 2, start_s)
        # As a live page has them: the findings of each second and of each change, and the sounds as they end.
        times = array("d", heapq.merge(range(math.ceil(end_s)), (t for t in self.spells.times() if 0 < t < end_s)))
        sounds = in_order((e for e in self._decided(0, end_s) if e.type in BESIDE_STATUS), _end)
        statuses = zip(times, self.course(times), strict=True)
        for t, one in heapq.merge(statuses, ((_end(sound), sound) for sound in sounds), key=itemgetter(0)):
            trends.advance(start_s + min(t, end_s))
            if isinstance(one, Event):
                trends.add(one, start_s + one.t)
            else:
                trends.note(one, start_s + t)
        trends.advance(start_s + end_s)
        return trends

    def average_beat(self, t: float | None = None) -> AverageBeat | None:
        """Of the 15 s up to `t` at one site, or with no time of the whole. None if too few beats were heard."""
        if "heart" not in self.outputs:
            return None
        if t is None and self.duration_s > AVERAGED_S:
            return self._average(list(whole_beats(self.events())))
        whole, end_s = Run(self._store), self._start_s + (self.duration_s if t is None else t)
        sites_s = (event.t for event in whole.annotations if event.type == "site" and event.t < end_s)
        start_s = max(end_s - AVERAGED_S, *sites_s, 0)
        beats = whole_beats(whole.events(start_s - LONGEST_SOUND_S, end_s))
        inside = [beat for beat in beats if beat.s1 >= start_s + BEFORE_S]
        return whole._average(inside)

    def _average(self, beats: list[WholeBeat]) -> AverageBeat | None:
        return average_beat(
            beats, partial(self.sound, "heart"), partial(self.sound, ECG) if ECG in self.outputs else None
        )

    def visits(self) -> list[Visit]:
        """The one that counts for each site of an examination. `crop(visit.start_s, visit.end_s)` is its sound."""
        store = self._store
        visits = every_visit(store.annotations, store.spells, store.duration_s)
        return counted(visit.within(self._start_s, self.duration_s) for visit in visits)

    def crop(self, start_s: float, end_s: float = math.inf) -> "Run":
        """A stretch, as a run of its own. Its time begins at 0, with the findings and the site that held then."""
        if not 0 <= start_s < self.duration_s:
            raise ValueError(f"{self.about.name} lasts {self.duration_s:.1f} s, so it cannot start at {start_s:g} s")
        if not end_s > start_s:
            raise ValueError(f"a stretch must end after its start, and {end_s:g} s is not after {start_s:g} s")
        cropped = Run(self._store)
        cropped._start_s = self._start_s + start_s
        cropped._end_s = self._start_s + end_s if end_s < self.duration_s else self._end_s
        cropped.about, cropped.clock = self.about, self.clock.since(start_s)
        cropped.duration_s = round(min(end_s, self.duration_s) - start_s, 6)
        return cropped

    @cached_property
    def flaws(self) -> list[Flaw]:
        """The `warnings`, with their times."""
        return [cut for flaw in self._store.flaws if (cut := flaw.within(self._start_s, self._end_s))]

    @cached_property
    def spells(self) -> Spells:
        """When each finding with named values had which."""
        return self._store.spells.cropped(self._start_s, self._end_s) if self._start_s else self._store.spells

    @cached_property
    def annotations(self) -> Sequence[Event]:
        """The notes and sites."""
        if (self._start_s, self._end_s) == (0, math.inf):
            return self._store.annotations
        before = [event for event in self._store.annotations if event.type != "note" and event.t < self._start_s]
        held = [structs.replace(event, t=0.0) for event in before[-1:] if event.type == "site"]
        return held + [self._shifted(e) for e in self._store.annotations if self._start_s <= e.t < self._end_s]

    def _decided(self, start_s: float = -math.inf, end_s: float = math.inf) -> Iterator[Event]:
        """As they were sent, less the annotations. A sound that runs over an end of a stretch is cut to fit."""
        if (self._start_s, self._end_s) == (0, math.inf):
            yield from self._store.events(start_s, end_s)
            return
        if self._start_s and start_s <= 0 < end_s:
            yield from Spells().events_for(self._store.spells.at(self._start_s - 1e-6), 0.0)
        since_s = self._start_s + (start_s if start_s > 0 else -LONGEST_SOUND_S)
        for event in self._store.events(since_s, min(self._start_s + end_s, self._end_s)):
            if event.t >= self._start_s or event.t + (event.duration_s or 0) > self._start_s:
                yield self._shifted(event)

    def _shifted(self, event: Event) -> Event:
        start_s, end_s = max(event.t, self._start_s), min(event.t + (event.duration_s or 0), self._end_s)
        duration_s = event.duration_s and round(end_s - start_s, 4)
        return structs.replace(event, t=round(start_s - self._start_s, 4), duration_s=duration_s)


def _end(event: Event) -> float:
    return event.t + (event.duration_s or 0)
