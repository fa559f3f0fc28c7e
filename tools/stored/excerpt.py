"""One stretch of a subject, as a subject whose time begins at 0."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from msgspec import structs

from stethos.dsp.events import Event, change_in, extra_change_in
from stethos.dsp.stage import RATE
from stethos.stream.processing.processor import Output
from stethos.tools.stored.events import ANNOTATIONS
from stethos.tools.stored.run import StoredRun
from stethos.tools.stored.subject import Subject, annotated

_LATE_S = 6.0  # by which an event may follow the start of its sound


class Excerpt:
    """The findings and the site at its start are given again at 0. Unless given `warnings`, it shares the subject's."""

    def __init__(
        self, subject: Subject, start_s: float, end_s: float = math.inf, warnings: list[str] | None = None
    ) -> None:
        self._subject, self._start_s, self._end_s, whole = subject, start_s, end_s, subject.about
        chosen = [event for event in whole.annotations if event.type == "site" and event.t <= start_s][-1:]
        later = [event for event in whole.annotations if event.type != "site" or event.t > start_s]
        self.about = replace(
            whole,
            warnings=whole.warnings if warnings is None else warnings,
            clock=whole.clock.since(start_s),
            annotations=(*(structs.replace(site, t=0.0) for site in chosen), *self._timed(later)),
            duration_s=whole.duration_s and min(end_s, whole.duration_s) - start_s,
        )

    def outputs(self) -> Iterator[Output]:
        outputs = self._outputs()
        return annotated(outputs, self.about.annotations) if self._subject.about.annotations else outputs

    def _outputs(self) -> Iterator[Output]:
        subject, start, end = self._subject, round(self._start_s * RATE), round(min(self._end_s * RATE, 2**62))
        whole = subject.outputs(self._start_s, self._end_s) if isinstance(subject, StoredRun) else subject.outputs()
        held: dict[str, Event] = {}  # the last change of each finding, while the start has not been passed
        begun, reached = False, 0
        for output in whole:
            events: list[Event] = []
            for event in output.events:
                begun = begun or (event.t > self._start_s and event.type not in ANNOTATIONS)
                if (change := change_in(event) or extra_change_in(event)) and event.t < self._end_s:
                    events += _taken(held) if begun else ()
                    held[change[0]] = structs.replace(event, t=round(max(event.t - self._start_s, 0), 4))
                events += _taken(held) if begun else ()
                events += () if change else self._timed([event])
            reached = output.first_sample["clean"] + len(output.audio["clean"])
            if reached > start or events:
                yield _cut(output, start, end, events)
            if reached > end + _LATE_S * RATE:
                break
        if reached <= start:
            raise ValueError(
                f"{self.about.name} lasts {reached / RATE:.1f} s, so it cannot start at {start / RATE:g} s"
            )
        if held:  # nothing happened in the stretch or after it
            firsts = {name: first + len(output.audio[name]) for name, first in output.first_sample.items()}
            nothing = Output({name: x[:0] for name, x in output.audio.items()}, firsts, [], output.findings)
            yield _cut(nothing, start, end, _taken(held))

    def _timed(self, events: Iterable[Event]) -> Iterator[Event]:
        """Those that lie inside. A sound that began before, or ends after, is cut to fit."""
        for event in events:
            start_s, end_s = max(event.t, self._start_s), min(event.t + (event.duration_s or 0), self._end_s)
            if start_s < end_s or self._start_s <= event.t < self._end_s:
                duration_s = event.duration_s and round(end_s - start_s, 4)
                yield structs.replace(event, t=round(start_s - self._start_s, 4), duration_s=duration_s)


def _taken(held: dict[str, Event]) -> list[Event]:
    return [held.pop(name) for name in list(held)]


def _cut(output: Output, start: int, end: int, events: list[Event]) -> Output:
    firsts = output.first_sample
    audio = {name: x[max(start - firsts[name], 0) : max(end - firsts[name], 0)] for name, x in output.audio.items()}
    return Output(audio, {name: min(max(firsts[name], start), end) - start for name in audio}, events, output.findings)
