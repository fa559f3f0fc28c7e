"""Keeps a knock on the chest piece out of the listener's ears."""

import numpy as np
from numpy.typing import ArrayLike

from stethos.dsp.jit.kernels import njit
from stethos.dsp.stage import RATE, Samples

CEILING = 0.5  # -6 dBFS, which leaves room for the peaks between samples
LOOK_AHEAD = 20  # samples, or 5 ms

_RECOVERY = 10 ** (60 / 20 / RATE)  # 60 dB a second
_LEAST_GAIN = 1e-3  # that is remembered, so that even an absurd sample mutes for only a second
_OFFSET_POLE = 1 - 2 * np.pi * 5 / RATE  # a 5 Hz high-pass: an offset would use up the headroom, and click


@njit(cache=True, nogil=True)
def _limit(x: Samples, sound: Samples, gains: Samples, state: Samples) -> Samples:
    """Each sample leaves with the mean of gains that are all low enough for it, so it cannot pass the ceiling."""
    out = np.empty(len(x))
    before, high_passed, held = state
    for n in range(len(x)):
        before, high_passed = x[n], _OFFSET_POLE * high_passed + x[n] - before
        for k in range(LOOK_AHEAD):
            sound[k], gains[k] = sound[k + 1], gains[k + 1]
        sound[-1] = high_passed
        gains[-1] = min(held * _RECOVERY, CEILING / max(np.abs(sound).max(), CEILING))
        held = max(gains[-1], _LEAST_GAIN)
        out[n] = sound[0] * gains.mean()
    state[0], state[1], state[2] = before, high_passed, held
    return out


class Limiter:
    """Sound under the ceiling only loses its offset, and comes `LOOK_AHEAD` samples late."""

    def __init__(self, gain_db: float = 0.0) -> None:
        self._gain = 10 ** (gain_db / 20)
        self._sound, self._gains = np.zeros(LOOK_AHEAD + 1), np.ones(LOOK_AHEAD + 1)
        self._state = np.array([0.0, 0.0, 1.0])

    def process(self, samples: ArrayLike) -> Samples:
        return _limit(self._gain * np.asarray(samples, np.float64), self._sound, self._gains, self._state)
