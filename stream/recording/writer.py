"""Turns the steps of a run into a recording's files."""

from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from importlib.metadata import version
from itertools import pairwise
from pathlib import Path

import msgspec

from stethos.devices.source import Gap
from stethos.dsp.events import ANNOTATIONS, Event, Findings, change_events
from stethos.dsp.stage import RATE
from stethos.stream.live.sink import RunInfo, Step
from stethos.stream.processing.settings import settings_toml
from stethos.stream.recording.boot import LEAST_STEP_S
from stethos.stream.recording.files import GrowingFile
from stethos.stream.recording.layout import (
    EVENTS,
    INDEX,
    MANIFEST,
    SETTINGS,
    WARNINGS,
    Keeping,
    Manifest,
    Mark,
    Progress,
    Warned,
)
from stethos.stream.recording.progress import ProgressFile
from stethos.stream.recording.tracks import TRACKS, Begun, Tracks

_LARGEST_FILE = 1 << 30  # bytes; some programs read a WAV file's size as a signed number
# The stored clock is set again when it is this far from the live one: at most once a second, or at once if far out.
_OUT_S, _SETTLE_S, _FAR_OUT_S = 0.05, 1.0, 0.5
_GAP_MARK_S = 60
_lines = msgspec.json.Encoder().encode_lines


def manifest_of(info: RunInfo, sound: Keeping, dated_as: str | None) -> Manifest:
    return Manifest(
        **{name: getattr(info, name) for name in ("bed", "run", "source", "simulated", "preset", "outputs", "speed")},
        v=3 if info.has_ecg else 1 if sound == "full" else 2,
        stethos=version("stethos"),
        rate=min(info.rate, RATE) if sound == "compact" else info.rate,
        channels=1 + info.has_reference + info.has_ecg,
        sound=sound,
        source_rate=info.rate,
        dated_as=dated_as,
        code=info.code,
        has_ecg=info.has_ecg,
    )


