"""The lung branch's features: log powers of fine STFT bands for wheezes, and 2 ms octave envelopes for crackles."""

from functools import partial

import numpy as np

from stethos.dsp.jit.kernels import fast_kernel
from stethos.dsp.jit.simd import DOUBLES, load, spread, store
from stethos.dsp.learned.bands import BELS, SILENCE, BandLevels
from stethos.dsp.learned.stft import BINS, HOP, WINDOW, Calls, Floats, Spectra, once
from stethos.dsp.stage import RATE, Samples

EDGES = np.array([*range(4, 52), *range(52, 76, 2), 76, 84, 96, 112, BINS])  # single bins from 60 to 800 Hz
BANDS = len(EDGES) - 1
_LEVEL_BINS = (10, 52)  # 150 to 800 Hz: above the rumble, which can be 50 dB louder than the breath
_MEMORY = 300  # frames: 4.8 s, about one breath
_OCTAVES_HZ = np.array([160, 320, 640, 1200])
OCTAVES = len(_OCTAVES_HZ)
_SLICE = 8  # samples: 2 ms
SLICES = HOP // _SLICE
_FOLLOWING = _SLICE / RATE / 0.08  # the usual level follows the last 80 ms


def _band_passes() -> Samples:
    """Gain and feedback of a broad resonator at each octave. Each is run twice: sharper ones would ring."""
    angles = 2 * np.pi * _OCTAVES_HZ / RATE
    widths = np.sin(angles) / (2 * 0.9)
    return np.array([widths, -2 * np.cos(angles), 1 - widths]) / (1 + widths)


_PASSES = np.pad(_band_passes(), ((0, 0), (0, DOUBLES - OCTAVES)))  # each row is a vector


@fast_kernel
def _spikes(frames: Samples, levels: Samples, held: Samples, usual: Samples, power: Samples, out: Floats) -> None:
    gain, first, second = load(_PASSES, 0), load(_PASSES, DOUBLES), load(_PASSES, 2 * DOUBLES)
    for i in range(len(frames)):
        for part in range(SLICES):
            energy = spread(1e-9 * levels[i] ** 2 + SILENCE**3)
            for n in range(WINDOW - HOP + part * _SLICE, WINDOW - HOP + (part + 1) * _SLICE):
                x = spread(frames[i, n] + 1e-25)
                for k in range(0, 4 * DOUBLES, 2 * DOUBLES):
                    y = gain * x + load(held, k)
                    store(held, k, load(held, k + DOUBLES) - first * y)
                    store(held, k + DOUBLES, 0 - gain * x - second * y)
                    x = y
                energy += x * x
            store(power, 0, energy)
            for band in range(OCTAVES):
                # At first, and after silence, the usual level is set at once.
                level = BELS * np.log(power[band])
                usual[band] += (_FOLLOWING if usual[OCTAVES] else 1) * (level - usual[band])
                out[i, part, band] = min(max(level - usual[band], -2.0), 4.0) if levels[i] else 0.0
            usual[OCTAVES] = levels[i]


class LungFeatures:
    def __init__(self) -> None:
        self._levels = BandLevels(EDGES, _LEVEL_BINS, _MEMORY)
        self._held, self._usual = np.zeros((4, DOUBLES)), np.zeros(OCTAVES + 1)

    def push(self, frames: Samples, spectra: Spectra) -> tuple[Floats, Floats]:
        """Band levels (frames, 2, BANDS), and each 2 ms against the last 80 in bels (frames, SLICES, OCTAVES)."""
        return once(self.plan, frames, spectra)

    def plan(self, calls: Calls, frames: Samples, spectra: Spectra) -> tuple[Floats, Floats]:
        bands, levels = self._levels.plan(calls, spectra)
        spikes = np.empty((len(frames), SLICES, OCTAVES), np.float32)
        calls.append(partial(_spikes, frames, levels, self._held, self._usual, np.empty(DOUBLES), spikes))
        return bands, spikes
