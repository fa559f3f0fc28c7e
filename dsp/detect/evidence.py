"""Exponentially weighted means of the network's outputs.

A sound has one cause, so a moment counts for the heart as far as it was undisturbed, and for the lungs as far as it
held neither a disturbance nor a murmur.
"""

import math
from enum import IntEnum

import numpy as np

from stethos.dsp.jit.kernels import fast_kernel, fast_part
from stethos.dsp.learned.lung_convolutions import FRAMES
from stethos.dsp.learned.network import STEP_S, HeartOutput, LungOutput
from stethos.dsp.learned.stft import Floats
from stethos.dsp.stage import Samples

LIMIT = 5.0  # on one frame's log-odds, so that one scrape cannot outweigh several beats


class Mean(IntEnum):
    HEART = 0  # log-odds
    NOISE = 1
    SYSTOLIC_MURMUR = 2  # log-odds, in systole
    DIASTOLIC_MURMUR = 3
    AUTOMATIC_GAIN = 4
    DENOISED = 5
    LUNG = 6
    WHEEZE = 7  # the square of the probability, so that a faint doubt in every breath does not add up to a sound
    CRACKLES = 8
    PLAIN_WHEEZE = 9  # its fourth power, in which only plain sounds count
    PLAIN_CRACKLES = 10


OF_THE_HEART, OF_THE_LUNGS = slice(Mean.SYSTOLIC_MURMUR, Mean.LUNG), slice(Mean.LUNG, None)
# Each mean's time constant: a murmur takes several beats to judge, and a lung sound several breaths.
_MEMORIES_S = np.array([2, 0.7, 8, 8, 4, 4, 18, 18, 18, 18, 18])
_FADES = np.exp(-STEP_S / _MEMORIES_S)
# Kernels take plain numbers.
_SYSTOLE, _MURMUR, _HEART, _NOISE, _GAIN = (
    int(HeartOutput[name]) for name in ("SYSTOLE", "SYSTOLIC_MURMUR", "HEART", "NOISE", "AUTOMATIC_GAIN")
)
_BREATH, _LUNG, _DISTURBED = (int(LungOutput[name]) for name in ("BREATH", "LUNG", "DISTURBED"))
_MEAN_MURMUR, _MEAN_GAIN, _MEAN_LUNG = int(Mean.SYSTOLIC_MURMUR), int(Mean.AUTOMATIC_GAIN), int(Mean.LUNG)


@fast_part
def expit(log_odds: float) -> float:
    return 1 / (1 + math.exp(-log_odds))


@fast_part
def _add(sums: Samples, row: int, value: float, weight: float) -> None:
    sums[row, 0] += weight * min(max(value, -LIMIT), LIMIT)
    sums[row, 1] += weight


@fast_kernel
def _gather(heart: Floats, lung: Floats, sums: Samples, sounds: Samples) -> None:
    for step in range(len(lung)):
        for row in range(len(sums)):
            sums[row, 0], sums[row, 1] = sums[row, 0] * _FADES[row] + 1e-30, sums[row, 1] * _FADES[row] + 1e-30
        disturbed = sounds[step, 3] = expit(lung[step, _DISTURBED])
        murmuring = 0.0  # the probability that a murmur is sounding now
        for frame in range(FRAMES * step, FRAMES * step + FRAMES):
            beating, noise = expit(heart[frame, _HEART]) * STEP_S / FRAMES, expit(heart[frame, _NOISE])
            _add(sums, 0, float(heart[frame, _HEART]), STEP_S / FRAMES)
            _add(sums, 1, noise, beating)
            for k in range(2):
                phase, murmur = expit(heart[frame, _SYSTOLE + k]), float(heart[frame, _MURMUR + k])
                _add(sums, _MEAN_MURMUR + k, murmur, (phase * (1 - noise)) ** 2 * beating * (1 - disturbed))
                _add(sums, _MEAN_GAIN + k, expit(heart[frame, _GAIN + k]), beating)
                # A murmur runs on into the sounds at its ends, so it covers all but the other phase.
                murmuring += expit(murmur) * (1 - expit(heart[frame, _SYSTOLE + 1 - k])) * beating / STEP_S
        breathing, free = expit(lung[step, _LUNG]), (1 - disturbed) * max(1 - murmuring, 0.0)
        _add(sums, _MEAN_LUNG, breathing, STEP_S * free)
        for k in range(_BREATH + 1):
            probability = expit(lung[step, k]) * min(2 * breathing, 1.0)
            sounds[step, k] = probability * free
            if k < _BREATH:
                _add(sums, _MEAN_LUNG + 1 + k, probability**2, STEP_S * free)
                _add(sums, _MEAN_LUNG + 3 + k, probability**4, STEP_S * free)


class Evidence:
    def __init__(self) -> None:
        self._sums, self._sounds = np.zeros((len(Mean), 2)), np.empty((64, 4))

    def gather(self, heart: Floats, lung: Floats) -> list[list[float]]:
        """Take up to 64 steps. For each: the probability of a wheeze, crackles, a breath and a disturbance."""
        _gather(heart, lung, self._sums, self._sounds)
        return self._sounds[: len(lung)].tolist()

    def mean(self, which: Mean, prior_s: float = 0.0) -> float:
        """Shrunk towards 0, as if that had been heard for `prior_s`."""
        return self._sums.item(which, 0) / (self._sums.item(which, 1) + prior_s + 1e-9)

    def seconds(self, which: Mean) -> float:
        """Of sound that the mean rests on."""
        return self._sums.item(which, 1)

    def forget(self, which: slice | list[Mean]) -> None:
        self._sums[which] = 0