class Writer:
    """A part ends after `part_s`, and wherever the input breaks off. After an OSError, writing may be tried again.

    It is given frames at the source's rate, and its files count them at the stored one.
    """

    def __init__(self, folder: Path, info: RunInfo, part_s: int, about: Manifest) -> None:
        self._folder, self._about, self._rate = folder, about, info.rate
        self._part_s = min(part_s, _LARGEST_FILE // (4 * about.channels * about.rate))
        self._tracks: Tracks | None = None
        self._position, self._findings = 0, Findings()
        self._open_gap: Mark | None = None  # the end, so far, of a gap that may go on
        self._clock: Mark | None = None  # the last mark
        self._warnings: GrowingFile | None = None
        self._warned: dict[str, float] = {}  # those that hold, and since when
        self._next_part = 1
        self.has_slept = False  # the computer, since the time last jumped
        self.newest_part = self.annotated = 0  # the latter counts the notes and sites that steps have stored
        with ExitStack() as stack:
            self._progress = stack.enter_context(closing(ProgressFile(folder)))
            for name, text in (
                (MANIFEST, msgspec.json.format(msgspec.json.encode(about)) + b"\n"),
                (SETTINGS, settings_toml(info.settings).encode()),
            ):
                with closing(GrowingFile(folder / name)) as file:
                    file.append(text)
            self._events = stack.enter_context(closing(GrowingFile(folder / EVENTS)))
            self._index = stack.enter_context(closing(GrowingFile(folder / INDEX)))
            self._files = stack.pop_all()

    def write(self, steps: Sequence[tuple[int, Step]]) -> None:
        """Store steps, each with the number of its first input frame. Any that were left out become a gap."""
        try:
            start = 0
            for end, (frame, step) in enumerate(steps, 1):
                if end == len(steps) or isinstance(step.input, Gap) or steps[end][0] != frame + len(step.input):
                    self._stretch(steps[start:end])
                    start = end
        except OSError:
            with suppress(OSError):
                self._close_tracks()
            raise

    def annotate(self, event: Event) -> None:
        self._events.append(_lines([event]))

    def heard(self, frame: int, time: float, closed: bool = False) -> None:
        """Note that the run has got so far, whether or not it could be stored."""
        frames = self._stored(frame), self._stored(self._position)
        self._progress.note(Progress(*frames, round(time, 4), closed, self._events.size))

    def finish(self, frame: int, time: float) -> None:
        """The run ended at `frame`."""
        if frame == self._position and self._clock:
            self._break_off()
            self._end_gap()
            self._mark([Mark(self._stored(frame), round(time, 4))])
            self._warn((), round(frame / self._rate, 4))

    def close(self) -> None:
        with self._files:
            self._close_tracks()

    def _stretch(self, numbered: Sequence[tuple[int, Step]]) -> None:
        """Steps that follow on from each other. Only the last can be a gap."""
        (frame, first), (last_frame, last), steps = numbered[0], numbered[-1], [step for _, step in numbered]
        if frame != self._position:
            self._resume(frame, first)
        if any(not isinstance(step.input, Gap) and len(step.input) for step in steps):
            self._end_gap()
        if not self._tracks:
            self._tracks = TRACKS[self._about.sound](self._folder, self._about, frame, self._next_part, self._part_s)
        self._mark_sound(numbered, self._tracks.write(steps))
        events = [event for step in steps for event in step.output.events]
        self._events.append(_lines(events))
        self.annotated += sum(event.type in ANNOTATIONS for event in events)
        self._findings = last.output.findings or self._findings
        self._note_warnings(steps)
        if isinstance(last.input, Gap):
            self._break_off()
            self._gap(last_frame, last.input.frames, last.time)
        else:
            self._position = last_frame + len(last.input)

    def _gap(self, frame: int, frames: int, time: float) -> None:
        """An input that stays away is a gap every second. They are marked as one, once a minute and at their end."""
        start, end = self._stored(frame), self._stored(frame + frames)
        mark, open_gap = Mark(end, self._carried(Mark(start, time), end), since=start), self._open_gap
        if frames and open_gap:
            mark.since = open_gap.since
        if not (frames and open_gap and self._clock and end - self._clock.frame < _GAP_MARK_S * self._about.rate):
            if not frames:
                self._end_gap()
            self._mark([mark])
        self._position, self._open_gap = frame + frames, mark if frames else None

    def _end_gap(self) -> None:
        if self._open_gap and self._open_gap is not self._clock:
            self._mark([self._open_gap])
        self._open_gap = None

    def _resume(self, frame: int, step: Step) -> None:
        """The disk is taking sound again. No finding may seem to have held while it was not."""
        self._break_off()
        self._end_gap()
        none, t = Findings(), self._position / self._rate
        self._mark([Mark(self._stored(frame), round(step.time, 4), None, True, self._stored(self._position))])
        found = step.output.findings or none
        self._events.append(_lines(change_events(self._findings, none, t) + change_events(none, found, step.t)))
        self._position, self._findings = frame, found

    def _mark_sound(self, numbered: Sequence[tuple[int, Step]], begun: Begun) -> None:
        """A mark for each new part, and wherever the live clock has left the stored one."""
        live = [Mark(self._stored(frame), round(step.time, 4)) for frame, step in numbered]
        parts, marks, clock = [], [], self._clock
        for part, at in begun:
            before = next((mark for mark in reversed(live) if mark.frame <= at), live[0])
            parts.append(Mark(at, self._carried(before, at), part))
        for mark in sorted(parts + live, key=lambda mark: mark.frame):
            if clock and not mark.part:
                out_s = abs(self._carried(clock, mark.frame) - mark.time)
                if out_s <= (_OUT_S if mark.frame - clock.frame >= _SETTLE_S * self._about.rate else _FAR_OUT_S):
                    continue
            marks.append(clock := mark)
        self._mark(marks)

    def _mark(self, marks: list[Mark]) -> None:
        if marks:
            if self.has_slept and self._clock:
                for before, mark in pairwise([self._clock, *marks]):
                    mark.slept = mark.time - self._carried(before, mark.frame) >= LEAST_STEP_S
            self._index.append(_lines(marks))
            self.has_slept &= not any(mark.slept for mark in marks)
            self._clock = marks[-1]
            self.newest_part = max(self.newest_part, *(mark.part or 0 for mark in marks))

    def _carried(self, mark: Mark, frame: int) -> float:
        """The time of a stored frame, by the clock as `mark` set it."""
        return round(mark.time + (frame - mark.frame) / self._about.rate / self._about.speed, 4)

    def _stored(self, frame: int) -> int:
        return -(-frame * self._about.rate // self._rate)

    def _note_warnings(self, steps: list[Step]) -> None:
        for step in steps:
            if isinstance(step.input, Gap) or len(step.input) or step.output.warnings:  # a note tells of none
                self._warn(step.output.warnings, round(step.t, 4))

    def _warn(self, warnings: tuple[str, ...], t: float) -> None:
        lines = [Warned(since, warning, t) for warning, since in self._warned.items() if warning not in warnings]
        if lines := lines + [Warned(t, warning) for warning in warnings if warning not in self._warned]:
            if not self._warnings:
                self._warnings = self._files.enter_context(closing(GrowingFile(self._folder / WARNINGS)))
            self._warnings.append(_lines(lines))
            self._warned = {warning: self._warned.get(warning, t) for warning in warnings}

    def _break_off(self) -> None:
        if self._tracks and (clock := self._clock):
            self._mark([Mark(at, self._carried(clock, at), part) for part, at in self._tracks.flush()])
        self._close_tracks()

    def _close_tracks(self) -> None:
        tracks, self._tracks = self._tracks, None
        if tracks:
            self._next_part = tracks.next_part
            tracks.close()
