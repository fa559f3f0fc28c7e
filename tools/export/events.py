"""Events as CSV and as Audacity labels."""

import csv
import heapq
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import IO

from msgspec.structs import astuple

from stethos.dsp.events import Event, change_in
from stethos.dsp.findings import FINDINGS
from stethos.tools.console import printable
from stethos.tools.spreadsheet import text_cell
from stethos.tools.stored.events import EventTable

_HELD = 500  # events; they are sent as they are decided, which for a long wheeze is 5 s after its start
# The first release has no `hearing`.
_HEARD = {("hearing", "heart"), ("hearing", "lung"), ("hearing", "both"), ("quality", "good"), ("quality", "noisy")}
_FIRST = 8  # fields of an event in the first release; later ones go last, so that its columns keep their places


def write_csv(table: EventTable, file: IO[str]) -> None:
    writer = csv.writer(file)
    writer.writerow([*Event.__struct_fields__[:_FIRST], "time", "bed", "source", *Event.__struct_fields__[_FIRST:]])
    names = [text_cell(table.bed), text_cell(table.source)]
    for event in _in_order(table.events):
        moment = table.clock.utc(event.t)
        date = moment.isoformat(timespec="milliseconds") if moment else ""
        cells = [text_cell(field) if isinstance(field, str) else field for field in astuple(event)]
        writer.writerow([*cells[:_FIRST], date, *names, *cells[_FIRST:]])


def write_labels(table: EventTable, file: IO[str]) -> None:
    """Start, end and text, with tabs between. An event with a duration is a region, and any other a point."""
    for event in _in_order(table.events):
        end = event.t + max(event.duration_s or 0, 0)
        file.write(f"{event.t:.4f}\t{end:.4f}\t{printable(_label(event))}\n")


FORMATS = {"csv": write_csv, "audacity": write_labels}


def noting_silence(table: EventTable, warn: Callable[[str], None]) -> EventTable:
    """The same table, which warns at its end if nothing was ever heard. Breaths without a heart are no fault."""

    def events() -> Iterator[Event]:
        heard = False
        for event in table.events:
            heard |= change_in(event) in _HEARD
            yield event
        if not heard:
            warn(f"{table.source}: no heart or breath sound was heard; check the patient and the chest piece")

    return replace(table, events=events())


def _label(event: Event) -> str:
    if change := change_in(event):
        row = FINDINGS[change[0]]
        return f"{row.title}: {row.words(change[1])}"
    return event.type.capitalize()


def _in_order(events: Iterable[Event]) -> Iterator[Event]:
    held: list[tuple[float, int, Event]] = []
    for number, event in enumerate(events):
        heapq.heappush(held, (event.t, number, event))
        if len(held) > _HELD:
            yield heapq.heappop(held)[2]
    yield from (event for *_, event in sorted(held))
