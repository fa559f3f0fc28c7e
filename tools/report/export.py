"""Events as CSV and as Audacity labels."""

import csv
import heapq
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from typing import IO

from msgspec.structs import astuple

from stethos.dsp.events import Event, change_in
from stethos.dsp.findings import FINDINGS
from stethos.tools.console import printable
from stethos.tools.report.stored import EventTable
from stethos.tools.spreadsheet import text_cell

_HELD = 100  # events; they are sent as they are decided, which is only nearly in order of time
_FIRST = 8  # fields of an event in the first release; later ones go last, so that its columns keep their places
_LATEST = 2e11  # Unix time; still a date


def write_csv(table: EventTable, file: IO[str]) -> None:
    writer = csv.writer(file)
    writer.writerow([*Event.__struct_fields__[:_FIRST], "time", "bed", "source", *Event.__struct_fields__[_FIRST:]])
    names = [text_cell(table.bed), text_cell(table.source)]
    for event in _in_order(table.events):
        time = table.unix_time(event.t)
        known = time is not None and 0 <= time < _LATEST
        date = datetime.fromtimestamp(time or 0, UTC).isoformat(timespec="milliseconds") if known else ""
        cells = [text_cell(field) if isinstance(field, str) else field for field in astuple(event)]
        writer.writerow([*cells[:_FIRST], date, *names, *cells[_FIRST:]])


def write_labels(table: EventTable, file: IO[str]) -> None:
    """Point labels: start, end and text, with tabs between."""
    for event in _in_order(table.events):
        file.write(f"{event.t:.4f}\t{event.t:.4f}\t{printable(_label(event))}\n")


FORMATS = {"csv": write_csv, "audacity": write_labels}


def _label(event: Event) -> str:
    if change := change_in(event):
        row = FINDINGS[change[0]]
        return f"{row.title}: {row.words(change[1])}"
    return event.type.upper()


def _in_order(events: Iterable[Event]) -> Iterator[Event]:
    held: list[tuple[float, int, Event]] = []
    for number, event in enumerate(events):
        heapq.heappush(held, (event.t, number, event))
        if len(held) > _HELD:
            yield heapq.heappop(held)[2]
    yield from (event for *_, event in sorted(held))
