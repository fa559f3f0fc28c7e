"""The pitch of a sound in diastole, from the reassigned smoothed pseudo Wigner-Ville distribution."""

from collections.abc import Callable
from statistics import fmean

import numpy as np

from stethos.dsp.decompose.itd import itd
from stethos.dsp.decompose.timefreq import reassigned_wigner_ville
from stethos.dsp.history import History
from stethos.dsp.stage import RATE, Samples

REACH_S = 0.352  # after S2, of sound that is needed
LOW_RATE = 1000
_STEP_S, _BEFORE, _COLUMNS = 0.008, 8, 42  # columns start before S2, so that their edge is far from where they are read
_ROWS = slice(2, 54)  # of 7.8 Hz: 15 to 420 Hz
_LOW_PASS = np.sinc(np.arange(-24, 25) * 2 * 440 / RATE) * np.hanning(49)
_SLOWEST_HZ = 15

Sifter = Callable[[Samples], Samples]


def fast_rotations(x: Samples) -> Samples:
    """`x` less its ITD baseline and the rotations too slow to be sound: the sway of the hand and of the chest."""
    rotations = itd(x, 6)[:-1]
    crossings = (rotations[:, 1:] * rotations[:, :-1] < 0).sum(axis=1)
    return (crossings >= _SLOWEST_HZ * 2 * len(x) / LOW_RATE) @ rotations


def pitch_hz(sound: History, s2_s: float, delay_s: float, sift: Sifter = fast_rotations) -> float:
    """Where the energy `delay_s` after S2 stands furthest above the floor of the same diastole."""
    start_s = s2_s - _BEFORE * _STEP_S - len(_LOW_PASS) // 2 / RATE
    x = sound.read(start_s, int((s2_s + REACH_S - start_s) * RATE + 0.5))
    x = sift(np.convolve(x, _LOW_PASS, "valid")[:: RATE // LOW_RATE].copy())
    found = reassigned_wigner_ville(
        x, LOW_RATE, time_window_s=0.03, lag_window_s=0.08, bins=64, hop=round(_STEP_S * LOW_RATE)
    )
    energy, column = found.reassigned[_ROWS, _BEFORE : _BEFORE + _COLUMNS], round(delay_s / _STEP_S)
    floor = np.sort(energy[:, 8:])[:, (_COLUMNS - 8) // 2]
    excess = (energy[:, column - 3 : column + 4].sum(axis=1) / 7 - floor).tolist()
    weights = [max(a + 2 * b + c, 0) ** 2 for a, b, c in zip([0, *excess], excess, [*excess[1:], 0], strict=False)]
    top = max(weights) + 1e-300
    return fmean(found.frequencies_hz[_ROWS].tolist(), [weight / top + 1e-9 for weight in weights])
