"""The breathing rate, from a bank of circular Kalman filters that each follow the breath's phase at one rate.

The phase is a hidden state with a von Mises distribution, which turns and diffuses; the network's output is its
observation (Azmani, Reboul and others, 2009). Each rate is weighed by how well its filter has foreseen the recent ones.
"""

import math

import numpy as np

from stethos.dsp.detect.evidence import expit
from stethos.dsp.kernels import fast_kernel, fast_part
from stethos.dsp.learned.network import STEP_S, LungOutput
from stethos.dsp.learned.stft import Floats
from stethos.dsp.stage import Samples

SLOWEST_PER_MIN, FASTEST_PER_MIN = 6, 80
RATES = np.geomspace(5, 92, 72)  # 4% apart
_EVERY = 4  # steps in each observation
_TURNS = RATES / 60 * _EVERY * STEP_S  # of a breath, from one observation to the next
_COS, _SIN = np.cos(2 * np.pi * _TURNS), np.sin(2 * np.pi * _TURNS)
# Searched on the train split: the phase's variance after one breath, the observations a second that are independent,
# and the time constant of the memory.
PRIORS = np.array([0.6, 1.0, 20.0])
_NEARLY = (np.abs(np.log(RATES[:, None] / RATES)) < 0.13) | (np.abs(RATES[:, None] - RATES) < 2)
_PHASE, _DISTURBED = int(LungOutput.PHASE_COS), int(LungOutput.DISTURBED)


@fast_part
def _log_bessel(squared: float) -> float:
    """log I0 of the root, from Amos's bound on the ratio of Bessel functions."""
    root = math.sqrt(squared + 2.25)
    return root - 1.5 - 0.5 * math.log((0.5 + root) / 2)


@fast_kernel
def _follow(outputs: Floats, priors: Samples, pending: Samples, filters: Samples) -> None:
    """A row of `filters` is the natural parameter of its phase, and its log-likelihood."""
    for step in range(len(outputs)):
        weight = priors[1] * STEP_S * (1 - 0.8 * expit(outputs[step, _DISTURBED]))
        pending[0] += weight * outputs[step, _PHASE]
        pending[1] += weight * outputs[step, _PHASE + 1]
        pending[2] += 1
        if pending[2] < _EVERY:
            continue
        alone = _log_bessel(pending[0] ** 2 + pending[1] ** 2)
        for k in range(len(filters)):
            x, y = filters[k, 0], filters[k, 1]
            spread = 1 + (math.sqrt(x * x + y * y) + 0.5) * priors[0] * _TURNS[k]
            x, y = (x * _COS[k] - y * _SIN[k]) / spread, (x * _SIN[k] + y * _COS[k]) / spread
            filters[k, 0], filters[k, 1] = x + pending[0], y + pending[1]
            gain = _log_bessel(filters[k, 0] ** 2 + filters[k, 1] ** 2) - _log_bessel(x * x + y * y) - alone
            filters[k, 2] = filters[k, 2] * (1 - _EVERY * STEP_S / priors[2]) + gain
        pending[0] = pending[1] = pending[2] = 0


class BreathDecoder:
    def __init__(self) -> None:
        self._pending, self._filters = np.zeros(3), np.zeros((len(RATES), 3))

    def push(self, outputs: Floats) -> None:
        """Take the lung branch's next steps."""
        _follow(outputs, PRIORS, self._pending, self._filters)

    def forget(self) -> None:
        self._filters[:] = 0

    def rate(self) -> tuple[float, list[float]]:
        """The likeliest rate, and features that say how far to trust it."""
        likelihoods = self._filters[:, 2]
        best = int(likelihoods.argmax())
        posterior = np.exp(likelihoods - likelihoods[best])
        near = posterior * _NEARLY[best]
        rate = math.exp(near**2 @ np.log(RATES) / (near @ near))
        odds = near.sum() / (posterior.sum() - near.sum() + 1e-3)
        return rate, [math.log(odds), math.log1p(max(likelihoods[best], 0))]
