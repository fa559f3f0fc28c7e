"""A recording, as a source of sound."""

import os
from collections.abc import Iterator
from pathlib import Path

import msgspec

from stethos.devices.file import AudioFile
from stethos.devices.source import Frames, Gap, check_format
from stethos.stream.processing.settings import load_settings
from stethos.stream.recording.layout import (
    INDEX,
    INPUT,
    MANIFEST,
    SETTINGS,
    VERSION,
    Manifest,
    Mark,
    read_lines,
    track_name,
)

_MOST_BYTES = 1 << 20


class _Versioned(msgspec.Struct):
    v: int


class Recording:
    """The input that `Recorder` stored, gaps included. A second channel is the reference.

    With its `preset` and `settings` it gives the events of the live run. A missing or damaged part becomes a gap,
    with a warning. `started` is the Unix time of the first sample.
    """

    kind = "recording"

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.path = Path(folder)
        self.name = os.fsencode(self.path.resolve().name).decode(errors="replace")
        self.warnings: list[str] = []
        about = read_manifest(self.path)
        self.bed, self.preset, self.simulated = about.bed, about.preset, about.simulated
        self.rate, self.channels = about.rate, about.channels
        check_format(str(self.path), self.rate, self.channels)
        self.settings = load_settings(self.path / SETTINGS)
        self._marks = list(read_lines(self.path / INDEX, Mark, self._warn))
        if any(mark.unrecorded for mark in self._marks):
            self._warn(f"{self.name} lacks sound that the disk could not take, so its events differ from the live ones")
        last = next(((mark, file) for mark in reversed(self._marks) if (file := self._open(mark))), None)
        if not last:
            raise ValueError(f"{self.path} holds no sound; the run ended before any came, or its WAV files are gone")
        self.frames: int | None = max(last[0].frame + (last[1].frames or 0), self._marks[-1].frame)
        self.started = max(self._marks[0].time - self._marks[0].frame / self.rate, 0.0)

    def blocks(self, frames: int) -> Iterator[Frames | Gap]:
        position = 0
        for mark in self._marks:
            if not (file := self._open(mark)):
                continue
            if mark.frame < position:
                self._warn(f"{file.path} overlaps the part before it, and is left out")
                continue
            if mark.frame > position:
                yield Gap(mark.frame - position)
            position = mark.frame
            for block in file.samples(frames):
                position += len(block)
                yield block
            for warning in file.warnings:
                self._warn(warning)
        if self._marks[-1].frame > position:
            yield Gap(self._marks[-1].frame - position)

    def _open(self, mark: Mark) -> AudioFile | None:
        if mark.part is None:
            return None
        path = self.path / track_name(INPUT, mark.part)
        try:
            file = AudioFile(path)
            if (file.rate, file.channels) == (self.rate, self.channels):
                return file
        except (OSError, ValueError):
            pass
        self._warn(f"{self.name} has missing or damaged input files, which count as gaps")
        return None

    def _warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    try:
        with path.open("rb") as file:
            text = file.read(_MOST_BYTES).removeprefix(b"\xef\xbb\xbf")
        if (version := msgspec.json.decode(text, type=_Versioned).v) == VERSION:
            return msgspec.json.decode(text, type=Manifest)
    except OSError as error:
        raise type(error)(f"cannot read {path}: {error.strerror}; give a folder that --record wrote") from None
    except (msgspec.MsgspecError, ValueError, RecursionError) as error:
        raise ValueError(f"{path} is damaged ({error}); the input WAV files beside it still open one by one") from None
    raise ValueError(f"{folder} is a recording of version {version}; upgrade Stethos, which reads version {VERSION}")
