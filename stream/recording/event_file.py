"""Finds events in `events.jsonl` by their time, without reading all of it."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from stethos.dsp.events import ANNOTATIONS, Event
from stethos.stream.recording.layout import Lines

_LATE_S = 30.0  # events are stored as they are decided, and none but a note is decided this long after its time
_CLOSE_BYTES = 1 << 14
_HOLDING = tuple(f'"{name}"'.encode() for name in ANNOTATIONS)


class EventFile:
    """It may still be growing. A file that is missing has no events."""

    def __init__(self, path: Path) -> None:
        self._path, self._scanned = path, Lines(path)
        self._annotations: list[Event] = []

    def annotations(self) -> list[Event]:
        with suppress(OSError):
            new = self._scanned.read(Event, growing=True, holding=_HOLDING)
            self._annotations += [event for event in new if event.type in ANNOTATIONS]
        return sorted(self._annotations, key=lambda event: event.t)

    def all(self, position: int = 0) -> Iterator[Event]:
        with suppress(OSError):
            yield from Lines(self._path, position).read(Event)

    def between(self, start_s: float, end_s: float) -> Iterator[Event]:
        """As they were stored, less notes and sites, which can lie anywhere in the file."""
        low, high = 0, self._path.stat().st_size if self._path.is_file() else 0
        while high - low > _CLOSE_BYTES:
            middle = (low + high) // 2
            if any(event.t < start_s - _LATE_S for event in islice(self._heard(middle), 1)):
                low = middle
            else:
                high = middle
        with suppress(OSError):
            for event in Lines(self._path, low).read(Event):
                if event.type not in ANNOTATIONS:
                    if start_s <= event.t < end_s:
                        yield event
                    elif event.t > end_s + _LATE_S:
                        return

    def _heard(self, position: int) -> Iterator[Event]:
        return (event for event in self.all(position) if event.type not in ANNOTATIONS)
