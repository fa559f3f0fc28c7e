"""Events that are already in a file: a recording's, or those that `stethos process` wrote."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import msgspec

from stethos.dsp.events import Event, change_event
from stethos.stream.recording.layout import EVENTS, INDEX, Mark, is_recording, read_lines
from stethos.stream.recording.reader import Recording, read_manifest
from stethos.tools.batch.layout import SUMMARY
from stethos.tools.stored.clock import Clock


@dataclass(frozen=True)
class EventTable:
    events: Iterable[Event]
    source: str
    bed: str = ""
    clock: Clock = field(default_factory=Clock)


class Processed(msgspec.Struct):
    """What a folder of `stethos process` says of itself. The first release wrote no `hearing`."""

    source: str
    preset: str
    rate: int | None = None
    variable: str | None = None
    hearing: str | None = None
    warnings: list[str] = []
    duration_s: float = 0.0
    v: int = 1


def processed_from(folder: Path) -> Processed | None:
    try:
        return msgspec.json.decode((folder / SUMMARY).read_bytes(), type=Processed)
    except (OSError, ValueError, msgspec.MsgspecError, RecursionError):
        return None


def stored_events(path: Path, part: int | None, warn: Callable[[str], None]) -> EventTable | None:
    """None if `path` holds no events. With `part`, only those of that part of a recording, timed from its start."""
    folder, file = (path.parent, path) if path.suffix.lower() == ".jsonl" else (path, path / EVENTS)
    recorded = is_recording(folder) and file.name == EVENTS
    if part and not recorded:
        raise ValueError(f"{path} is not a recording, so it has no parts; leave out --part")
    if file != path and not (recorded or file.is_file()):
        return None
    events = read_lines(file, Event, warn)
    if not recorded:
        processed = processed_from(folder)
        return EventTable(events, Path(processed.source).name if processed else path.resolve().name)
    about, marks = read_manifest(folder), list(read_lines(folder / INDEX, Mark, warn))
    starts, start = [mark.frame / max(about.rate, 1) for mark in marks], 0.0
    if part:
        parts = {mark.part: t for mark, t in zip(marks, starts, strict=True) if mark.part}
        if part not in parts:
            raise ValueError(f"{folder} has no part {part}; its last is {max(parts, default=0)}")
        start = parts[part]
        events = _between(events, start, min((t for t in parts.values() if t > start), default=float("inf")))
    clock = clock_of(marks, about.rate, start)
    return EventTable(events, about.source + " (simulated)" * about.simulated, about.bed, clock)


def marks_of(recording: Recording) -> list[Mark]:
    return list(read_lines(recording.path / INDEX, Mark, lambda warning: None))  # opening it has warned of damage


def clock_of(marks: Iterable[Mark], rate: int, start_s: float = 0.0) -> Clock:
    return Clock(sorted((mark.frame / max(rate, 1) - start_s, mark.time) for mark in marks))


def with_hearing(events: Iterable[Event]) -> Iterator[Event]:
    """Gives the first release's events the `hearing` that their `quality` implies."""
    for event in events:
        yield event
        if event.quality:
            yield change_event("hearing", event.t, "neither" if event.quality == "no_heart_sound" else "heart")


def _between(events: Iterable[Event], start: float, end: float) -> Iterator[Event]:
    return (msgspec.structs.replace(e, t=round(e.t - start, 4)) for e in events if start <= e.t < end)
