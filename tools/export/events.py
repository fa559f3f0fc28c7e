"""Events as CSV and as Audacity labels, and beats as CSV."""

import csv
import heapq
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import IO

import msgspec

from stethos.dsp.events import Event, change_in, extra_change_in
from stethos.dsp.findings import FINDINGS, extra_words
from stethos.dsp.measures.table import BEAT_COLUMNS
from stethos.tools.console import printable
from stethos.tools.spreadsheet import text_cell
from stethos.tools.stored.events import ANNOTATIONS, EventTable

_HELD = 500  # events; they are sent as they are decided, which for a long wheeze is 5 s after its start
# The first release has no `hearing`.
_HEARD = {("hearing", "heart"), ("hearing", "lung"), ("hearing", "both"), ("quality", "good"), ("quality", "noisy")}
_FIRST = 8  # fields of an event in the first release; later ones go last, so that its columns keep their places
_WHOSE = ("time", "bed", "source")


def write_csv(table: EventTable, file: IO[str]) -> None:
    fields = Event.__struct_fields__
    _write_rows(table, _ordered(table), fields[:_FIRST], fields[_FIRST:], file)


def write_beats(table: EventTable, file: IO[str]) -> None:
    """The columns of `Results.beats`, and then whose they are."""
    _write_rows(table, in_order(event for event in table.events if event.type == "beat"), BEAT_COLUMNS, (), file)


def write_labels(table: EventTable, file: IO[str]) -> None:
    """Start, end and text, with tabs between. An event with a duration is a region, and any other a point."""
    for event in _ordered(table):
        if label := label_of(event):
            file.write(f"{event.t:.4f}\t{event.t + max(event.duration_s or 0, 0):.4f}\t{printable(label)}\n")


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


def noting_unmeasured(table: EventTable, warn: Callable[[str], None]) -> EventTable:
    """The same table, which warns at its end if it has heart sounds but no `beat`."""

    def events() -> Iterator[Event]:
        seen = set()
        for event in table.events:
            seen |= {event.type} & {"s1", "beat"}
            yield event
        if seen == {"s1"}:
            warn(f"{table.source} has no measured beats; if an earlier release stored it, run `stethos process` on it")

    return replace(table, events=events())


def label_of(event: Event) -> str | None:
    """A `beat` has none, since its S1 marks the same moment."""
    if event.type == "beat":
        return None
    if change := change_in(event):
        row = FINDINGS[change[0]]
        return f"{row.title}: {row.words(change[1])}"
    if own := extra_change_in(event):
        return f"{own[0]}: {own[1]:g}" if isinstance(own[1], float) else f"{own[0]}: {own[1] or 'unknown'}"
    details = [event.value, event.text, *(f"{name} {words}" for name, words in extra_words(event).items())]
    return ": ".join(filter(None, (event.type.capitalize(), ", ".join(filter(None, details)))))


def in_order(events: Iterable[Event], others: Iterable[Event] = ()) -> Iterator[Event]:
    """By time, in fixed memory. `events` are as they were sent, and `others`, which are few, are in any order."""

    def sent() -> Iterator[Event]:
        held: list[tuple[float, int, Event]] = []
        for number, event in enumerate(events):
            heapq.heappush(held, (event.t, number, event))
            if len(held) > _HELD:
                yield heapq.heappop(held)[2]
        yield from (event for *_, event in sorted(held))

    return iter(heapq.merge(sent(), sorted(others, key=_time), key=_time))


def _time(event: Event) -> float:
    return event.t


def _ordered(table: EventTable) -> Iterator[Event]:
    if not table.annotations:
        return in_order(table.events)
    return in_order((event for event in table.events if event.type not in ANNOTATIONS), table.annotations)


def _write_rows(
    table: EventTable, events: Iterable[Event], before: tuple[str, ...], after: tuple[str, ...], file: IO[str]
) -> None:
    writer = csv.writer(file)
    writer.writerow([*before, *_WHOSE, *after])
    names = [text_cell(table.bed), text_cell(table.source)]
    for event in events:
        moment = table.clock.utc(event.t)
        date = moment.isoformat(timespec="milliseconds") if moment else ""
        first, last = ([_cell(getattr(event, name)) for name in columns] for columns in (before, after))
        writer.writerow([*first, date, *names, *last])


def _cell(value: object) -> object:
    if isinstance(value, dict):
        value = msgspec.json.encode(value).decode()
    return text_cell(value) if isinstance(value, str) else value
