"""Cuts a run into pages of unbroken sound, and chooses those of a long run that are worth reading."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from stethos.dsp.events import Event
from stethos.dsp.stage import OUTPUTS, RATE
from stethos.stream.run.run import Run
from stethos.stream.run.store import LONGEST_SOUND_S, Track, spans_of

PAGE_S = 10
MARGIN = 6 * RATE  # after a page; as long as a clip
_MOST_OWN = 4
_TOGETHER = 12  # pages that are read at once


@dataclass(frozen=True)
class Page:
    """Samples `start` to `end` of unbroken sound. `held` begins with them, and reaches beyond them where it can."""

    start: int
    end: int
    held: dict[str, Track]
    events: list[Event]  # over all that is held

    @property
    def number(self) -> int:
        return self.start // (PAGE_S * RATE)

    def sound(self, output: str) -> Track:
        return self.held[output][: self.end - self.start]

    def own(self, kind: str) -> list[Event]:
        return [event for event in self.events if event.type == kind and self.start <= event.t * RATE < self.end]


def shown_outputs(run: Run) -> list[str]:
    """Ours in their order, and then the first few of a user's stages. One of ours that was lost is shown as silence."""
    own = [name for name in run.outputs if name not in OUTPUTS]
    return [name for name in OUTPUTS if name in run.outputs or name != "raw"] + own[:_MOST_OWN]


def page_count(run: Run) -> int:
    return math.ceil(run.duration_s / PAGE_S)


def pages(run: Run, numbers: Iterable[int]) -> Iterator[Page]:
    """`numbers` are in order. A gap cuts a page in two."""
    for group in _neighbours(numbers) if run.outputs else ():
        first, end_s = group[0] * PAGE_S * RATE, min((group[-1] + 1) * PAGE_S + MARGIN / RATE, run.duration_s)
        audio = {name: run.sound(name, first / RATE, end_s) for name in shown_outputs(run) if name in run.outputs}
        heard = np.any([np.isfinite(audio[name]) for name in OUTPUTS if name in audio], axis=0)
        silence = np.zeros(np.size(heard), np.float32)
        audio = {name: np.nan_to_num(audio.get(name, silence), False, 0, 0, 0) for name in shown_outputs(run)}
        events = list(run.events(first / RATE - LONGEST_SOUND_S, end_s))
        for since, until in spans_of(np.atleast_1d(heard)):
            for at in (number * PAGE_S * RATE - first for number in group):
                if (start := max(at, since)) < (end := min(at + PAGE_S * RATE, until)):
                    span = (first + start) / RATE, (first + end + MARGIN) / RATE
                    near = [e for e in events if e.t + (e.duration_s or 0) >= span[0] and e.t < span[1]]
                    held = {name: samples[start : min(end + MARGIN, until)].copy() for name, samples in audio.items()}
                    yield Page(first + start, first + end, held, near)


def _neighbours(numbers: Iterable[int]) -> Iterator[Sequence[int]]:
    group: list[int] = []
    for number in numbers:
        if group and (number > group[-1] + 2 or number - group[0] >= _TOGETHER):
            yield group
            group = []
        group.append(number)
    if group:
        yield group
