"""The separator's inputs. Training and inference both get them from here."""

from typing import NamedTuple

import numpy as np

from stethos.dsp.compiled import njit
from stethos.dsp.learned.bands import FLOOR, BandLevels, band_products
from stethos.dsp.learned.echoes import MATCHERS, Echoes
from stethos.dsp.learned.frames import BINS, WINDOW, Floats, Spectra, spectra_of
from stethos.dsp.stage import Samples

# Single bins of 15.6 Hz up to 500 Hz, where the sources overlap most; wider bands above.
EDGES = np.array([*range(32), *range(32, 48, 2), *range(48, 72, 6), 72, 84, 98, 112, BINS])
BANDS = len(EDGES) - 1
LOCAL = 10 + 2 * MATCHERS
_ECHO_BANDS = 20  # heart sounds repeat their waveform below about 300 Hz
WIDE = 3 * BANDS + 2 * MATCHERS * _ECHO_BANDS + Echoes.SCORES
# A frame's own taper all but hides its last 10 ms, which `clean` must know about. This one rises for 26 ms and falls
# in 6. It would let rumble leak into every band, so it is laid over the sound's slope, and the tilt is then undone.
_NEWEST = np.concatenate((np.hanning(209)[:104], np.hanning(49)[24:-1]))
_UNTILT = 2**0.5 / (np.abs(np.fft.rfft([1, -1], WINDOW)) + 0.03)


class Cues(NamedTuple):
    """One row for each new frame. It describes the frame before, which gives the network 16 ms of look-ahead."""

    spectra: Spectra  # of the frame that the gains are for
    wide: Floats  # (frames, WIDE), for the recurrent layers
    local: Floats  # (frames, LOCAL, BANDS), for the layer that sets each band's gains


@njit(cache=True, nogil=True, fastmath=True)
def _arrange(
    bands: Floats, spectra: Spectra, newest: Spectra, echoes: Spectra, scores: Floats, levels: Samples
) -> tuple[Floats, Floats]:
    count = len(spectra)
    wide, local = np.empty((count, WIDE), np.float32), np.empty((count, LOCAL, BANDS), np.float32)
    power = band_products(spectra, spectra, EDGES)
    for m in range(MATCHERS):
        echo, shared = band_products(echoes[m], echoes[m], EDGES), band_products(echoes[m], spectra, EDGES)
        for i in range(count):
            floor = FLOOR * levels[i] ** 2 + 1e-30
            for b in range(BANDS):
                ours, theirs = power[i, b] + floor, echo[i, b] + floor
                local[i, 8 + 2 * m, b] = min(max(np.log10(theirs / ours), -3.0), 3.0)
                local[i, 9 + 2 * m, b] = shared[i, b] / np.sqrt(ours * theirs)
    power = band_products(newest, newest, EDGES)
    for i in range(count):
        for b in range(BANDS):
            level = (np.log10(power[i, b] / levels[i] ** 2 + FLOOR) + 3) / 2 if levels[i] else -2.0
            local[i, LOCAL - 2, b] = level
            local[i, LOCAL - 1, b] = wide[i, WIDE - BANDS + b] = 2 * (level - bands[i + 2, 0, b])
            for kind in range(2):
                wide[i, kind * BANDS + b] = bands[i + 2, kind, b]
                for age in range(3):
                    local[i, 3 * kind + age, b] = bands[i + age, kind, b]
            local[i, 6, b] = bands[i + 1, 0, max(b - 1, 0)]
            local[i, 7, b] = bands[i + 1, 0, min(b + 1, BANDS - 1)]
        for row in range(2 * MATCHERS):
            for b in range(_ECHO_BANDS):
                wide[i, 2 * BANDS + row * _ECHO_BANDS + b] = local[i, 8 + row, b + 1]
        for k in range(scores.shape[1]):
            wide[i, WIDE - BANDS - 1 - k] = 3 * scores[i, k] - 1.5
    return wide, local


class CueFinder:
    def __init__(self) -> None:
        self._levels, self._echoes = BandLevels(EDGES), Echoes()
        self._last_spectrum = np.zeros((1, BINS), np.complex128)
        self._last_bands = np.zeros((2, 2, BANDS), np.float32)

    def push(self, frames: Samples) -> Cues:
        new = spectra_of(frames)
        bands, levels = self._levels.push(new)
        echoes, scores = self._echoes.push(frames, levels)
        spectra, bands = np.concatenate((self._last_spectrum, new)), np.concatenate((self._last_bands, bands))
        self._last_spectrum, self._last_bands = spectra[-1:], bands[-2:]
        newest = np.fft.rfft(np.diff(frames[:, -len(_NEWEST) - 1 :]) * _NEWEST, WINDOW) * _UNTILT
        return Cues(spectra[:-1], *_arrange(bands, spectra[:-1], newest, spectra_of(echoes), scores, levels))
