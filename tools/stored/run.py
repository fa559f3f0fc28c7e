"""A recording's outputs and events, as they were live."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from stethos.dsp.events import Event
from stethos.dsp.findings import FINDINGS
from stethos.dsp.stage import OUTPUTS, RATE
from stethos.stream.processing.processor import Output
from stethos.stream.recording import Recording
from stethos.stream.recording.layout import EVENTS, INPUT, WARNINGS, Warned, read_lines, track_name
from stethos.tools.stored.events import marks_of
from stethos.tools.stored.subject import about_sound
from stethos.tools.stored.tracks import Audio, as_outputs, open_tracks

_NOTE = "These are the findings that the run gave live."


class StoredRun:
    """It can be used if `lack` is None. Parts that were deleted whole count as gaps, and keep their events."""

    def __init__(self, recording: Recording) -> None:
        self.about = replace(about_sound(recording, recording.preset), notes=(_NOTE,))
        self._folder, self._marks = recording.path, marks_of(recording)
        self._length = -(-(recording.frames or 0) * RATE // recording.rate)
        self._parts: list[tuple[int, int]] = []  # the first sample of each that is there, and its number
        self.lack = self._survey(recording.rate)

    def outputs(self) -> Iterator[Output]:
        warn = self.about.warnings.append
        if (self._folder / WARNINGS).is_file():
            for line in read_lines(self._folder / WARNINGS, Warned, warn):
                warn(f"first at {self.about.clock.words(min(max(line.t, 0), self._length / RATE))}: {line.warning}")
        events = read_lines(self._folder / EVENTS, Event, warn)
        return as_outputs(OUTPUTS, self._blocks(), events, self._length)

    def _survey(self, rate: int) -> str | None:
        if any(mark.unrecorded for mark in self._marks):
            return "lacks the events that the disk could not take"
        if not (self._folder / EVENTS).is_file():
            return "lacks its events"
        events = read_lines(self._folder / EVENTS, Event, lambda warning: None)
        if not any(event.type == FINDINGS["hearing"].event_type for event in events):
            return "was stored before Stethos listened to lungs, or heard nothing"
        for mark in self._marks:
            if not mark.part:
                continue
            try:
                with open_tracks(self._paths(mark.part)):
                    self._parts.append((-(-mark.frame * RATE // rate), mark.part))
            except ValueError:
                if (self._folder / track_name(INPUT, mark.part)).exists():
                    return "lacks some of its outputs"
        if len(self._parts) < sum(bool(mark.part) for mark in self._marks):
            self.about.warnings.append(f"{self.about.name} lacks some parts; their findings are shown, without sound")
        self._parts.sort()
        return None

    def _paths(self, part: int) -> dict[str, Path]:
        return {name: self._folder / track_name(name, part) for name in OUTPUTS}

    def _blocks(self) -> Iterator[tuple[int, Audio]]:
        ends = [*(start for start, _ in self._parts[1:]), self._length]
        for (start, part), end in zip(self._parts, ends, strict=False):
            with open_tracks(self._paths(part)) as tracks:
                yield from tracks.blocks(start, end)
