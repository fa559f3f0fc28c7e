"""VMD, mode screening and a soft wavelet threshold, in either order (Zhang, Wang, Qu and He, 2022).

They run at 2 kHz. The permutation entropy has order 4, since order 3 drops modes that hold heart sounds, and higher
orders keep more lung sound. The universal threshold takes σ from the finest details. A kept mode has almost none, so
the two presets nearly coincide. `noise_from = "each"` makes the threshold bite, and costs about 5 dB.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stethos.dsp.decompose.sliding import ModeTracker
from stethos.dsp.denoise.wavelet import shrink
from stethos.dsp.jit.kernels import njit
from stethos.dsp.methods.separation import Method, Separation, to_signal, to_spectrum
from stethos.dsp.parameters import ScreeningParameters
from stethos.dsp.stage import RATE, Samples


def vwg(x: ArrayLike, rate: float = RATE, parameters: ScreeningParameters | None = None) -> Separation:
    """Denoise a heart sound: drop the noisy VMD modes, threshold each of the others, and add them up."""
    return ModeScreen(parameters or ScreeningParameters(), each_mode=True).separate(x, rate)


def vgw(x: ArrayLike, rate: float = RATE, parameters: ScreeningParameters | None = None) -> Separation:
    """Denoise a heart sound: drop the noisy VMD modes, add up the others, and threshold the sum."""
    return ModeScreen(parameters or ScreeningParameters(), each_mode=False).separate(x, rate)


class ModeScreen(Method[ScreeningParameters]):
    def __init__(self, parameters: ScreeningParameters, each_mode: bool) -> None:
        super().__init__(parameters)
        self._each_mode = each_mode

    def reset(self) -> None:
        self._tracker = ModeTracker()

    def find_heart(self, spectrum: Samples) -> Samples:
        p = self.parameters
        modes = to_signal(self._tracker.decompose(spectrum, p.modes, p.alpha, p.tau).rows)
        kept = modes[screen(modes, to_signal(spectrum), p)]
        heart = np.zeros(len(spectrum))
        for part in kept if self._each_mode else [kept.sum(axis=0)]:
            heart += shrink(part, p.wavelet, p.levels, each_level=p.noise_from == "each")
        return to_spectrum(heart)


def screen(modes: Samples, x: Samples, parameters: ScreeningParameters) -> NDArray[np.bool_]:
    """Which modes to keep: all but those that are both irregular and unlike `x` (the paper's equation 2.4)."""
    centred, whole = modes - modes.mean(axis=1, keepdims=True), x - x.mean()
    norms = np.linalg.norm(centred, axis=1) * np.linalg.norm(whole)
    correlation = np.divide(centred @ whole, norms, out=np.ones(len(modes)), where=norms > 0)
    entropy = np.array([permutation_entropy(m, parameters.entropy_order, parameters.entropy_delay) for m in modes])
    index = parameters.beta * (1 - correlation) + (1 - parameters.beta) * entropy
    return (index <= parameters.max_index) | (correlation >= parameters.min_correlation)


@njit(cache=True, nogil=True)
def permutation_entropy(x: Samples, order: int, delay: int) -> float:
    """Bandt and Pompe's (2002), over `order` samples `delay` apart: 0 for a ramp, 1 for white noise."""
    patterns, count = round(math.gamma(order + 1)), len(x) - (order - 1) * delay
    seen = np.zeros(patterns)
    for start in range(count):
        code = 0  # the pattern's Lehmer code
        for i in range(order - 1):
            code *= order - i
            for j in range(i + 1, order):
                code += x[start + j * delay] < x[start + i * delay]
        seen[code] += 1
    entropy = 0.0
    for times in seen:
        if times:
            entropy -= times / count * math.log(times / count)
    return entropy / math.log(patterns)
