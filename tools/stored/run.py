"""A recording's outputs and events, as they were live."""

import heapq
import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from stethos.dsp.events import EVENT_TYPES, Event, change_event
from stethos.dsp.findings import CHANGES, FINDINGS
from stethos.dsp.stage import OUTPUTS, RATE
from stethos.stream.processing.processor import Output
from stethos.stream.recording import Archive, Recording
from stethos.stream.recording.layout import EVENTS, INPUT, WARNINGS, Warned, read_lines, track_name
from stethos.tools.stored.events import ANNOTATIONS
from stethos.tools.stored.subject import about_run, annotated
from stethos.tools.stored.tracks import BLOCK, Audio, as_outputs, open_tracks

_NOTE = "These are the findings that the run gave live."
_NOTES = {
    "full": (_NOTE,),
    "compact": (_NOTE, "Its outputs were made again from the input that it kept."),
    "none": (_NOTE, "It kept no sound."),
}
# Samples read at a time. A compact recording's are made afresh, after some seconds for the stages to settle.
_READ = {"full": 3 * BLOCK, "compact": 30 * BLOCK}


class StoredRun:
    """`lack` says why processing it afresh would give more. Sound that was removed is a gap, and keeps its events."""

    def __init__(self, recording: Recording | Archive) -> None:
        self._archive = archive = recording.archive if isinstance(recording, Recording) else recording
        self.about = replace(about_run(archive), notes=_NOTES[archive.manifest.sound])
        self._length = -(-archive.frames * RATE // archive.manifest.rate)
        self._names = list(archive.outputs or OUTPUTS)
        kept = {path.stem for path in archive.path.glob(f"{INPUT}-*")}
        self._removed = {
            mark.part for mark in archive.parts if Path(track_name(INPUT, mark.part or 0)).stem not in kept
        }
        if self._removed and archive.outputs:
            self._warn(f"{archive.name} lacks some parts; their findings are shown, without sound")
        self.lack = self._survey()

    @property
    def is_unique(self) -> bool:
        """Whether processing it afresh would lose findings: of sound that is gone, of sites, or of a user's stage."""
        archive = self._archive
        if self._removed or not archive.outputs or len(archive.manifest.outputs) > len(OUTPUTS):
            return True
        return any(event.type == "site" or event.type not in EVENT_TYPES for event in archive.events())

    def outputs(self, start_s: float = 0.0, end_s: float = math.inf) -> Iterator[Output]:
        """With sound only between the two times."""
        if (path := self._archive.path / WARNINGS).is_file():
            for line in read_lines(path, Warned, self._warn):
                if (t := min(max(line.t, 0), self._length / RATE)) <= end_s:
                    self._warn(f"first at {self.about.clock.words(t)}: {line.warning}")
        blocks = self._blocks(int(start_s * RATE), math.ceil(min(end_s * RATE, self._length)))
        return annotated(as_outputs(self._names, blocks, self._events(), self._length), self.about.annotations)

    def _warn(self, warning: str) -> None:
        if warning not in self.about.warnings:
            self.about.warnings.append(warning)

    def _events(self) -> Iterator[Event]:
        """Where the disk took no events, nothing is known; the last verdicts must not seem to hold through that."""
        path = self._archive.path / EVENTS
        stored = (e for e in read_lines(path, Event, self._warn) if e.type not in ANNOTATIONS) if path.is_file() else ()
        lost = (start for start, _ in self._archive.unrecorded)
        withdrawals = (change_event(row.name, t, row.start) for t in lost for row in CHANGES.values())
        return iter(heapq.merge(stored, withdrawals, key=lambda event: event.t))

    def _survey(self) -> str | None:
        archive = self._archive
        if archive.unrecorded:
            return "lacks the events that the disk could not take"
        if not (archive.path / EVENTS).is_file():
            return "lacks its events"
        if not any(event.type == FINDINGS["hearing"].event_type for event in archive.events()):
            return "was stored before Stethos listened to lungs, or heard nothing"
        for mark in archive.parts if archive.manifest.sound == "full" else ():
            try:
                with open_tracks({name: archive.path / track_name(name, mark.part or 0) for name in OUTPUTS}):
                    pass
            except ValueError:
                if mark.part not in self._removed:
                    return "lacks some of its outputs"
        return None

    def _blocks(self, start: int, end: int) -> Iterator[tuple[int, Audio]]:
        if not (count := _READ.get(self._archive.manifest.sound)):
            return
        for first in range(start, end, count):
            span = first / RATE, min(first + count, end) / RATE
            if not (there := np.isfinite(self._archive.read("clean", *span))).any():
                continue
            audio = {name: np.nan_to_num(self._archive.read(name, *span), False, 0, 0, 0) for name in self._names}
            for since, until in np.flatnonzero(np.diff(np.pad(there, 1))).reshape(-1, 2).tolist():
                for at in range(since, until, BLOCK):
                    yield first + at, {name: x[at : min(at + BLOCK, until)] for name, x in audio.items()}
