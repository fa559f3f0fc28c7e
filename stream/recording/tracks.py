"""The sound of an unbroken stretch of a run, in each of the ways that it can be kept."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from stethos.devices.source import Frames, Gap
from stethos.dsp.stage import RATE
from stethos.stream.live.sink import Step
from stethos.stream.recording.files import Track
from stethos.stream.recording.flac import pack
from stethos.stream.recording.layout import CLIPPED, INPUT, Manifest

Begun = list[tuple[int, int]]  # each new part, and its first stored frame


class Tracks:
    """It stores nothing itself, as for a recording of events only. `frame` counts at the source's rate."""

    def __init__(self, folder: Path, about: Manifest, frame: int, first_part: int, part_s: int) -> None:
        self._source_rate, self._first_part = about.source_rate or about.rate, first_part
        finish = pack if about.sound == "compact" else None
        self._tracks = {
            name: Track(folder, name, rate, -(-frame * rate // self._source_rate), first_part, part_s, finish)
            for name, (rate, _) in stored_tracks(about).items()
        }

    @property
    def next_part(self) -> int:
        return max((track.next_part for track in self._tracks.values()), default=self._first_part)

    def write(self, steps: Sequence[Step]) -> Begun:
        return []

    def flush(self) -> Begun:
        """Store what is still held back."""
        return []

    def close(self) -> None:
        for track in self._tracks.values():
            track.close()


class FullTracks(Tracks):
    """The input as it came, and every output."""

    def write(self, steps: Sequence[Step]) -> Begun:
        begun = []
        for name, track in self._tracks.items():
            if name == INPUT:
                begun = track.write(track.position, _input_of(steps))
            elif outputs := [step.output for step in steps if len(step.output.audio[name])]:
                samples = np.concatenate([output.audio[name] for output in outputs])
                track.write(outputs[0].first_sample[name], samples[:, None])
        return begun


class CompactTracks(Tracks):
    """The input as the stages get it, at no more than their rate. Resampling hides clipping, so its marks are kept."""

    def __init__(self, folder: Path, about: Manifest, frame: int, first_part: int, part_s: int) -> None:
        from stethos.dsp.input.clipping import ClipDetector, Mender  # these load numba, which reading must not
        from stethos.dsp.input.resample import Resampler

        super().__init__(folder, about, frame, first_part, part_s)
        self._menders = [Mender() for _ in range(about.channels)]
        self._resamplers = [Resampler(self._source_rate, about.rate) for _ in range(about.channels)]
        for resampler in self._resamplers:
            resampler.reset(frame)
        self._clipping = ClipDetector(self._source_rate, frame) if CLIPPED in self._tracks else None

    def write(self, steps: Sequence[Step]) -> Begun:
        if not len(given := _input_of(steps)):
            return []
        with np.errstate(invalid="ignore"):  # a signalling NaN
            channels = list(given.T.astype(np.float64, order="C"))
        for mender, channel in zip(self._menders, channels, strict=True):
            mender.mend(channel)
        if self._clipping:
            self._clipping.push(channels[0])
        return self._store([resampler.process(x) for resampler, x in zip(self._resamplers, channels, strict=True)])

    def flush(self) -> Begun:
        return self._store([resampler.flush() for resampler in self._resamplers])

    def _store(self, channels: list[np.ndarray]) -> Begun:
        first = self._tracks[INPUT].position
        if self._clipping:
            self._tracks[CLIPPED].write(first, self._clipping.take(first, len(channels[0]))[:, None].astype(np.float32))
        return self._tracks[INPUT].write(first, np.stack(channels, axis=1).astype(np.float32))


TRACKS: dict[str, type[Tracks]] = {"full": FullTracks, "compact": CompactTracks, "none": Tracks}


def stored_tracks(about: Manifest) -> dict[str, tuple[int, int]]:
    """The name of each track that such a recording has, with its rate and its number of channels."""
    if about.sound == "none":
        return {}
    others = about.outputs if about.sound == "full" else [CLIPPED] * ((about.source_rate or 0) > about.rate)
    return {INPUT: (about.rate, about.channels), **dict.fromkeys(others, (RATE, 1))}


def _input_of(steps: Sequence[Step]) -> Frames:
    blocks = [step.input for step in steps if not isinstance(step.input, Gap)]
    return np.concatenate(blocks) if blocks else np.empty((0, 1), np.float32)
