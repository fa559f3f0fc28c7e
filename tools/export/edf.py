"""A run as EDF+: its sound, its rates, and its events as annotations."""

import heapq
import math
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from importlib.metadata import version
from itertools import groupby
from pathlib import Path
from typing import IO

import numpy as np

from stethos.dsp.events import Event
from stethos.dsp.stage import ECG, RATE
from stethos.stream.recording.flaw import Span, joined
from stethos.stream.run.run import Run
from stethos.stream.run.store import spans_of
from stethos.tools.export.edf_file import EdfWriter, Signal, reach_of
from stethos.tools.export.events import label_of

# In steps of a hundredth. EDF has no way to say that a sample is unknown.
# They have the sound's rate, since MNE resamples a slower signal by FFT, which rings at every step to 0.
_RATES = {
    "heart_rate_bpm": Signal("Heart rate", "At the start of each second; 0 means unknown", "bpm", RATE, 327.67),
    "breaths_per_min": Signal("Breathing rate", "At the start of each second; 0 means unknown", "1/min", RATE, 327.67),
}
# To sleep scorers such as Luna, S1 to S4 are the stages of Rechtschaffen and Kales.
_HEART_SOUNDS = {
    f"S{n}": f"{nth} heart sound (S{n})" for n, nth in enumerate(("First", "Second", "Third", "Fourth"), 1)
}
_BLOCK_S = 120


def write_edf(run: Run, file: IO[bytes], scratch: Path) -> None:
    """The header states each signal's range, so the sound first goes to nameless files in the folder `scratch`."""
    about, writer, seconds = run.about, EdfWriter(run.clock.local(0)), math.ceil(run.duration_s - 1e-6)
    if not seconds:
        raise ValueError(f"{about.name} is too short to export; record for a second at least")

    def annotations(silences: list[Span]) -> Iterator[tuple[int, bytes]]:
        gaps = (Event("no sound", a, duration_s=b - a) for a, b in silences)  # a type that no stage can give
        events = heapq.merge(run.events(-1, seconds + 1), gaps, key=lambda event: event.t)
        for second, inside in groupby(events, lambda event: int(min(max(event.t, 0), seconds - 1))):
            labels = ((event, label.partition(":")) for event in inside if (label := label_of(event)))
            texts = ((e, _HEART_SOUNDS.get(kind, kind) + colon + rest) for e, (kind, colon, rest) in labels)
            yield second, b"".join(writer.annotation(e.t, text, e.duration_s) for e, text in texts)

    with ExitStack() as stack:
        tracks = {name: stack.enter_context(tempfile.TemporaryFile(dir=scratch)) for name in run.outputs}
        peaks, silences = _spool(run, tracks, seconds)
        sounds = [_signal(name, reach_of(peak)) for name, peak in peaks.items()]
        room = max((len(text) for _, text in annotations(silences)), default=0)
        words = [about.bed, f"Stethos_{version('stethos')}", *["SIMULATED"] * about.simulated]
        writer.begin(file, [*sounds, *_RATES.values()], seconds, room, words, about.code)
        waiting = annotations(silences)
        following = next(waiting, None)
        for second, found in enumerate(run.course(range(seconds))):
            text = b""
            while following and following[0] <= second:
                text, following = text + following[1], next(waiting, None)
            rates = (np.full(RATE, getattr(found, name) or 0, np.float32) for name in _RATES)
            writer.write(
                [*(np.frombuffer(track.read(4 * RATE), np.float32) for track in tracks.values()), *rates], text
            )


def _signal(output: str, reach: float) -> Signal:
    if output == ECG:
        return Signal("ECG", "The lead as it came, uncalibrated; 1 is full scale", "FS", RATE, reach)
    return Signal(f"Sound {output}", f"Stethos output {output}; 1 is full scale", "FS", RATE, reach)


def _spool(run: Run, tracks: Mapping[str, IO[bytes]], seconds: int) -> tuple[dict[str, float], list[Span]]:
    """Gives each output's peak, and the spans in which there is no sound."""
    peaks, silences = dict.fromkeys(tracks, 0.0), list[Span]()
    for start_s in range(0, seconds, _BLOCK_S) if tracks else ():
        silent = np.array(True)
        for name, track in tracks.items():
            samples = run.sound(name, start_s, min(start_s + _BLOCK_S, seconds))
            silent = silent & np.isnan(samples)
            track.write(np.nan_to_num(samples, False, 0, 0, 0).tobytes())
            peaks[name] = max(peaks[name], float(np.abs(samples).max()))
        silences += ((start_s + a / RATE, start_s + b / RATE) for a, b in spans_of(silent))
    for track in tracks.values():
        track.seek(0)
    return peaks, joined(silences, 0)
