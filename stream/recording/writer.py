"""Turns the steps of a run into a recording's files."""

from collections.abc import Sequence
from contextlib import closing, nullcontext, suppress
from importlib.metadata import version
from pathlib import Path

import msgspec
import numpy as np

from stethos.devices.source import Gap
from stethos.dsp.stage import OUTPUTS, RATE
from stethos.stream.live.sink import RunInfo, Step
from stethos.stream.processing.settings import settings_toml
from stethos.stream.recording.files import GrowingFile, Track
from stethos.stream.recording.layout import EVENTS, INDEX, INPUT, MANIFEST, SETTINGS, WARNINGS, Manifest, Mark, Warned

_LARGEST_FILE = 1 << 30  # bytes; some programs read a WAV file's size as a signed number
_lines = msgspec.json.Encoder().encode_lines


class Writer:
    """A part ends after `part_s`, and wherever the input breaks off. After an OSError, writing may be tried again."""

    def __init__(self, folder: Path, info: RunInfo, part_s: int) -> None:
        channels = 1 + info.has_reference
        self._folder, self._rate = folder, info.rate
        self._part_s = min(part_s, _LARGEST_FILE // (4 * channels * info.rate))
        self._tracks: dict[str, Track] = {}
        self._next_part, self._position = 1, 0
        self._warnings: GrowingFile | None = None
        self._warned: set[str] = set()
        about = {name: getattr(info, name) for name in ("bed", "run", "source", "simulated", "preset", "rate")}
        manifest = msgspec.json.encode(Manifest(stethos=version("stethos"), channels=channels, **about))
        for name, text in (
            (MANIFEST, msgspec.json.format(manifest) + b"\n"),
            (SETTINGS, settings_toml(info.settings).encode()),
        ):
            with closing(GrowingFile(folder / name)) as file:
                file.append(text)
        self._events, self._index = GrowingFile(folder / EVENTS), GrowingFile(folder / INDEX)

    def write(self, steps: Sequence[tuple[int, Step]]) -> None:
        """Store steps, each with the number of its first input frame. Any that were left out become a gap."""
        try:
            start = 0
            for end, (frame, step) in enumerate(steps, 1):
                if end == len(steps) or isinstance(step.input, Gap) or steps[end][0] != frame + len(step.input):
                    self._stretch(steps[start][0], [step for _, step in steps[start:end]])
                    start = end
        except OSError:
            with suppress(OSError):
                self._break_off()
            raise

    def close(self) -> None:
        with closing(self._events), closing(self._index), closing(self._warnings) if self._warnings else nullcontext():
            self._break_off()

    def _stretch(self, frame: int, steps: list[Step]) -> None:
        """Steps that follow on from each other. Only the last can be a gap."""

        def mark(at: int, part: int | None = None, unrecorded: bool = False) -> None:
            time = round(steps[0].time + (at - frame) / self._rate, 4)
            self._index.append(_lines([Mark(at, time, part, unrecorded)]))

        if frame != self._position:
            self._break_off()
            mark(frame, unrecorded=True)
        if not self._tracks:
            for name, rate in {INPUT: self._rate, **dict.fromkeys(OUTPUTS, RATE)}.items():
                first = -(-frame * rate // self._rate)
                self._tracks[name] = Track(self._folder, name, rate, first, self._next_part, self._part_s)
        if inputs := [step.input for step in steps if not isinstance(step.input, Gap)]:
            for part, first in self._tracks[INPUT].write(frame, np.concatenate(inputs)):
                mark(first, part)
        for name in OUTPUTS:
            samples = np.concatenate([step.output.audio[name] for step in steps])
            self._tracks[name].write(steps[0].output.first_sample[name], samples[:, None])
        self._events.append(_lines([event for step in steps for event in step.output.events]))
        self._note_warnings(steps)
        end = frame + sum(map(len, inputs))
        if isinstance(gap := steps[-1].input, Gap):
            self._break_off()
            mark(end := end + gap.frames)
        self._position = end

    def _note_warnings(self, steps: list[Step]) -> None:
        for step in steps:
            for warning in step.output.warnings:
                if warning not in self._warned:
                    self._warnings = self._warnings or GrowingFile(self._folder / WARNINGS)
                    self._warnings.append(_lines([Warned(round(step.t, 4), warning)]))
                    self._warned.add(warning)

    def _break_off(self) -> None:
        tracks, self._tracks = self._tracks.values(), {}
        self._next_part = max([self._next_part, *(track.next_part for track in tracks)])
        for track in tracks:
            track.close()
