"""Detects two kinds of interference that can keep step with the heart for long enough to pass for an S3 or an S4.

An echo copies S1 into diastole. But it copies all else too, at one exact lag, and so shows in the cepstrum (Bogert,
Healy and Tukey, 1963). A tremor or a ticking radio repeats at its own period, and so shows in the modulation spectrum
of what the beats do not explain.
"""

import math
from collections import deque
from itertools import combinations

import numpy as np

from stethos.dsp.decompose.envelope import FRAME_S, LOW, responses
from stethos.dsp.detect.verdict import Schmitt
from stethos.dsp.history import History
from stethos.dsp.stage import RATE, Samples

_LENGTH = 2**14
_WINDOW_S = _LENGTH / RATE  # each is looked at twice
_FRAMES = round(_WINDOW_S / FRAME_S)
_TAPER, _LOW = np.hanning(_LENGTH) ** 0.5, responses(_FRAMES)[LOW]
_SMOOTH = np.hanning(13)
_LAGS_S = np.arange(2 * _FRAMES) * FRAME_S / 8
_APART_S = 0.07  # from S1 or S2, of what belongs to neither. A copy that is sooner is the chest piece's own ringing
_NEAR_S = 0.03  # of a beat's length or its systole, since the heart's own sounds can be copies of each other too
_LONGEST_SYSTOLE_S = 0.4  # a longer one is rare, and near the lag of many a call
_PHASES, _PRIOR = 9, 60  # of a beat, each with a mean of its own; frames taken to have held no period
_PER_S = slice(*(round(2 * _WINDOW_S * hz) for hz in (3, 20)))  # slower, it would be the breath or the beat itself
_ECHO, _PERIODIC = 0.105, 0.2  # half of an echo's gain; a share of the variance


class InterferenceCheck:
    def __init__(self, sound: History) -> None:
        self._sound, self._sounds = sound, deque[tuple[float, bool, bool]]()
        self._cepstrum = self._modulation = np.zeros(1)
        self._interference, self._due_s, self._worst = Schmitt(), -math.inf, 0.0
        self.checked = False  # on a whole window. The first look has half of one, and can miss either
        self.confirmed = False  # by two looks on end

    @property
    def suspected(self) -> bool:
        return self._interference.on

    def after(self, t: float, first: bool, is_sure: bool) -> None:
        """Take the S1, if `first`, or the S2 at `t`. One that is not sure may itself be an echo."""
        sounds, start_s = self._sounds, t - _WINDOW_S
        sounds.append((t, first, is_sure))
        while sounds[0][0] < start_s:
            sounds.popleft()
        if t < self._due_s or t - sounds[0][0] < _WINDOW_S / 2:
            return
        self.checked = self._due_s > -math.inf
        x, new = self._sound.read(start_s, _LENGTH + 1), 1 / (1 + self.checked)
        spectrum = np.fft.rfft(np.diff(x) * _TAPER)[: 2 * _FRAMES]  # without the slope, rumble would leak everywhere
        self._cepstrum = (1 - new) * self._cepstrum + new * self._cepstrum_of(spectrum)
        self._modulation = (1 - new) * self._modulation + new * self._modulation_of(spectrum, start_s)
        worst = float(max(np.abs(self._cepstrum).max() / _ECHO, self._modulation.max() / _PERIODIC))
        is_again = self.confirmed or min(worst, self._worst) > 1
        self.confirmed = self.checked and self._interference.exceeds(worst, 1) and is_again
        self._due_s, self._worst = t + _WINDOW_S / 2, worst

    def _cepstrum_of(self, spectrum: np.ndarray) -> Samples:
        ripple = np.log(np.abs(spectrum) + 1e-300)
        cepstrum = 2 * np.fft.irfft(ripple - ripple.mean(), 4 * len(ripple))[: len(ripple)] * (_LAGS_S > _APART_S)
        for (a, is_first, _), (b, is_also, _) in combinations((one for one in self._sounds if one[2]), 2):
            is_systole = is_first and b - a < _LONGEST_SYSTOLE_S
            if (is_first == is_also or is_systole) and b - a < _LAGS_S[-1] + _NEAR_S:
                cepstrum[slice(*np.searchsorted(_LAGS_S, (b - a - _NEAR_S, b - a + _NEAR_S)))] = 0
        return cepstrum

    def _modulation_of(self, spectrum: np.ndarray, start_s: float) -> Samples:
        """The share of the log envelope's variance at each frequency, between the sounds, less each phase's mean."""
        analytic = np.fft.ifft(spectrum[:_FRAMES] * _LOW / np.arange(1, _FRAMES + 1))
        level = np.log(
            np.convolve(np.abs(analytic) / (_TAPER[:: _LENGTH // _FRAMES] + _NEAR_S), _SMOOTH, "same") + 1e-300
        )
        times, firsts, _ = np.array(self._sounds).T
        now = start_s + np.arange(_FRAMES) * FRAME_S
        latest = np.searchsorted(times, now) - 1
        since, until = now - times[latest], times[latest + 1] - now
        between = (since > _APART_S) & (until > _APART_S)
        beat_s = 2 * (times[-1] - times[0]) / (len(times) - 1)
        phases = (2 * (since[between] // (min(beat_s, 1) / _PHASES)) + firsts[latest[between]]).astype(int)
        means, left = np.bincount(phases, level[between]) / np.maximum(np.bincount(phases), 1), np.zeros(_FRAMES)
        left[between] = level[between] - means[phases]
        shares = 2 * np.abs(np.fft.rfft(left, 2 * _FRAMES)) ** 2 / (len(phases) + _PRIOR) / (left @ left + 1e-300)
        # What is left of the beat itself has lines a heart rate apart, and a tremor has one alone.
        lines, apart = np.maximum(np.maximum(shares[:-2], shares[2:]), shares[1:-1]), round(2 * _WINDOW_S / beat_s)
        alone = shares[1:-1] - (np.roll(lines, apart) + np.roll(lines, -apart)) / 2
        # The gaps between the sounds also alias the breath up to here, but no higher than its own line.
        return (alone * (shares[1:-1] > shares[: _PER_S.start].max()))[_PER_S]
