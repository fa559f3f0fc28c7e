"""Data augmentation with what happens at the bedside: handling noise and changes of level."""

import numpy as np
from numpy.random import Generator

from stethos.dsp.stage import RATE, Samples
from stethos.tools.research.train.augmentation import gain, log_uniform, looped, pass_filter, rms, unit, wander
from stethos.tools.research.train.synthetic_noises import hum, knocks


def rumble(rng: Generator, length: int) -> Samples:
    """The tremor of the hand that holds the chest piece."""
    x = pass_filter(
        looped(rng.standard_normal(length // 16 + 4), 0.0, 1 / 16, length), "low", log_uniform(rng, 5, 30), 3
    )
    return unit(x * np.exp(0.5 * wander(rng, length, 0.7)))


def handling(rng: Generator, length: int) -> Samples:
    """Rumble, knocks, hum and converter noise, each now and then, for a sound of unit size."""
    x = np.zeros(length)
    if rng.random() < 0.25:
        x += rumble(rng, length) * gain(rng, -20, 6)
    if rng.random() < 0.08:
        x += knocks(rng, length, 0.2) * gain(rng, 6, 30)
    if rng.random() < 0.04:
        x += hum(rng, length) * gain(rng, -30, 0)
    if rng.random() < 0.2:
        x += rng.standard_normal(length) * gain(rng, -65, -26)
    return x


def level_changes(rng: Generator, length: int) -> Samples:
    """A gain for each sample: mostly steady, at times with a sudden step or a stretch of digital silence."""
    gains, at = np.ones(length), rng.integers(length)
    if rng.random() < 0.06:
        gains[at:] = gain(rng, -40, 40)
    elif rng.random() < 0.04:
        gains[at : at + int(log_uniform(rng, 0.1, 3) * RATE)] = 0
    elif rng.random() < 0.2:
        gains = np.exp(0.2 * wander(rng, length, 1.5))
    return gains


def against(x: Samples, snr_db: float) -> Samples:
    """`x` scaled to lie `snr_db` below a sound of unit size."""
    return x * 10 ** (-snr_db / 20) / rms(x)
