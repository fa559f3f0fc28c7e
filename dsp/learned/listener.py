"""Says, for each frame, which part of the heartbeat it is and what else is heard there."""

from enum import IntEnum

import numpy as np

from stethos.dsp.learned.bands import BandLevels
from stethos.dsp.learned.dilated import Dilated
from stethos.dsp.learned.frames import Calls, Floats, Framer, Spectra, once, spectra_of
from stethos.dsp.learned.layers import Weights
from stethos.dsp.stage import Samples

EDGES = np.array([1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 17, 20, 24, 28, 33, 39, 46, 54, 64, 88])  # 15 to 1400 Hz
INPUTS = 2 * (len(EDGES) - 1)
LOOK_AHEAD = 20  # frames: 320 ms, enough to hear the S2 that follows an S1
# Two rounds of dilated convolutions. They reach back 4.6 s, and remember nothing older.
DILATIONS = np.array([1, 2, 4, 8, 16, 32, 64, 1, 2, 4, 8, 1])


class Heard(IntEnum):
    """The network's outputs, each a log-odds."""

    S1 = 0  # the centre of the sound is here
    S2 = 1
    S3 = 2
    SYSTOLE = 3  # between the sounds
    DIASTOLE = 4
    SYSTOLIC_MURMUR = 5  # meaningful in systole only
    DIASTOLIC_MURMUR = 6
    HEART = 7  # a heart is beating
    NOISE = 8  # other sound is at least as loud as the heart, over most of the heart's band


class Listener:
    def __init__(self, weights: Weights) -> None:
        self._framer = Framer()
        self._levels, self.body = BandLevels(EDGES), Dilated(weights, DILATIONS, LOOK_AHEAD)

    def push(self, samples: Samples) -> Floats:
        """A row of `Heard` for each next frame, from frame 0. A frame's row comes `LOOK_AHEAD` frames after it."""
        return self.body.trimmed(once(self.plan, spectra_of(self._framer.push(samples))))[:, 0]

    def plan(self, calls: Calls, spectra: Spectra) -> Floats:
        return self.body.plan(calls, self._levels.plan(calls, spectra)[0].reshape(len(spectra), INPUTS))
