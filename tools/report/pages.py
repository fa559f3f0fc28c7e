"""Cuts the processor's output, whose streams come with different delays, into pages in which they line up."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stethos.dsp.events import Event
from stethos.dsp.stage import OUTPUTS, RATE
from stethos.stream.processing.processor import Output

_LENGTH = 10 * RATE
MARGIN = 6 * RATE  # on each side; as long as a clip
_MOST_OWN = 4
_LATE = 5 * RATE  # an event lasts up to 4 s, and is sent within 0.6 s of its end


@dataclass(frozen=True)
class Page:
    """Samples `start` to `end` of unbroken sound. `held` begins at `first`, and reaches beyond them where it can."""

    start: int
    end: int
    first: int
    held: dict[str, NDArray[np.float32]]
    events: list[Event]  # over all that is held

    @property
    def names(self) -> list[str]:
        """Our outputs in their order, and then the first few of a user's stages."""
        own = [name for name in self.held if name not in OUTPUTS]
        return [name for name in OUTPUTS if name in self.held] + own[:_MOST_OWN]

    def sound(self, output: str) -> NDArray[np.float32]:
        return self.held[output][self.start - self.first : self.end - self.first]

    def own(self, kind: str) -> list[Event]:
        return [event for event in self.events if event.type == kind and self.start <= event.t * RATE < self.end]


def pages(outputs: Iterable[Output]) -> Iterator[Page]:
    """Each of `outputs` has the same streams, with `clean` among them. A user's stage may fall silent."""
    held: dict[str, NDArray[np.float32]] = {}
    first = start = 0
    events: list[Event] = []
    for output in outputs:
        held = held or {name: samples[:0] for name, samples in output.audio.items()}
        if output.first_sample["clean"] != (end := first + len(held["clean"])):  # a gap, before which all was flushed
            yield from _last_pages(start, end, first, held, events)
            first = start = output.first_sample["clean"]
            held, events = {name: samples[:0] for name, samples in held.items()}, []
        held = {name: _extended(samples, first, output, name) for name, samples in held.items()}
        events = events + output.events
        while first + min(len(held[name]) for name in OUTPUTS if name in held) >= start + _LENGTH + MARGIN + _LATE:
            yield Page(start, start + _LENGTH, first, _filled(held), events)
            start += _LENGTH
            held, first = {name: samples[start - MARGIN - first :] for name, samples in held.items()}, start - MARGIN
            events = [event for event in events if event.t * RATE >= first - _LATE]
    yield from _last_pages(start, first + len(held.get("clean", ())), first, held, events)


def _extended(held: NDArray[np.float32], first: int, output: Output, name: str) -> NDArray[np.float32]:
    if not len(new := output.audio[name]):
        return held
    missing = output.first_sample[name] - first - len(held)
    return np.concatenate((held, np.zeros(max(missing, 0), held.dtype), new[max(-missing, 0) :]))


def _filled(held: dict[str, NDArray[np.float32]]) -> dict[str, NDArray[np.float32]]:
    length = len(held["clean"])
    return {name: x if name in OUTPUTS else np.pad(x, (0, max(length - len(x), 0))) for name, x in held.items()}


def _last_pages(
    start: int, end: int, first: int, held: dict[str, NDArray[np.float32]], events: list[Event]
) -> Iterator[Page]:
    return (Page(at, min(at + _LENGTH, end), first, _filled(held), events) for at in range(start, end, _LENGTH))
