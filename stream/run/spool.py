"""A sound that is processed now. Its outputs wait in files that have no names, so none is ever left behind."""

import math
import tempfile
import threading
import weakref
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import msgspec
import numpy as np

from stethos.devices.source import Gap, Sound
from stethos.dsp.events import ANNOTATIONS, Event
from stethos.dsp.spells import Spells
from stethos.dsp.stage import RATE
from stethos.dsp.summary import CLIPPED_SOUND
from stethos.stream.recording import Recording
from stethos.stream.recording.check import of_signal
from stethos.stream.recording.flaw import Flaw, Span
from stethos.stream.run.store import LONGEST_SOUND_S, About, RunStore, Track, nothing
from stethos.stream.run.stored import about_recording, flaws_of_input

if TYPE_CHECKING:
    from stethos.stream.processing.processor import Output

_BLOCK_S = 4
_events_in = msgspec.json.Decoder(list[Event]).decode


class Spool(RunStore):
    """It takes `outputs` until it has all of the time up to `until_s`. Without `with_sound` it keeps only events."""

    def __init__(
        self, about: About, outputs: Iterable["Output"], until_s: float = math.inf, with_sound: bool = True
    ) -> None:
        self.about, self.spells, self._lock = about, Spells(), threading.Lock()
        self.warned = defaultdict[str, list[Span]](list)  # about the signal
        self._tracks: dict[str, IO[bytes]] = {}
        self._batches: list[tuple[float, float, bytes]] = []  # the span of some events, and those as JSON
        self._files, annotations = ExitStack(), list[Event]()
        weakref.finalize(self, self._files.close)
        for output in outputs:
            annotations += (event for event in output.events if event.type in ANNOTATIONS)
            self._keep_events([event for event in output.events if event.type not in ANNOTATIONS])
            for name, samples in output.audio.items() if with_sound else ():
                self._keep(name, output.first_sample[name], samples)
            start_s, ends = self.duration_s, (first + len(output.audio[n]) for n, first in output.first_sample.items())
            self.duration_s = max(start_s, max(ends) / RATE)
            for warning in output.warnings:
                self.warned[warning].append((start_s, self.duration_s))
            if self.duration_s > until_s + LONGEST_SOUND_S:
                break
        self.outputs, self.annotations = list(self._tracks), sorted(annotations, key=lambda event: event.t)

    def read(self, output: str, first: int, count: int) -> Track:
        samples = nothing(count)
        with self._lock:
            self._tracks[output].seek(4 * first)
            found = np.frombuffer(self._tracks[output].read(4 * count), np.float32)
        samples[: len(found)] = found
        return samples

    def events(self, start_s: float, end_s: float) -> Iterator[Event]:
        batches = (batch for first, last, batch in self._batches if first < end_s and last >= start_s)
        return (event for batch in batches for event in _events_in(batch) if start_s <= event.t < end_s)

    def _keep_events(self, events: list[Event]) -> None:
        for event in events:
            self.spells.add(event)
        if times := [event.t for event in events]:
            self._batches.append((min(times), max(times), msgspec.json.encode(events)))

    def _keep(self, name: str, first: int, samples: Track) -> None:
        try:
            if name not in self._tracks:
                self._tracks[name] = self._files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            track = self._tracks[name]
            while len(samples) and (missing := first - track.tell() // 4) > 0:
                track.write(nothing(min(missing, 60 * RATE)).tobytes())
            track.write(np.asarray(samples, np.float32).tobytes())
            track.flush()
        except OSError as error:
            raise OSError(
                f"cannot hold the processed sound in {tempfile.gettempdir()} ({error.strerror}); it takes 230 MB an "
                "hour, so make room, or name another folder in TMPDIR"
            ) from None


def processed(sound: Sound, preset: str, *choices: Any, until_s: float = math.inf, with_sound: bool = True) -> Spool:
    """`choices` are the further arguments of `process_sound`."""
    from stethos.stream.processing.batch import process_sound  # a stored run opens without the kernels that this loads

    name, flaws = sound.name.encode(errors="replace").decode(), list[Flaw]()
    about = About(name, getattr(sound, "path", Path(name)), name, preset, rate=sound.rate)
    spool = Spool(about, process_sound(sound, preset, *choices), until_s, with_sound)
    said = [f"{sound.name}: {warning}" for warning in spool.warned]
    if isinstance(sound, Recording):
        archive = sound.archive
        spool.about = replace(about_recording(archive), preset=preset, notes=("Its sound was processed afresh.",))
        spool.clock, spool.annotations, flaws = archive.clock, sound.annotations(), flaws_of_input(archive)
        said += archive.losses
    others = (warning.encode(errors="replace").decode() for warning in sound.warnings if warning not in said)
    flaws += (flaw_of(warning, spool.spells, spool.duration_s) for warning in others)
    spool.flaws = flaws + [of_signal(f"{name}: {warning}", spans) for warning, spans in spool.warned.items()]
    return spool


def flaw_of(warning: str, spells: Spells, duration_s: float) -> Flaw:
    """Of a sound's warning, which tells no time."""
    spans = [(a, b) for a, b, value in spells.between("quality", 0, duration_s) if value == "clipped"]
    return of_signal(warning, spans) if warning.endswith(CLIPPED_SOUND) else Flaw(warning)


def resampled(sound: Sound, column: int) -> Iterator["Output"]:
    """The `raw` of one channel, as the stages got it."""
    from stethos.stream.processing.processor import Processor

    processor = Processor(sound.rate, [])
    for block in sound.blocks(max(_BLOCK_S * sound.rate // sound.channels, 1)):
        yield processor.skip(block.frames) if isinstance(block, Gap) else processor.process(block[:, column])
    yield processor.flush()
