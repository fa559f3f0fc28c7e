"""Whether results were made of the sound that their source holds now. Another patient's file may have its name."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import soxr

from stethos.devices.file import AudioFile
from stethos.devices.source import Gap, Sound
from stethos.dsp.stage import RATE, Samples
from stethos.stream.recording import Recording
from stethos.stream.run.store import Track

_COMPARED_S, _SEARCHED_S = 20, 600  # of sound that is not silence; and of the start, for that much
_SEGMENT, _FEWEST_SEGMENTS = 256, 4  # less is coherent with anything
_COHERENT = 0.5
_SAME_LENGTH_S = 0.5  # a compressed file tells its length only nearly


def same_source(
    path: Path, rate: int | None, variable: str | None, duration_s: float, read: Callable[[str, int, int], Track]
) -> tuple[Sound, int] | None:
    """The source, and its column that `clean` was made of. `read` gives the results' samples."""
    for given in dict.fromkeys((rate, None)):  # earlier releases stored a --rate even where the file's own was used
        try:
            sound = Recording(path) if path.is_dir() else AudioFile(path, given, variable)
            if sound.frames and abs(sound.frames / sound.rate - duration_s) > _SAME_LENGTH_S:
                continue
            columns, clean = _sounding(sound, read)
        except (OSError, ValueError):
            continue
        coherences = [_coherence(column, clean) for column in columns]
        if max(coherences) >= _COHERENT:
            return sound, int(np.argmax(coherences))
    return None


def _sounding(sound: Sound, read: Callable[[str, int, int], Track]) -> tuple[Samples, Samples]:
    """The source's channels and `clean`, in the first seconds in which both have sound."""
    frame, pairs = 0, [np.empty((sound.channels + 1, 0))]
    for block in sound.blocks(sound.rate):
        count = block.frames if isinstance(block, Gap) else len(block)
        if not isinstance(block, Gap):
            with np.errstate(invalid="ignore"):  # a signalling NaN
                raw = soxr.resample(np.nan_to_num(block.astype(float), False, 0, 0, 0), sound.rate, RATE).T
            if (clean := np.nan_to_num(read("clean", round(frame * RATE / sound.rate), raw.shape[1]))).any():
                pairs.append(np.vstack((raw, clean)))
        if len(pairs) > _COMPARED_S or (frame := frame + count) > _SEARCHED_S * sound.rate:
            break
    return (both := np.hstack(pairs))[:-1], both[-1]


def _coherence(raw: Samples, clean: Samples) -> float:
    """The share of `clean` that a fixed filter could make of `raw`, by Welch's method."""
    if len(clean) < _FEWEST_SEGMENTS * _SEGMENT:
        return 0.0
    segments = np.lib.stride_tricks.sliding_window_view(np.stack((raw, clean)), _SEGMENT, 1)[:, :: _SEGMENT // 2]
    x, y = np.fft.rfft((segments - segments.mean(2, keepdims=True)) * np.hanning(_SEGMENT))
    explained = np.abs((x.conj() * y).sum(0)) ** 2 / ((np.abs(x) ** 2).sum(0) + 1e-300)
    return float(explained.sum() / ((np.abs(y) ** 2).sum() + 1e-300))
