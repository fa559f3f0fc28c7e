"""Cuts the processor's output, whose streams come with different delays, into pages in which they line up."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stethos.dsp.events import Event
from stethos.dsp.stage import OUTPUTS, RATE
from stethos.stream.processing.processor import Output

_LENGTH = 10 * RATE
_MARGIN = 2 * RATE  # longer than a beat, and than any event's delay


@dataclass(frozen=True)
class Page:
    """Samples `start` to `end` of unbroken sound. `held` begins at `first`, and reaches beyond them where it can."""

    start: int
    end: int
    first: int
    held: dict[str, NDArray[np.float32]]
    events: list[Event]  # over all that is held

    def sound(self, output: str) -> NDArray[np.float32]:
        return self.held[output][self.start - self.first : self.end - self.first]

    def own(self, kind: str) -> list[Event]:
        return [event for event in self.events if event.type == kind and self.start <= event.t * RATE < self.end]


def pages(outputs: Iterable[Output]) -> Iterator[Page]:
    held = dict.fromkeys(OUTPUTS, np.empty(0, np.float32))
    first = start = 0
    events: list[Event] = []
    for output in outputs:
        if output.first_sample["raw"] != (end := first + len(held["raw"])):  # a gap, before which all was flushed
            if end > start:
                yield Page(start, end, first, held, events)
            first = start = output.first_sample["raw"]
            held, events = {name: samples[:0] for name, samples in held.items()}, []
        held = {name: np.concatenate((samples, output.audio[name])) for name, samples in held.items()}
        events = events + output.events
        while first + min(map(len, held.values())) >= start + _LENGTH + _MARGIN:
            yield Page(start, start + _LENGTH, first, held, events)
            start += _LENGTH
            held, first = {name: samples[start - _MARGIN - first :] for name, samples in held.items()}, start - _MARGIN
            events = [event for event in events if event.t * RATE >= first]
    if (end := first + len(held["raw"])) > start:
        yield Page(start, end, first, held, events)
