"""Log band powers of the STFT, normalised so that they do not depend on how loud the input is."""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from stethos.dsp.jit.kernels import fast_kernel
from stethos.dsp.learned.stft import Calls, Floats, Spectra, once
from stethos.dsp.stage import Samples

MEMORY = 150  # frames. 2.4 s holds a beat at any rate, and forgets a knock or a change of level within 3 s
FLOOR = 1e-7  # of the recent power: what lies 70 dB down is quantisation noise, which differs between formats
SILENCE = 1e-9  # a frame's amplitude under which it is digital silence, far below one step of 24 bits
BELS = 1 / math.log(10)  # the natural logarithm is three times as fast as log10
_LEVEL_BINS = (2, 52)  # 30 to 800 Hz, which every stethoscope passes


def band_products(a: Spectra, b: Spectra, edges: NDArray[np.int64]) -> Samples:
    """Re(a b*) summed over the bins of each band, for each frame; with b = a, the bands' power."""
    return np.add.reduceat((a * b.conj()).real[:, : edges[-1]], edges[:-1], axis=1)


@fast_kernel
def _measure(
    spectra: Spectra,
    counter: NDArray[np.int64],
    edges: NDArray[np.int64],
    past: Floats,
    amplitudes: Samples,
    sums: Samples,
    low: int,
    high: int,
    features: Floats,
    levels: Samples,
) -> None:
    heard = counter[0]
    for frame in range(len(spectra)):
        amplitude = level = 0.0
        for k in range(low, high):
            amplitude += spectra[frame, k].real ** 2 + spectra[frame, k].imag ** 2
        amplitude, at = np.sqrt(amplitude), heard % len(past)
        if amplitude >= SILENCE:
            heard += 1
            amplitudes[at] = amplitude
            for n in range(len(amplitudes)):
                level += amplitudes[n]
        count = max(min(heard, len(past)), 1)
        level = levels[frame] = level / count
        log_level = 2 * BELS * np.log(level)
        for band in range(len(sums)):
            against_all = against_own = -2.0
            if level:
                power, k = FLOOR * level * level, edges[band]
                while k < edges[band + 1]:
                    power += spectra[frame, k].real ** 2 + spectra[frame, k].imag ** 2
                    k += 1
                value = np.float32(BELS * np.log(power))
                sums[band] += np.float64(value) - past[at, band]
                past[at, band] = value
                against_all, against_own = (value - log_level + 3) / 2, value - sums[band] / count
            features[frame, 0, band], features[frame, 1, band] = against_all, against_own
    counter[0] = heard


class BandLevels:
    """Each band's log power, set against the recent level of the whole sound and against the band's own."""

    def __init__(
        self, edges: NDArray[np.int64], level_bins: tuple[int, int] = _LEVEL_BINS, memory: int = MEMORY
    ) -> None:
        self._bands = len(edges) - 1
        past = np.zeros((memory, self._bands), np.float32)  # each band's log power
        self._parts = np.zeros(1, np.int64), edges, past, np.zeros(memory), np.zeros(self._bands), *level_bins

    def push(self, spectra: Spectra) -> tuple[Floats, Samples]:
        """The features (frames, 2, bands), and the recent amplitude at each frame, which is 0 in silence."""
        return once(self.plan, np.ascontiguousarray(spectra, complex))

    def plan(self, calls: Calls, spectra: Spectra) -> tuple[Floats, Samples]:
        features, levels = np.empty((len(spectra), 2, self._bands), np.float32), np.empty(len(spectra))
        calls.append(partial(_measure, spectra, *self._parts, features, levels))
        return features, levels
