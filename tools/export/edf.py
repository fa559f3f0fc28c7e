"""A subject as EDF+: its sound, its rates, and its events as annotations."""

import math
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from importlib.metadata import version
from itertools import groupby
from pathlib import Path
from typing import IO

import msgspec
import numpy as np
from numpy.typing import NDArray

from stethos.dsp.events import Event
from stethos.dsp.stage import RATE
from stethos.stream.processing.processor import Output
from stethos.tools.export.edf_file import EdfWriter, Signal, reach_of
from stethos.tools.export.events import in_order, label_of
from stethos.tools.stored.events import ANNOTATIONS
from stethos.tools.stored.subject import Subject
from stethos.tools.trends import Trends

# In steps of a hundredth. EDF has no way to say that a sample is unknown.
# They have the sound's rate, since MNE resamples a slower signal by FFT, which rings at every step to 0.
_RATES = {
    "heart_rate_bpm": Signal("Heart rate", "Mean over each second; 0 means unknown", "bpm", RATE, 327.67),
    "breaths_per_min": Signal("Breathing rate", "Mean over each second; 0 means unknown", "1/min", RATE, 327.67),
}
# To sleep scorers such as Luna, S1 to S4 are the stages of Rechtschaffen and Kales.
_HEART_SOUNDS = {
    f"S{n}": f"{nth} heart sound (S{n})" for n, nth in enumerate(("First", "Second", "Third", "Fourth"), 1)
}
_BLOCK_S = 60
_GAP = "no sound"  # as the type of an event, which no stage can give


class _Spool:
    """The header states each signal's range and the most annotations in a second, so all must be seen first."""

    def __init__(self, stack: ExitStack, folder: Path) -> None:
        self._stack, self._folder = stack, folder
        self._events, self._sounds = self._new(), dict[str, IO[bytes]]()
        self._early: list[Event] = []  # those that are known long before their time, or only long after it
        self.peaks: dict[str, float] = {}
        self.length = self._heard = 0

    def fill(self, outputs: Iterable[Output]) -> None:
        encoder = msgspec.json.Encoder()
        for output in outputs:
            self._early += [event for event in output.events if event.type in ANNOTATIONS]
            self._events.write(encoder.encode_lines([e for e in output.events if e.type not in ANNOTATIONS]))
            for name, samples in output.audio.items():
                if len(samples):
                    self._keep(
                        name, output.first_sample[name], np.nan_to_num(samples.astype(np.float32), True, 0, 0, 0)
                    )
            first, count = output.first_sample["clean"], len(output.audio["clean"])
            self.length = max(self.length, first + count)
            if count:
                self._note_gap(first)
                self._heard = first + count
        if self._sounds:
            self._note_gap(self.seconds * RATE)

    @property
    def seconds(self) -> int:
        return -(-self.length // RATE)

    def events(self) -> Iterator[tuple[int, list[Event]]]:
        """By the second that they lie in. One that is out of order goes with the second that has been reached."""
        self._events.seek(0)
        reached = 0

        def second(event: Event) -> int:
            nonlocal reached
            reached = max(reached, int(min(event.t, self.seconds - 1)))
            return reached

        events = in_order(map(msgspec.json.Decoder(Event).decode, self._events), self._early)
        return ((number, list(found)) for number, found in groupby(events, second))

    def sound(self, name: str, second: int) -> NDArray[np.float32]:
        self._sounds[name].seek(4 * RATE * second)
        return np.frombuffer(self._sounds[name].read(4 * RATE).ljust(4 * RATE, b"\0"), np.float32)

    def _new(self) -> IO[bytes]:
        return self._stack.enter_context(tempfile.TemporaryFile(dir=self._folder))

    def _keep(self, name: str, first: int, samples: NDArray[np.float32]) -> None:
        if name not in self._sounds:
            self._sounds[name] = self._new()
        self._sounds[name].seek(4 * first)
        self._sounds[name].write(samples.tobytes())
        self.peaks[name] = max(self.peaks.get(name, 0.0), float(np.abs(samples).max()))

    def _note_gap(self, end: int) -> None:
        if end > self._heard:
            self._early.append(Event(_GAP, self._heard / RATE, duration_s=(end - self._heard) / RATE))


def write_edf(subject: Subject, file: IO[bytes], scratch: Path) -> None:
    """The sound waits in nameless files in the folder `scratch`, which needs room for twice the export."""
    about = subject.about
    writer = EdfWriter(about.clock.local(0))

    def annotations(events: list[Event]) -> bytes:
        labels = ((event, label.partition(":")) for event in events if (label := label_of(event)))
        return b"".join(
            writer.annotation(event.t, _HEART_SOUNDS.get(kind, kind) + colon + rest, event.duration_s)
            for event, (kind, colon, rest) in labels
        )

    with ExitStack() as stack:
        spool = _Spool(stack, scratch)
        spool.fill(subject.outputs())
        if not spool.length:
            raise ValueError(f"{about.name} is too short to export; record for a second at least")
        sounds = [
            Signal(f"Sound {name}", f"Stethos output {name}; 1 is full scale", "FS", RATE, reach_of(peak))
            for name, peak in spool.peaks.items()
        ]
        room = max((len(annotations(events)) for _, events in spool.events()), default=0)
        words = [about.bed, f"Stethos_{version('stethos')}", *["SIMULATED"] * about.simulated]
        writer.begin(file, [*sounds, *_RATES.values()], spool.seconds, room, words)
        for second, events, rates in _seconds(spool.events(), spool.seconds):
            writer.write(
                [*(spool.sound(name, second) for name in spool.peaks), *rates.repeat(RATE, axis=1)], annotations(events)
            )


def _seconds(
    grouped: Iterator[tuple[int, list[Event]]], count: int
) -> Iterator[tuple[int, list[Event], NDArray[np.float32]]]:
    """Each second's number, its events, and a row for each of its rates."""
    never: tuple[float, list[Event]] = math.inf, []
    trends, following = Trends(1, _BLOCK_S), next(grouped, never)
    for start in range(0, count, _BLOCK_S):
        end, events = min(start + _BLOCK_S, count), dict[float, list[Event]]()
        while following[0] < end:
            events[following[0]] = following[1]
            for event in following[1]:
                trends.add(event, min(event.t, end))
            following = next(grouped, never)
        trends.advance(end)
        series = trends.series(end - start)
        rates = np.nan_to_num([series[name].value for name in _RATES]).astype(np.float32)
        yield from ((n, events.get(n, []), rates[:, n - start, None]) for n in range(start, end))
