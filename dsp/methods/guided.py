"""An adaptive filter whose reference comes from its own input (Mekala and Chandrasekaran, 2019).

A recursive low-pass filter gives a rough heart sound. The adaptive filter learns to produce that from the input, and
its output is the heart.

The paper does not describe the filter that gives its reference. We use a fourth-order Butterworth low-pass at 150 Hz.
That reference is a linear function of the input, so the result is close to the low-pass filter at any λ.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from stethos.dsp.cancel.adaptive import chosen_filter
from stethos.dsp.jit.arrays import as_samples
from stethos.dsp.methods.separation import Separation, checked_rate, resized, write_outputs
from stethos.dsp.parameters import RLSParameters
from stethos.dsp.stage import RATE, Block, Samples


def rls_separate(x: ArrayLike, rate: float = RATE, parameters: RLSParameters | None = None) -> Separation:
    """Separate heart from lung with RLS, LMS or NLMS on the one channel. The filter's delay is taken out."""
    samples, stage = as_samples(x), GuidedStage(parameters or RLSParameters())
    # The taps and λ count samples, so they mean the same as in the preset only at its rate.
    length = round(len(samples) * RATE / checked_rate(rate))
    block = Block({"cancelled": np.pad(resized(samples, length), (0, stage.lag))})
    stage.process(block)
    heart = resized(block.signals["heart"], len(samples))
    return Separation(heart, samples - heart)


class GuidedStage:
    """Reads `cancelled`, and writes `clean`, `heart` and `lung`."""

    def __init__(self, parameters: RLSParameters) -> None:
        self._sections = signal.butter(parameters.order, parameters.cutoff_hz, fs=RATE, output="sos")
        self._filter = chosen_filter(parameters)
        # The low-pass filter's phase delay in the middle of its band, in samples; summed by section, so it cannot wrap.
        turn = np.pi * parameters.cutoff_hz / RATE
        powers = np.exp(-1j * turn * np.arange(3))
        self.lag = round(-np.angle(self._sections[:, :3] @ powers / (self._sections[:, 3:] @ powers)).sum() / turn)
        self.delay_s = self.lag / RATE
        self.reset()

    def reset(self) -> None:
        self._filter.reset()
        self._memory = np.zeros((len(self._sections), 2))
        self._waiting: Samples = np.empty(0)

    def process(self, block: Block) -> None:
        x = heart = block.signals["cancelled"]
        if len(x):
            # Without the faint offset, silence would decay into denormal numbers, which are slow.
            guide, self._memory = signal.sosfilt(self._sections, x + 1e-200, zi=self._memory)
            heart = guide - self._filter.process(guide, x)
        waiting = np.concatenate((self._waiting, x))
        ready = max(0, len(waiting) - self.lag)
        self._waiting = waiting[ready:]
        write_outputs(block, waiting[:ready], heart[len(heart) - ready :])
