"""Cuts noise that came through a real chest piece out of the unannotated parts of CirCor's recordings."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import soundfile
from scipy.ndimage import label, maximum_filter1d, uniform_filter1d

from stethos.dsp.stage import RATE, Samples
from stethos.tools.research.dataset.listing import CONTACT, read_rows, write_rows
from stethos.tools.research.measures import band

_WINDOW = RATE // 20  # of the power's envelope, and of the fade at each end of a burst
_OVER_BEATS = 10  # times their power
_LONGEST_GAP, _LONGEST = int(1.2 * RATE), 10 * RATE
_PEAK = 1 / 16


def bursts_of(x: Samples, states: Samples) -> Samples:
    """What stands 10 dB over the beats where nothing is annotated, with silence between. It may be empty."""
    x, annotated = band(x, 20), np.zeros(len(x), bool)
    for start, end, state in states:
        annotated[int(start * RATE) : int(end * RATE)] = state > 0
    power = uniform_filter1d(x**2, _WINDOW)
    if (
        not annotated.any()
        or not (loud := ~annotated & (power > _OVER_BEATS * np.percentile(power[annotated], 95))).any()
    ):
        return np.zeros(0)
    gate = uniform_filter1d(maximum_filter1d(loud, _WINDOW).astype(float), _WINDOW)
    gaps = label(gate < 1e-6)[0]
    since = np.arange(len(x)) - np.maximum.accumulate(np.arange(len(x)) * (gaps == 0))
    clip = np.trim_zeros((x * gate * (gaps == 0))[since < _LONGEST_GAP])[:_LONGEST]
    return clip * _PEAK / np.abs(clip).max()


def cut_contact(files: dict[str, Path], out: Path, listed: Path, warn: Callable[[str], None]) -> None:
    """Write each listed clip whose recording is among CirCor's `files`, and their table."""
    made = []
    for row in read_rows(listed / CONTACT):
        sound, marks = (files.get(Path(row["path"]).stem + suffix) for suffix in (".wav", ".tsv"))
        try:
            clip = bursts_of(soundfile.read(sound)[0], np.loadtxt(marks, ndmin=2)) if sound and marks else np.zeros(0)
        except (soundfile.SoundFileError, ValueError) as error:
            warn(f"passed over {sound}: {error}")
            continue
        if len(clip):
            (out / row["path"]).parent.mkdir(exist_ok=True)
            soundfile.write(out / row["path"], clip, RATE, "PCM_16")
            made.append(row)
    if made:
        write_rows(out / CONTACT, made)
