"""A divergence guard for a noise canceller: it turns the estimate down while that would add sound, as after a blow.

The gain follows the short-term least-squares (Wiener) gain from the estimate to the primary input.
"""

import math

import numpy as np

from stethos.dsp.jit.kernels import kernel
from stethos.dsp.stage import RATE, Samples

_HIGH_PASS = math.exp(-2 * math.pi * 250 / RATE)  # three such poles keep the heart's band out of a judgement
_POLES = 3
_BOLD = 1.5  # times the least-squares gain is subtracted, up to the whole estimate. Up to twice adds nothing
# The judgements: of the whole sound, and of what lies above the heart's band, slowly and at once.
_SMOOTHING = tuple(1 / (seconds * RATE) for seconds in (0.03, 0.03, 0.002))
_BENEFIT_OF_DOUBT = (0.2, 0.03, 0.7)  # of the chest's power
_WHEN_WARY = (0.2, -0.05, 0.7)  # the estimate must then explain some of the sound before any of it is subtracted
_RECOVERY = 1 / (0.01 * RATE)  # a blow goes on ringing in the filter
_SILENT = 1e-60


class Restraint:
    def __init__(self) -> None:
        self._poles, self._sums = np.zeros((2, _POLES)), np.zeros((len(_SMOOTHING), 3))
        self._gain = 1.0

    def process(self, primary: Samples, cancelled: Samples, wary: bool = False) -> Samples:
        """`cancelled`, in place, with as much of `primary` put back as serves."""
        self._gain = _restrain(primary, cancelled, self._poles, self._sums, self._gain, wary)
        return cancelled


@kernel
def _restrain(primary: Samples, cancelled: Samples, poles: Samples, sums: Samples, gain: float, wary: bool) -> float:
    benefits = _WHEN_WARY if wary else _BENEFIT_OF_DOUBT
    for n in range(len(primary)):
        estimate = primary[n] - cancelled[n]
        heard, expected, gain = primary[n], estimate, min(gain + _RECOVERY, 1.0)
        for j in range(len(_SMOOTHING)):
            for k in range(_POLES if j == 1 else 0):
                poles[0, k] += (1 - _HIGH_PASS) * (heard + _SILENT - poles[0, k])
                poles[1, k] += (1 - _HIGH_PASS) * (expected + _SILENT - poles[1, k])
                heard, expected = heard - poles[0, k], expected - poles[1, k]
            sums[j, 0] += _SMOOTHING[j] * (heard * heard + _SILENT - sums[j, 0])
            sums[j, 1] += _SMOOTHING[j] * (heard * expected + _SILENT - sums[j, 1])
            sums[j, 2] += _SMOOTHING[j] * (expected * expected + _SILENT - sums[j, 2])
            gain = min(gain, _BOLD * (sums[j, 1] + benefits[j] * sums[j, 0]) / sums[j, 2])
        gain = max(gain, 0.0)
        cancelled[n] = primary[n] - gain * estimate
    return gain
