"""Band levels that do not depend on how loud the input is."""

import numpy as np
from numpy.typing import NDArray

from stethos.dsp.compiled import njit
from stethos.dsp.learned.frames import Floats, Spectra
from stethos.dsp.stage import Samples

MEMORY = 150  # frames. 2.4 s holds a beat at any rate, and forgets a knock or a change of level within 3 s
FLOOR = 1e-7  # of the recent power: what lies 70 dB down is quantisation noise, which differs between formats
SILENCE = 1e-9  # a frame's amplitude under which it is digital silence, far below one step of 24 bits
_LEVEL_BINS = (2, 52)  # 30 to 800 Hz, which every stethoscope passes


@njit(cache=True, nogil=True, fastmath=True)
def band_products(a: Spectra, b: Spectra, edges: NDArray[np.int64]) -> Samples:
    """Re(a b*) summed over the bins of each band, for each frame; with b = a, the bands' power."""
    out = np.zeros((len(a), len(edges) - 1))
    for frame in range(len(a)):
        for band in range(len(edges) - 1):
            for k in range(edges[band], edges[band + 1]):
                out[frame, band] += a[frame, k].real * b[frame, k].real + a[frame, k].imag * b[frame, k].imag
    return out


@njit(cache=True, nogil=True)
def _measure(
    spectra: Spectra, edges: NDArray[np.int64], past: Samples, sums: Samples, heard: int, low: int, high: int
) -> tuple[Floats, Samples, int]:
    bands = len(edges) - 1
    power = band_products(spectra, spectra, edges)
    features, levels = np.zeros((len(spectra), 2, bands), np.float32), np.zeros(len(spectra))
    for frame in range(len(spectra)):
        amplitude = 0.0
        for k in range(low, high):
            amplitude += spectra[frame, k].real ** 2 + spectra[frame, k].imag ** 2
        amplitude = np.sqrt(amplitude)
        if amplitude < SILENCE:
            features[frame] = -2.0
            continue
        row = past[heard % len(past)]
        heard += 1
        count = min(heard, len(past))
        row[bands] = amplitude
        level = levels[frame] = past[:, bands].sum() / count
        log_level = 2 * np.log10(level)
        for band in range(bands):
            value = np.log10(power[frame, band] + FLOOR * level**2)
            sums[band] += value - row[band]
            row[band] = value
            features[frame, 0, band] = (value - log_level + 3) / 2
            features[frame, 1, band] = value - sums[band] / count
    return features, levels, heard


class BandLevels:
    """Each band's log power, set against the recent level of the whole sound and against the band's own."""

    def __init__(
        self, edges: NDArray[np.int64], level_bins: tuple[int, int] = _LEVEL_BINS, memory: int = MEMORY
    ) -> None:
        self._edges, self._level_bins = edges, level_bins
        self._past = np.zeros((memory, len(edges)))  # each band's log power, then the frame's amplitude
        self._sums = np.zeros(len(edges) - 1)
        self._heard = 0

    def push(self, spectra: Spectra) -> tuple[Floats, Samples]:
        """The features (frames, 2, bands), and the recent amplitude at each frame, which is 0 in silence."""
        features, levels, self._heard = _measure(
            spectra, self._edges, self._past, self._sums, self._heard, *self._level_bins
        )
        return features, levels
