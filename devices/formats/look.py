"""A look at the first sound in a file: each channel's level, which are alike, and which are an ECG."""

from dataclasses import dataclass

import numpy as np
import soxr
from numpy.typing import NDArray

from stethos.devices.source import Gap, Sound

_LOOK_S = 10  # of sound that is not digital silence
_RATE = 500  # Hz; enough for an ECG and the heart's band
_WINDOW = 2 * _RATE  # holds a beat
_ALIKE = 0.7  # correlation
# An ECG is slow, and its spikes point one way. Chest sound is often slow too, but it swings both ways. Each pair is
# the least tilt in dB and the least skew; docs/files.md has what they were measured on.
_LIKELY_ECG, _SURELY_ECG = (6.0, 0.9), (10.0, 1.4)


@dataclass(frozen=True)
class Look:
    covariance: NDArray[np.float64]
    slow: NDArray[np.float32]  # the sound at `_RATE`

    @property
    def levels(self) -> NDArray[np.float64]:
        """RMS, about each channel's offset."""
        return np.sqrt(self.covariance.diagonal())

    def are_alike(self, one: int, other: int) -> bool:
        return bool(abs(self.covariance[one, other]) >= _ALIKE * self.levels[one] * self.levels[other])

    def is_ecg(self, column: int, surely: bool = False) -> bool:
        x = self.slow[: len(self.slow) // _WINDOW * _WINDOW, column].astype(float)
        if not len(x):
            return False
        ramp = np.minimum(np.arange(len(x)) / (_RATE / 5), 1)
        spectrum, hz = np.fft.rfft((x - x.mean()) * ramp * ramp[::-1]), np.fft.rfftfreq(len(x), 1 / _RATE)
        power = np.abs(spectrum) ** 2
        mains = (np.abs((hz + 25) % 50 - 25) < 1.5) | (np.abs((hz + 30) % 60 - 30) < 1.5)
        beats = np.fft.irfft(spectrum * ((hz > 3) & (hz < 40))).reshape(-1, _WINDOW)
        with np.errstate(all="ignore"):  # silence gives NaN, which is no ECG
            tilt_db = 10 * np.log10(power[(hz > 5) & (hz < 25)].sum() / power[(hz > 45) & (hz < 200) & ~mains].sum())
            skew = abs(np.median((beats**3).mean(axis=1) / beats.std(axis=1) ** 3))
        least_tilt_db, least_skew = _SURELY_ECG if surely else _LIKELY_ECG
        return bool(tilt_db > least_tilt_db and skew > least_skew)


def look_at(sound: Sound) -> Look:
    resampler = soxr.ResampleStream(sound.rate, _RATE, sound.channels, quality="LQ")
    covariance, slow = np.zeros((sound.channels,) * 2), [np.zeros((0, sound.channels), np.float32)]
    for block in sound.blocks(sound.rate // 4):
        if isinstance(block, Gap):
            continue
        block = np.nan_to_num(block, posinf=0, neginf=0).clip(-1e9, 1e9)
        centred = block - block.mean(axis=0, dtype=np.float64)
        if centred.any():
            covariance += centred.T @ centred / len(block)
            slow.append(resampler.resample_chunk(np.ascontiguousarray(block)))
        if len(slow) > 4 * _LOOK_S + 1:
            break
    return Look(covariance / max(len(slow) - 1, 1), np.concatenate(slow))
