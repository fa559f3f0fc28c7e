"""Adaptive VMD: finds heart sounds in a lung recording, cuts them out, and fills the gaps by linear prediction.

It follows the study of 95 patients that docs/methods.md names.

It runs at 4 kHz. The paper does not define its two criteria for K and α. We minimise the correlation between
neighbouring modes, and the reconstruction error. Heart sounds are found in the Hilbert envelope of the modes under 150
Hz, and cut out. The lung sound is filled in by linear prediction, which carries a wheeze through and lets breath noise
fade.
"""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft, linalg

from stethos.dsp.decompose.sliding import ModeTracker, solve_window
from stethos.dsp.decompose.vmd import Spectra, bin_frequencies, even_centres
from stethos.dsp.jit.kernels import njit
from stethos.dsp.methods.separation import Method, Occasional, Separation, smooth, to_signal, to_spectrum
from stethos.dsp.parameters import AVMDParameters
from stethos.dsp.stage import RATE, Samples

_FLOOR_PERCENTILE = 30  # of the envelope; even at 200 bpm this much of the time lies between heart sounds
_RAMP_S = 0.01  # the fade at each bound
_PREDICTOR_ORDER = 16


def avmd(x: ArrayLike, rate: float = RATE, parameters: AVMDParameters | None = None) -> Separation:
    """Take the heart sounds out of a lung recording. `heart` is what was taken out."""
    return AdaptiveVMD(parameters or AVMDParameters()).separate(x, rate)


class AdaptiveVMD(Method[AVMDParameters]):
    rate = RATE

    def reset(self) -> None:
        self._tracker = ModeTracker()
        self._search = Occasional(partial(search, parameters=self.parameters), self.parameters.hop_s)

    def find_heart(self, spectrum: Samples) -> Samples:
        p = self.parameters
        found = self._tracker.decompose(spectrum, *self._search(spectrum))
        # The Butterworth filter's magnitude alone, so that the heart sounds stay where they are in time.
        gain = 1 / np.sqrt(1 + (bin_frequencies(len(spectrum)) * RATE / p.cutoff_hz) ** (2 * p.order))
        low = gain * found.rows[found.centres * RATE < p.cutoff_hz].sum(axis=0)
        band = to_signal(low)
        bounds = heart_sound_bounds(smooth(_envelope(band, low), p.smoothing_s * RATE), p.threshold)
        inside = np.zeros(len(band))
        for start, stop in bounds:
            inside[start:stop] = 1
        lung = fill_gaps(band * (1 - inside), bounds, stride=max(1, int(RATE / (3 * p.cutoff_hz))))
        return to_spectrum(smooth(inside, _RAMP_S * RATE) * (band - lung))


def search(spectrum: Samples, parameters: AVMDParameters) -> tuple[int, float]:
    """The K and α whose modes overlap least while leaving least unexplained."""
    candidates = [
        (modes, float(alpha))
        for modes in range(parameters.min_modes, parameters.max_modes + 1)
        for alpha in np.geomspace(parameters.min_alpha, parameters.max_alpha, parameters.alphas)
    ]
    faults = np.array([_faults(solve_window(spectrum, even_centres(k), alpha), spectrum) for k, alpha in candidates])
    # Each measure is scaled to its range over the candidates, so that neither decides alone.
    scaled = (faults - faults.min(axis=0)) / (np.ptp(faults, axis=0) + 1e-30)
    return candidates[np.hypot(*scaled.T).argmin()]


def _faults(found: Spectra, spectrum: Samples) -> tuple[float, float]:
    """The greatest correlation between neighbouring modes, and the reconstruction error."""
    rows = found.rows / (np.linalg.norm(found.rows, axis=1, keepdims=True) + 1e-30)
    return np.sum(rows[1:] * rows[:-1], axis=1).max(), float(np.linalg.norm(spectrum - found.rows.sum(axis=0)))


def _envelope(x: Samples, spectrum: Samples) -> Samples:
    """The Hilbert envelope. The Hilbert transform turns each cosine of the DCT into a sine, which is a DST."""
    return np.hypot(x, fft.idst(np.append(spectrum[1:], 0.0), norm="ortho"))


def heart_sound_bounds(envelope: Samples, threshold: float) -> NDArray[np.intp]:
    """Start and stop of each stretch that rises from the envelope's floor to `threshold` times it, and falls back."""
    floor = np.percentile(envelope, _FLOOR_PERCENTILE)
    raised = envelope > floor * np.sqrt(threshold)
    stretches = np.flatnonzero(np.diff(raised, prepend=False, append=False)).reshape(-1, 2)
    return stretches[[envelope[start:stop].max() > floor * threshold for start, stop in stretches]]


def fill_gaps(x: Samples, gaps: NDArray[np.intp], stride: int) -> Samples:
    """Fill the zeroed `gaps` of `x` by linear prediction from both sides.

    The predictor uses every `stride`-th sample, since `x` is oversampled. A tone carries on through a gap; breath
    noise, which cannot be predicted, fades towards its middle.
    """
    lags = stride * np.arange(_PREDICTOR_ORDER + 1)
    correlation = np.array([x[lag:] @ x[: max(0, len(x) - lag)] for lag in lags])
    if not len(gaps) or correlation[0] <= 0:
        return x
    correlation[0] *= 1.0001  # keeps the predictor stable
    predictor = linalg.solve_toeplitz(correlation[:-1], correlation[1:])
    forward = _extrapolate(x.copy(), gaps, predictor, stride)
    backward = _extrapolate(x[::-1].copy(), len(x) - gaps[::-1, ::-1], predictor, stride)[::-1]
    for start, stop in gaps:
        forward[start:stop] += np.linspace(0, 1, stop - start) * (backward[start:stop] - forward[start:stop])
    return forward


@njit(cache=True, nogil=True)
def _extrapolate(x: Samples, gaps: NDArray[np.intp], predictor: Samples, stride: int) -> Samples:
    for start, stop in gaps:
        for n in range(start, stop):
            for i in range(min(len(predictor), n // stride)):
                x[n] += predictor[i] * x[n - (i + 1) * stride]
    return x
