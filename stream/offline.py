"""One call for a whole sound: what `stethos process` writes, in memory."""

import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stethos.devices.array import ArraySound
from stethos.devices.file import AudioFile
from stethos.devices.source import Sound
from stethos.dsp.detect import Summary
from stethos.dsp.events import Event, Findings
from stethos.dsp.measures.table import beat_table
from stethos.dsp.stage import RATE, Stage
from stethos.stream.processing.batch import process_sound
from stethos.stream.processing.settings import Settings
from stethos.stream.recording import Recording

__all__ = ["Results", "process"]


@dataclass(frozen=True, eq=False)
class Results:
    """All that a sound gave. `findings` are for the whole of it, and `events` are in the order they were decided.

    The outputs in `audio` line up and are equally long: sample n is time n / `rate` of the input. A gap holds zeros.
    """

    audio: dict[str, NDArray[np.float32]] = field(repr=False)
    events: list[Event] = field(repr=False)
    findings: Findings
    warnings: list[str]
    rate: int = RATE
    times: dict[str, dict[str, float]] = field(default_factory=dict, repr=False)  # seconds judged and present

    @property
    def beats(self) -> dict[str, NDArray[np.float64]]:
        """The `beat` events as columns, with NaN for what was not measured. `pandas.DataFrame` takes them."""
        return beat_table(self.events)


def process(
    sound: str | os.PathLike[str] | ArrayLike,
    rate: float | None = None,
    *,
    preset: str = "bedside",
    settings: Settings | None = None,
    channel: int | None = None,
    reference_channel: int | None = None,
    variable: str | None = None,
    stages: Sequence[Stage] = (),
    weights: str | os.PathLike[str] | None = None,
    ecg_channel: int | None = None,
) -> Results:
    """Process a sound file, a folder that `run --record` wrote, or an array of floats at `rate` Hz.

    The other arguments are the flags of `stethos process`, whose results these are. An array has full scale at ±1, and
    the shape (n,), or (n, channels) with `channel`, `reference_channel` or `ecg_channel`, which count from 1. Bad
    input raises ValueError or OSError. The outputs take 230 MB an hour; `process_sound` gives them bit by bit.
    """
    try:
        opened = _open(sound, rate, variable, chosen=bool({channel, reference_channel, ecg_channel} - {None}))
    except ValueError as error:
        if "--rate" in str(error) or "--variable" in str(error):
            error.add_note("In Python, these flags are arguments: process(path, rate=4000, variable='pcg')")
        raise
    if isinstance(opened, Recording) and (channel, reference_channel) == (None, None):
        reference_channel = opened.reference_channel if opened.reference_channel != ecg_channel else None

    pieces: dict[str, list[tuple[int, NDArray[np.float32]]]] = defaultdict(list)
    events: list[Event] = []
    length = 0
    for output in process_sound(opened, preset, settings, channel, reference_channel, stages, weights, ecg_channel):
        for name in output.audio:
            pieces[name].append((output.first_sample[name], output.audio[name]))
        events += output.events
        length = output.first_sample["raw"] + len(output.audio["raw"])
    audio = {name: np.zeros(length, np.float32) for name in pieces}
    for name, whole in audio.items():
        for first, samples in pieces.pop(name):
            whole[first : first + len(samples)] = samples
    summary = Summary()
    summary.add(events)
    duration_s = length / RATE
    warnings = [*opened.warnings, *summary.warnings(duration_s)]
    return Results(audio, events, summary.findings(duration_s), warnings, RATE, summary.times(duration_s))


def _open(sound: str | os.PathLike[str] | ArrayLike, rate: float | None, variable: str | None, chosen: bool) -> Sound:
    if isinstance(sound, str | os.PathLike):
        return Recording(sound) if Path(sound).is_dir() else AudioFile(sound, rate, variable, with_ecg=True)
    if variable is not None:
        raise ValueError("variable chooses the sound in a MATLAB file; leave it out for an array")
    array = ArraySound(sound, rate)
    if array.channels > 1 and not chosen:
        raise ValueError(
            f"the array has {array.channels} channels; name the chest piece's, as in channel=1, "
            "and a room microphone's, if there is one, as in reference_channel=2"
        )
    return array
