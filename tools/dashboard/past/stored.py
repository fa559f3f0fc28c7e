"""Stores of the past that are files: a recording, a folder of results, and a sound that was processed just now."""

import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from functools import cached_property
from pathlib import Path
from typing import IO, TYPE_CHECKING

import msgspec
import numpy as np
import soundfile

from stethos.devices.file import libsndfile_name
from stethos.dsp.events import Event
from stethos.dsp.stage import OUTPUTS, RATE
from stethos.stream.recording import Archive
from stethos.stream.recording.event_file import EventFile
from stethos.stream.recording.layout import EVENTS
from stethos.tools.dashboard.past.stretch import MOST_OUTPUTS, Audio, nothing, spans_of

if TYPE_CHECKING:
    from stethos.stream.processing.processor import Output

_GAP = RATE // 10  # so many zeros in every output of results are a gap
_events_in = msgspec.json.Decoder(list[Event]).decode


class RecordingStore:
    """The recording need not have begun yet."""

    def __init__(self, folder: Path) -> None:
        self._folder, self.events = folder, EventFile(folder / EVENTS).between

    @cached_property
    def archive(self) -> Archive:
        return Archive(self._folder)

    @property
    def outputs(self) -> list[str]:
        return list(dict.fromkeys([*OUTPUTS, *self.archive.outputs]))[:MOST_OUTPUTS]

    def read(self, first: int, count: int) -> Audio:
        return {name: self.archive.read(name, first / RATE, (first + count) / RATE) for name in self.outputs}


class ResultsStore:
    """Results have no `raw`. `own` names the outputs of the user's stages. `duration_s` is that of `clean`."""

    def __init__(self, folder: Path, own: Iterable[str]) -> None:
        self.folder, self.events = folder, EventFile(folder / EVENTS).between
        names = dict.fromkeys([*OUTPUTS[1:], *filter(str.isidentifier, own)])
        lengths = {name: length for name in names if (length := self._length(name)) is not None}
        if missing := [name for name in OUTPUTS[1:] if name not in lengths]:
            raise ValueError(f"{folder / missing[0]}.wav is missing, damaged or changed; process the sound again")
        self.outputs, self.duration_s = list(lengths)[:MOST_OUTPUTS], lengths["clean"] / RATE

    def read(self, first: int, count: int) -> Audio:
        audio = {name: nothing(count) for name in self.outputs}
        for name, samples in audio.items():
            with suppress(soundfile.SoundFileError), self._open(name) as file:
                file.seek(min(first, file.frames))
                found = file.read(count, "float32")
                samples[: len(found)] = found
        silent = np.all([audio[name] == 0 for name in OUTPUTS[1:]], axis=0)
        for start, end in spans_of(silent):
            for samples in audio.values() if end - start >= _GAP else ():
                samples[start:end] = np.nan
        return audio

    def _open(self, name: str) -> soundfile.SoundFile:
        return soundfile.SoundFile(libsndfile_name(self.folder / f"{name}.wav"))

    def _length(self, name: str) -> int | None:
        with suppress(soundfile.SoundFileError), self._open(name) as file:
            return int(file.frames) if (file.samplerate, file.channels) == (RATE, 1) else None
        return None


class Spool:
    """Its files have no names, so no patient's sound is left behind however the process ends."""

    def __init__(self, outputs: Iterable["Output"]) -> None:
        self._lock, self.duration_s = threading.Lock(), 0.0
        self._tracks: dict[str, IO[bytes]] = {}
        self._batches: list[tuple[float, float, bytes]] = []  # the span of some events, and those as JSON
        with ExitStack() as stack:
            for output in outputs:
                if times := [event.t for event in output.events]:
                    self._batches.append((min(times), max(times), msgspec.json.encode(output.events)))
                for name, samples in list(output.audio.items())[:MOST_OUTPUTS]:
                    if name not in self._tracks:
                        self._tracks[name] = stack.enter_context(tempfile.TemporaryFile())
                    track, first = self._tracks[name], output.first_sample[name]
                    while (missing := first - track.tell() // 4) > 0:
                        track.write(nothing(min(missing, 60 * RATE)).tobytes())
                    track.write(np.asarray(samples, np.float32).tobytes())
                    self.duration_s = max(self.duration_s, (first + len(samples)) / RATE)
            self.close = stack.pop_all().close
        self.outputs = list(self._tracks)

    def read(self, first: int, count: int) -> Audio:
        audio = {name: nothing(count) for name in self._tracks}
        with self._lock:
            for name, track in self._tracks.items():
                track.seek(4 * first)
                found = np.frombuffer(track.read(4 * count), np.float32)
                audio[name][: len(found)] = found
        return audio

    def events(self, start_s: float, end_s: float) -> Iterator[Event]:
        batches = (batch for first, last, batch in self._batches if first < end_s and last >= start_s)
        return (event for batch in batches for event in _events_in(batch) if start_s <= event.t < end_s)
