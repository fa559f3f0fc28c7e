"""A time-frequency picture of early diastole, and the bumps in it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stethos.dsp.decompose.itd import itd
from stethos.dsp.detect.history import History
from stethos.dsp.stage import RATE, Samples
from stethos.dsp.timefreq import reassigned_wigner_ville

STEP_S = 0.008  # between columns; column 0 is the centre of S2
COLUMNS = 42
REACH_S = 0.352  # after S2, of sound that the picture needs
LOW_RATE = 1000
_EVERY = RATE // LOW_RATE
_BEFORE = 8  # columns before S2, so that the picture's edge is far from where it is read
_BAND_ROWS = np.array([2, 6, 12, 24, 54])  # rows of 7.8 Hz: an octave or so each, from 15 to 420 Hz
_LOW_PASS = np.sinc(np.arange(-24, 25) * 2 * 440 / RATE) * np.hanning(49)
_SMOOTH = np.array([[max(0, 1 - abs(i - j) / 3.5) for j in range(COLUMNS)] for i in range(COLUMNS)])
_NEAR = np.clip(np.arange(-12, 1)[:, None] + np.arange(COLUMNS + 12), 0, COLUMNS - 1)  # 100 ms up to each column
_SLOWEST_HZ = 15
_RANGE = 10 ** (-40 / 10)  # what lies this far below S2 cannot be heard after it

Sifter = Callable[[Samples], Samples]


class Picture(NamedTuple):
    energy: Samples  # (frequencies, COLUMNS)
    frequencies_hz: Samples
    bands_db: Samples  # (bands, COLUMNS), relative to S2

    def frequency_hz(self, delay_s: float) -> float:
        """Where the energy at `delay_s` stands furthest above the floor of the same diastole."""
        column, rows = round(delay_s / STEP_S), slice(_BAND_ROWS[0], _BAND_ROWS[-1])
        excess = self.energy[rows, column - 3 : column + 4].sum(axis=1) / 7 - median(self.energy[rows, 8:])
        weights = np.maximum(np.convolve(excess, [1, 2, 1], "same"), 0) ** 2
        weights = weights / (weights.max() + 1e-300) + 1e-9
        return float(self.frequencies_hz[rows] @ weights / weights.sum())


def median(x: Samples) -> Samples:
    """Along the last axis. numpy's own takes five times as long on a few dozen numbers."""
    ordered = np.sort(x)
    return (ordered[..., (x.shape[-1] - 1) // 2] + ordered[..., x.shape[-1] // 2]) / 2


def fast_rotations(x: Samples) -> Samples:
    """`x` less its ITD baseline and the rotations too slow to be sound: the sway of the hand and of the chest."""
    rotations = itd(x, 6)[:-1]
    crossings = (rotations[:, 1:] * rotations[:, :-1] < 0).sum(axis=1)
    return (crossings >= _SLOWEST_HZ * 2 * len(x) / LOW_RATE) @ rotations


def picture_after(sound: History, s2_s: float, sift: Sifter = fast_rotations) -> Picture:
    start_s = s2_s - _BEFORE * STEP_S - len(_LOW_PASS) // 2 / RATE
    x = sound.read(start_s, int((s2_s + REACH_S - start_s) * RATE + 0.5))
    shape = (len(x) - len(_LOW_PASS)) // _EVERY + 1, len(_LOW_PASS)
    x = sift(np.vecdot(np.ndarray(shape, x.dtype, x, 0, (_EVERY * x.itemsize, x.itemsize)), _LOW_PASS))
    found = reassigned_wigner_ville(
        x, LOW_RATE, time_window_s=0.03, lag_window_s=0.08, bins=64, hop=round(STEP_S * LOW_RATE)
    )
    energy = found.reassigned[:, _BEFORE : _BEFORE + COLUMNS]
    bands = np.maximum(np.add.reduceat(energy, _BAND_ROWS)[:-1] @ _SMOOTH, 0)
    s2 = bands[:, :4].sum(axis=0).max() + 1e-300
    return Picture(energy, found.frequencies_hz, 10 * np.log10(bands / s2 + _RANGE))


def bumps_db(bands_db: Samples) -> Samples:
    """How far each cell stands above the floor on both sides of it: the lowest level within 100 ms."""
    lowest = bands_db.T[_NEAR].min(axis=0).T
    return bands_db - np.maximum(lowest[..., :COLUMNS], lowest[..., -COLUMNS:])
