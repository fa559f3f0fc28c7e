"""Events and the average beat, as a page gets them."""

import math
from collections.abc import Iterable
from typing import Any

from stethos.dsp.events import ANNOTATIONS, Event, extra_change_in
from stethos.dsp.findings import CHANGES
from stethos.stream.network.wire import EventMessage
from stethos.stream.run.run import Run
from stethos.stream.run.store import JOINS_S

Fields = dict[str, Any]

_MOST_KINDS = 100
_RANGE_DB = 45


def as_event(message: EventMessage) -> Event:
    return Event(*(getattr(message, name) for name in Event.__struct_fields__))


def fields_of(event: Event) -> Fields:
    return {name: value for name in Event.__struct_fields__ if (value := getattr(event, name)) is not None}


def is_drawn(event: Event) -> bool:
    """Whether it has a place on the traces. A beat's S1 and S2 stand for it, and the log has the remarks."""
    return event.type not in ("beat", *ANNOTATIONS) and event.type not in CHANGES and not extra_change_in(event)


def drawn(events: Iterable[Event]) -> list[Fields]:
    """With each long sound whole."""
    joiner = Joiner()
    joined = (joiner.join(event)[0] for event in events if is_drawn(event))
    return list({(sound["type"], sound["t"]): sound for sound in joined}.values())


def beat_view(run: Run, t: float) -> Fields:
    """The average beat up to `t`. Its levels are in steps of half a decibel below the highest, and so is its lead."""
    if not (beat := run.average_beat(t)):
        return {"t": t, "count": 0}
    top = max(beat.low.max(), beat.high.max())
    low, high = (
        (2 * (top - levels)).clip(0, 2 * _RANGE_DB).round().astype(int).tolist() for levels in (beat.low, beat.high)
    )
    times = {"from": float(beat.times[0]), "to": round(float(beat.times[-1]), 4), "systole": round(beat.systole_s, 4)}
    ecg = None if beat.ecg is None else (2 * _RANGE_DB * (1 - beat.ecg)).round().astype(int).tolist()
    return {"t": t, "count": len(beat.beats), "low": low, "high": high, "ecg": ecg, "range": 2 * _RANGE_DB} | times


class Joiner:
    """A long sound is sent in pieces."""

    def __init__(self) -> None:
        self._spans: dict[tuple[str, str | None], tuple[float, float]] = {}  # of the latest sound of each kind

    def join(self, event: Event) -> tuple[Fields, bool]:
        """The fields of the whole sound so far, and whether `event` is a further piece of it."""
        fields, kind = fields_of(event), (event.type, event.value)
        if event.duration_s is None:
            return fields, False
        start, end = self._spans.pop(kind, (0.0, math.inf))
        if goes_on := abs(event.t - end) < JOINS_S:
            fields |= {"t": start, "duration_s": event.t + event.duration_s - start}
        self._spans[kind] = fields["t"], event.t + event.duration_s
        if len(self._spans) > _MOST_KINDS:
            del self._spans[next(iter(self._spans))]
        return fields, goes_on
