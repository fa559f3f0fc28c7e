"""Events that are already in a file: a recording's, or those that `stethos process` wrote."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import msgspec

from stethos.dsp.events import Event, change_event
from stethos.stream.live.annotations import ANNOTATIONS as ANNOTATIONS
from stethos.stream.recording import Archive, Recording
from stethos.stream.recording.event_file import EventFile
from stethos.stream.recording.layout import EVENTS, Mark, is_recording, read_lines
from stethos.tools.batch.layout import SUMMARY
from stethos.tools.stored.clock import Clock


@dataclass(frozen=True)
class EventTable:
    """`annotations` are the notes and sites among the `events`, if those are known beforehand."""

    events: Iterable[Event]
    source: str
    bed: str = ""
    clock: Clock = field(default_factory=Clock)
    annotations: Iterable[Event] = ()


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
    outputs: list[str] = []  # of the user's own stages


def processed_from(folder: Path) -> Processed | None:
    try:
        return msgspec.json.decode((folder / SUMMARY).read_bytes(), type=Processed)
    except (OSError, ValueError, msgspec.MsgspecError, RecursionError):
        return None


def stored_events(path: Path, part: int | None, warn: Callable[[str], None]) -> EventTable | None:
    """None if `path` holds no events. With `part`, only those of that part of a recording, timed from its start."""
    folder, file = (path.parent, path) if path.suffix.lower() == ".jsonl" else (path, path / EVENTS)
    recorded = is_recording(folder) and file.name == EVENTS
    start, end = part_span(folder if recorded else file, part, path) if part else (0.0, math.inf)
    if file != path and not (recorded or file.is_file()):
        return None
    events, annotations = read_lines(file, Event, warn), EventFile(file).annotations() if file.is_file() else []
    if not recorded:
        processed = processed_from(folder)
        for warning in processed.warnings if processed else ():
            warn(warning)
        return EventTable(events, Path(processed.source if processed else path.resolve()).name, annotations=annotations)
    archive = Archive(folder)
    for warning in archive.warnings:
        warn(warning)
    if part:
        events, annotations = _between(events, start, end), list(_between(annotations, start, end))
    about = archive.manifest
    source = about.source + " (simulated)" * about.simulated
    return EventTable(events, source, about.bed, clock_in(archive).since(start), annotations)


def part_span(folder: Path, part: int, named: Path | None = None) -> tuple[float, float]:
    """From the start of a recording's part to that of the next."""
    if not is_recording(folder):
        raise ValueError(f"{named or folder} is not a recording, so it has no parts; leave out --part")
    archive = Archive(folder)
    starts = {mark.part: mark.frame / archive.manifest.rate for mark in archive.parts if mark.part}
    if part not in starts:
        raise ValueError(f"{folder} has no part {part}; its last is {max(starts, default=0)}")
    return starts[part], min((t for t in starts.values() if t > starts[part]), default=math.inf)


def clock_in(archive: Archive) -> Clock:
    return Clock(time_of=partial(archive.time_of, corrected=True) if archive.marks else None)


def marks_of(recording: Recording) -> list[Mark]:
    return recording.archive.marks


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
