"""A recording, as a source of sound."""

import math
import os
from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from stethos.devices.source import Frames, Gap
from stethos.dsp.events import Event
from stethos.dsp.stage import RATE, Samples
from stethos.stream.processing.settings import load_settings
from stethos.stream.recording.archive import Archive
from stethos.stream.recording.input import input_blocks, part_blocks
from stethos.stream.recording.layout import CLIPPED, SETTINGS
from stethos.stream.recording.layout import read_manifest as read_manifest
from stethos.stream.recording.tracks import stored_tracks

_AHEAD = 10 * RATE  # of the marks of clipping, read at a time


class Recording:
    """The input that `Recorder` stored, gaps included, from `start_s` on.

    With its `preset` and `settings` it gives the events of the live run. A missing or damaged part becomes a gap,
    with a warning. `started` is the Unix time of the first sample. `reference_channel` and `ecg_channel` count from 1,
    and are None where it has none.
    """

    kind = "recording"

    def __init__(self, folder: str | os.PathLike[str], start_s: float = 0.0) -> None:
        self.archive = archive = Archive(folder)
        self.path, self.name, about = archive.path, archive.name, archive.manifest
        losses = (flaw.within(start_s, math.inf) for flaw in archive.check()[1])
        self.warnings = [flaw.words(archive.clock.since(start_s)) for flaw in losses if flaw]
        self.bed, self.preset, self.simulated = about.bed, about.preset, about.simulated
        self.rate, self.channels, self.clock_speed = about.rate, about.channels, about.speed
        self.reference_channel = 2 if about.has_reference else None
        self.ecg_channel = about.channels if about.has_ecg else None
        if about.sound == "none":
            raise ValueError(f"{self.path} holds no sound, as it was recorded with --events-only; export or report it")
        self.settings = load_settings(self.path / SETTINGS)
        last = (block for mark in reversed(archive.parts) for block in part_blocks(archive, mark, 0, 1, self._warn))
        if next(last, None) is None:
            raise ValueError(f"{self.path} holds no sound; the run ended before any came, or its sound files are gone")
        if not 0 <= start_s < archive.duration_s:
            raise ValueError(f"{self.name} lasts {archive.duration_s:.1f} s, so it cannot start at {start_s:.1f} s")
        self._start = int(start_s * self.rate)
        self.frames: int | None = archive.frames - self._start
        self.started = self.time_of(0)
        self.known_clipping = self._clipping if CLIPPED in stored_tracks(about) else None
        self._clipped = 0, np.zeros(0)

    def blocks(self, frames: int) -> Iterator[Frames | Gap]:
        return input_blocks(self.archive, self._start, frames, self._warn)

    def time_of(self, t: float) -> float:
        """The Unix time at which the live run heard what is `t` seconds into this sound."""
        return self.archive.time_of(t + self._start / self.rate)

    def annotations(self) -> list[Event]:
        """The notes and sites, timed as this sound is. A site that was chosen before it begins is at 0."""
        start, events = self._start / self.rate, self.archive.annotations()
        chosen = [event for event in events if event.type == "site" and event.t < start][-1:]
        return [replace(e, t=round(max(e.t - start, 0), 4)) for e in chosen + [e for e in events if e.t >= start]]

    def _clipping(self, first: int, count: int) -> Samples:
        """1 for each of these samples that was clipped before it was resampled. A loop meets them again."""
        held_from, held = self._clipped
        if not held_from <= first <= first + count <= held_from + len(held):
            length, wanted, held_from, held = self.frames or 1, max(count, _AHEAD), first, np.zeros(0)
            while len(held) < wanted:
                at = (first + len(held)) % length
                more = self.archive.track(CLIPPED, self._start + at, min(wanted - len(held), length - at))
                held = np.concatenate((held, more > 0.5))
            self._clipped = held_from, held
        return held[first - held_from :][:count].copy()

    def _warn(self, warning: str) -> None:
        if not any(said.startswith(warning) for said in self.warnings):  # the check says more
            self.warnings.append(warning)
