"""Butterworth band-passes and their power envelopes, in two bands: that of the heart sounds, and that of murmurs."""

import math
from typing import NamedTuple

import numpy as np

from stethos.dsp.jit.kernels import kernel, part
from stethos.dsp.stage import RATE, Samples

WAVE_RATE, FRAME_RATE = 1000, 200  # Hz
_WAVE_STEP, FRAME = RATE // WAVE_RATE, RATE // FRAME_RATE
LOW_HZ, HIGH_HZ = (20, 120), (80, 400)
TINY = 1e-30  # a power far below any converter's, which keeps the ratios of silence finite


class Bands(NamedTuple):
    sound: Samples
    wave: Samples  # the low band, at WAVE_RATE
    peak: Samples  # of each frame, less what lies below the low band
    low: Samples  # the mean power of each frame
    high: Samples


def _butterworth(hz: float, high_pass: bool) -> tuple[float, float, float, float]:
    """b0, b1, a1 and a2 of a second-order section, by the bilinear transform. b2 equals b0."""
    k = math.tan(math.pi * hz / RATE)
    a0 = 1 + math.sqrt(2) * k + k * k
    b0 = (1 if high_pass else k * k) / a0
    return b0, -2 * b0 if high_pass else 2 * b0, 2 * (k * k - 1) / a0, (1 - math.sqrt(2) * k + k * k) / a0


_LOW_FROM, _LOW_TO = _butterworth(LOW_HZ[0], True), _butterworth(LOW_HZ[1], False)
_HIGH_FROM, _HIGH_TO = _butterworth(HIGH_HZ[0], True), _butterworth(HIGH_HZ[1], False)


def split_bands(sound: Samples) -> Bands:
    """The filters start at rest, so the first 50 ms are not to be read."""
    frames = len(sound) // FRAME
    wave, levels = np.empty(frames * FRAME // _WAVE_STEP), np.empty((3, frames))
    _filter(sound, wave, levels)
    return Bands(sound, wave, levels[0], levels[1], levels[2])


def decibels(power_ratio: float) -> float:
    return 10 * math.log10(power_ratio + TINY)


@part
def _biquad(section: tuple[float, float, float, float], x: float, z1: float, z2: float) -> tuple[float, float, float]:
    """One step in transposed direct form II: the output, and the new state."""
    b0, b1, a1, a2 = section
    y = b0 * x + z1
    return y, b1 * x + z2 - a1 * y, b0 * x - a2 * y


@kernel
def _filter(sound: Samples, wave: Samples, levels: Samples) -> None:
    a1 = a2 = b1 = b2 = c1 = c2 = d1 = d2 = 0.0
    for frame in range(levels.shape[1]):
        peak = low_sum = high_sum = 0.0
        for n in range(frame * FRAME, (frame + 1) * FRAME):
            x = sound[n] - sound[0]  # a step at the start would ring
            wide, a1, a2 = _biquad(_LOW_FROM, x, a1, a2)
            low, b1, b2 = _biquad(_LOW_TO, wide, b1, b2)
            high, c1, c2 = _biquad(_HIGH_FROM, x, c1, c2)
            high, d1, d2 = _biquad(_HIGH_TO, high, d1, d2)
            wave[n // _WAVE_STEP] = low
            peak = max(peak, abs(wide))
            low_sum += low * low
            high_sum += high * high
        levels[0, frame], levels[1, frame], levels[2, frame] = peak, low_sum / FRAME + TINY, high_sum / FRAME + TINY
