"""Events as a page gets them."""

import math
from typing import Any

from stethos.dsp.events import Event, extra_change_in
from stethos.dsp.findings import CHANGES
from stethos.stream.network.wire import EventMessage

Fields = dict[str, Any]

REMARKS = ("note", "site")  # the events that a person makes

_JOINS_S = 0.05  # the pieces of a long sound follow each other more closely than two sounds can
_MOST_KINDS = 100


def as_event(message: EventMessage) -> Event:
    return Event(*(getattr(message, name) for name in Event.__struct_fields__))


def fields_of(event: Event) -> Fields:
    return {name: value for name in Event.__struct_fields__ if (value := getattr(event, name)) is not None}


def is_drawn(event: Event) -> bool:
    """Whether it has a place on the traces. A beat's S1 and S2 stand for it, and the log has the remarks."""
    return event.type not in ("beat", *REMARKS) and event.type not in CHANGES and not extra_change_in(event)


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
        if goes_on := abs(event.t - end) < _JOINS_S:
            fields |= {"t": start, "duration_s": event.t + event.duration_s - start}
        self._spans[kind] = fields["t"], event.t + event.duration_s
        if len(self._spans) > _MOST_KINDS:
            del self._spans[next(iter(self._spans))]
        return fields, goes_on
