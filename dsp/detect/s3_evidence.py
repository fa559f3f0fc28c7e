"""What speaks for a third sound at each moment of a diastole: in this beat, and at that delay in recent beats."""

import math
from collections import deque

import numpy as np

from stethos.dsp.detect.diastole import (
    COLUMNS,
    STEP_S,
    Picture,
    Sifter,
    bumps_db,
    fast_rotations,
    median,
    picture_after,
)
from stethos.dsp.detect.history import History
from stethos.dsp.stage import Samples

EARLIEST_S, LATEST_S = 0.07, 0.27  # after S2: 100 to 220 ms, with room for the sound's own width
HEARD_CLUES, CLUES = 5, 13  # the first come from the listener, the rest from the pictures
_BEATS = 8
_S3_CELLS = np.s_[:3, 12:30]  # 15 to 190 Hz, 100 to 230 ms
_NEVER = -6.0  # log-odds


class S3Evidence:
    def __init__(self, sound: History, sift: Sifter = fast_rotations) -> None:
        self._sound, self._sift = sound, sift
        self._levels: deque[Samples] = deque(maxlen=_BEATS)
        self._heard: deque[Samples] = deque(maxlen=_BEATS)
        self._clues = np.zeros((COLUMNS, CLUES))
        self.s2_s = -1.0
        self.picture: Picture | None = None
        self.floor_db = 0.0  # of the typical beat, where an S3 would be, against S2

    def forget(self) -> None:
        self._levels.clear()
        self._heard.clear()

    def after_s2(self, t: float) -> None:
        self.s2_s, self.picture = t, picture_after(self._sound, t, self._sift)
        self._levels.append(self.picture.bands_db)
        heard = np.array(self._heard or [np.full(COLUMNS, _NEVER)])
        self._heard.append(np.full(COLUMNS, _NEVER))
        # A breath covers up to half of the beats, so the typical beat is taken from the quieter ones.
        quiet = (2 * len(self._levels) + 2) // 3
        quieter = np.sort(self._levels, axis=0)[:quiet].sum(axis=0) / quiet
        self.floor_db = 10 * math.log10(median((10 ** (quieter[_S3_CELLS] / 10)).sum(axis=0)))
        settled, clues = len(self._levels) / _BEATS, np.zeros((CLUES, COLUMNS))
        clues[2] = (4 * settled / len(heard) / (1 + np.exp(-heard))).sum(axis=0)
        clues[3], clues[4] = heard.sum(axis=0) / (3 * len(heard)), settled
        clues[HEARD_CLUES:] = np.minimum(bumps_db(np.concatenate((quieter, self.picture.bands_db))), 15) / 6
        clues[HEARD_CLUES : HEARD_CLUES + len(quieter)] *= settled**0.5
        self._clues = clues.T.copy()

    def at(self, t: float, log_odds: float, noise: float) -> Samples | None:
        """The clues for the frame at `t`, given the listener's view of it; None where no S3 can lie."""
        if not (self._heard and EARLIEST_S <= t - self.s2_s <= LATEST_S):
            return None
        column, log_odds = round((t - self.s2_s) / STEP_S), max(log_odds, _NEVER)
        heard, clues = self._heard[-1], self._clues[column]
        heard[column] = heard[column + 1] = log_odds
        clues[0], clues[1] = log_odds / 3, noise
        return clues
