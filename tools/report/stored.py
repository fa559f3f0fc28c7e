"""Events that are already in a file: a recording's, or those that `stethos process` wrote."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import msgspec

from stethos.dsp.events import Event
from stethos.stream.recording.layout import EVENTS, INDEX, Mark, is_recording, read_lines
from stethos.stream.recording.reader import read_manifest
from stethos.tools.batch.plan import SUMMARY


@dataclass(frozen=True)
class EventTable:
    """`clock` pairs sample times with their Unix times, in order, where those are known."""

    events: Iterable[Event]
    source: str
    bed: str = ""
    clock: list[tuple[float, float]] = field(default_factory=list)

    def unix_time(self, t: float) -> float | None:
        if not self.clock:
            return None
        known_t, time = self.clock[max(bisect_right(self.clock, (t,)) - 1, 0)]
        return time + t - known_t


class Processed(msgspec.Struct):
    """What a folder of `stethos process` says of where it came from."""

    source: str
    preset: str
    rate: int | None = None
    variable: str | None = None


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
    clock = sorted((t - start, mark.time) for mark, t in zip(marks, starts, strict=True))
    return EventTable(events, about.source + " (simulated)" * about.simulated, about.bed, clock)


def _between(events: Iterable[Event], start: float, end: float) -> Iterator[Event]:
    return (msgspec.structs.replace(e, t=round(e.t - start, 4)) for e in events if start <= e.t < end)
