"""The analysis network: two joined TCNs that say what each moment holds, and so give each sound one cause.

The heart branch segments the beat in coarse bands, every frame. The lung branch, every other frame, reads fine bands
and the heart branch's hidden state, so it knows the phase of the beat. It names lung sounds and disturbances, and it
corrects the heart branch's last four outputs, since it can tell a voice or a breath from a murmur.
"""

from enum import IntEnum
from functools import partial

import numpy as np

from stethos.dsp.jit.kernels import fast_kernel
from stethos.dsp.learned import lung_convolutions
from stethos.dsp.learned.bands import BandLevels
from stethos.dsp.learned.layers import Weights
from stethos.dsp.learned.lung_convolutions import COARSE, FRAMES, LungConvolutions
from stethos.dsp.learned.stft import HOP, HOP_S, Calls, Floats, Framer, Spectra, once, spectra_of
from stethos.dsp.learned.tcn import TCN
from stethos.dsp.stage import Samples

EDGES = np.array([1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 17, 20, 24, 28, 33, 39, 46, 54, 64, 88])  # 15 to 1400 Hz
HEART_INPUTS, WIDTH = 2 * (len(EDGES) - 1), 64
LUNG_INPUTS = lung_convolutions.OUTPUTS + WIDTH
STEP_S = FRAMES * HOP_S  # of the lung branch
LOOK_AHEAD = 20  # frames: 320 ms, enough to hear the S2 that follows an S1
HEART_DILATIONS = np.array([1, 2, 4, 8, 16, 32, 64, 1, 2, 4, 8, 1])  # they reach back 4.6 s
LUNG_DILATIONS = np.array([1, 2, 4, 8, 16, 32, 64, 1, 2, 4])  # 8.3 s


class HeartOutput(IntEnum):
    """Each is a log-odds."""

    S1 = 0  # the centre of the sound is here
    S2 = 1
    S3 = 2
    SYSTOLE = 3  # between the sounds
    DIASTOLE = 4
    SYSTOLIC_MURMUR = 5  # meaningful in systole only
    DIASTOLIC_MURMUR = 6
    HEART = 7  # a heart is beating
    NOISE = 8  # other sound is at least as loud as the heart, over most of the heart's band
    AUTOMATIC_GAIN = 9
    DENOISED = 10  # a noise gate or a denoiser has taken the faint sounds out


class LungOutput(IntEnum):
    """Each is a log-odds, but for the phase and the kinds of disturbance."""

    WHEEZE = 0
    CRACKLES = 1
    BREATH = 2  # air is heard moving now
    INHALING = 3
    LUNG = 4  # breathing is heard about now
    DISTURBED = 5
    PHASE_COS = 6  # the natural parameter of a von Mises distribution over the breath's phase, from breathing in
    PHASE_SIN = 7
    SPEECH = 8  # the logits of a softmax over the kinds of disturbance
    SNORE = 9
    COUGH = 10
    OTHER = 11


CORRECTED = slice(HeartOutput.SYSTOLIC_MURMUR, HeartOutput.NOISE + 1)
PHASE, KINDS = slice(LungOutput.PHASE_COS, LungOutput.SPEECH), slice(LungOutput.SPEECH, len(LungOutput))
LEVELS = slice(16, 32)  # of a row of the lung branch: each coarse band against its own mean, in bels
_LEVELS = LEVELS.start
_FIRST, _CORRECTIONS, _OWN, _SHAPES = int(CORRECTED.start), 4, len(LungOutput), lung_convolutions.OUTPUTS


@fast_kernel
def _hand_over(hidden: Floats, features: Floats) -> None:
    for step in range(len(features)):
        row, power = hidden[FRAMES * step + FRAMES - 1], 0.0
        for j in range(len(row)):
            power += row[j] * row[j]
        for j in range(len(row)):
            features[step, _SHAPES + j] = row[j] / np.sqrt(power / len(row) + 1e-5)


@fast_kernel
def _complete(features: Floats, lung: Floats, heart: Floats) -> None:
    for step in range(len(lung)):
        for band in range(COARSE):
            lung[step, _LEVELS + band] = features[step, _SHAPES - 2 * (COARSE - band) + 1]
    for frame in range(len(heart)):
        for k in range(_CORRECTIONS):
            heart[frame, _FIRST + k] += lung[frame // FRAMES, _OWN + k]


class AnalysisNetwork:
    def __init__(self, weights: Weights) -> None:
        self._levels, self._convolutions = BandLevels(EDGES), LungConvolutions(weights)
        self._heart, self._lung = TCN(weights, "heart", HEART_DILATIONS), TCN(weights, "lung", LUNG_DILATIONS)

    def plan(self, calls: Calls, frames: Samples, spectra: Spectra) -> tuple[Floats, Floats]:
        """For an even number of frames: a row of `HeartOutput` for each, and a row of `LungOutput` for each two.

        The rows are padded. They describe the sound of `LOOK_AHEAD` frames earlier, but for the `LEVELS` of now.
        """
        heart, hidden = self._heart.plan(calls, self._levels.plan(calls, spectra)[0].reshape(-1, HEART_INPUTS))
        features = self._convolutions.plan(calls, frames, spectra, LUNG_INPUTS)
        calls.append(partial(_hand_over, hidden, features))
        lung = self._lung.plan(calls, features, LEVELS.stop)[0]
        calls.append(partial(_complete, features, lung, heart))
        return heart, lung


def outputs_for(weights: Weights, sound: Samples) -> tuple[Floats, Floats]:
    """The network's outputs for a whole sound, with row 0 for frame 0 and for step 0."""
    frames = Framer().push(np.append(sound, np.zeros(LOOK_AHEAD * HOP + -len(sound) % (FRAMES * HOP))))
    heart, lung = once(AnalysisNetwork(weights).plan, frames, spectra_of(frames))
    return heart[LOOK_AHEAD:, : len(HeartOutput)], lung[LOOK_AHEAD // FRAMES :]
