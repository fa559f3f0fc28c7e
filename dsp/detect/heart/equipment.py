"""Detects band limiting and automatic gain control (AGC) from the heart sounds' own spectra and heights."""

from collections import deque
from statistics import median

import numpy as np

from stethos.dsp.decompose.fft import rfft
from stethos.dsp.detect.verdict import Schmitt
from stethos.dsp.history import History
from stethos.dsp.stage import RATE

NO_TREBLE = (
    "nothing above about 250 Hz reaches Stethos, so a murmur cannot be ruled out; "
    "switch the stethoscope to its diaphragm or wide mode, and turn off any low-pass filter"
)
NO_BASS = (
    "little below 70 Hz reaches Stethos, so an S3 or a low murmur cannot be ruled out; "
    "switch the stethoscope to its widest mode, and turn off any high-pass filter or voice processing"
)
AUTOMATIC_GAIN = (
    "the input seems to have automatic gain, which makes quiet sounds loud and can pass for a murmur; "
    "turn off automatic gain or level control"
)
DENOISED = (
    "the input seems to have been denoised or gated, which erases faint sounds, so an S3 or a murmur cannot be ruled "
    "out; give Stethos the sound as it was captured"
)
INTERFERENCE = (
    "something repeats beside the heart, such as a call's echo, a tremor or electrical interference, and can pass for "
    "an S3 or an S4; mute the far end, let the patient rest and warm up, and move radios away"
)
# A phone's microphone, or voice processing, takes a low murmur out with the bass.
HIDES = {NO_TREBLE: ("murmur",)} | dict.fromkeys((NO_BASS, AUTOMATIC_GAIN, DENOISED, INTERFERENCE), ("s3", "murmur"))
MAKE_PEAKS = DENOISED, INTERFERENCE  # in diastole. A denoiser does so by erasing the floor around a bump of noise

_LENGTH = 1024  # samples around each sound
_TAPER = np.kaiser(_LENGTH, 12)  # lets nothing leak, so that a band 70 dB down is still its own
_EDGES = np.round(np.array([25, 70, 190, 260, 290, 390, 490]) * _LENGTH / RATE).astype(int)
_BANDS = 0, 2, 3, 5  # the bass, the lower and upper treble, and what lies beyond
# Shares of the heart sounds' power. Nearly all recordings have over -11 dB in the bass and over -42 dB in the
# treble. A bell mode leaves -67 dB there, in which murmurs are still found, unless it is only the converter's hiss.
_LEAST_BASS, _LEAST_TREBLE, _FAINT_TREBLE = 10 ** (-15 / 10), 10 ** (-74 / 10), 10 ** (-45 / 10)
_CLIFF = 10 ** (-45 / 10)  # from the lower treble to the upper, in sound that was once sampled at 500 Hz
_SOUNDS, _ENOUGH = 12, 4
_LEVELLED, _LEVELLED_SHARE = 10 ** (-0.9 / 20), 0.75  # S1 and S2 differ in height, unless something evens them out
_SWELL, _SLIGHT_SWELL = 10**0.2, 10**0.05  # from each third of diastole to the next, as the gain recovers


class EquipmentCheck:
    def __init__(self, sound: History) -> None:
        self._sound = sound
        self._shares: deque[list[float]] = deque(maxlen=_SOUNDS)
        self._heights: deque[tuple[bool, float]] = deque(maxlen=_SOUNDS)
        self._swells: deque[float] = deque(maxlen=_SOUNDS // 2)
        self._s2_s = -9.0
        self.no_treble, self.no_bass, self.automatic_gain = Schmitt(), Schmitt(), False

    @property
    def checked(self) -> bool:
        """Whether enough sounds have been heard to find a fault."""
        return len(self._shares) >= _ENOUGH

    def after(self, t: float, first: bool) -> None:
        """Take the S1, if `first`, or the S2 at `t`."""
        x = self._sound.read(t - _LENGTH / 2 / RATE, _LENGTH)
        *powers, _ = np.add.reduceat(np.square(rfft(x[None], _TAPER).view(float)[0]), 2 * _EDGES).tolist()
        total = sum(powers) + 1e-300
        self._shares.append([powers[band] / total for band in _BANDS])
        self._heights.append((first, float(np.abs(x[_LENGTH // 4 : -_LENGTH // 4]).max())))
        if not first:
            self._s2_s = t
        elif 0.35 < t - self._s2_s < 1.2:
            self._swells.append(self._swell(self._s2_s + 0.08, t - 0.08))
        if self.checked:
            self._judge_bands()
            self._judge_gain()

    def _swell(self, start_s: float, end_s: float) -> float:
        x = self._sound.read(start_s, int((end_s - start_s) * RATE / 3) * 3 + 1)
        slope = (x[1:] - x[:-1]).reshape(3, -1)
        early, middle, late = (power + 1e-300 for power in np.vecdot(slope, slope).tolist())
        return min(middle / early, late / middle)

    def _judge_gain(self) -> None:
        top = max(height for _, height in self._heights)
        level = [first for first, height in self._heights if height > _LEVELLED * top]
        suspected = self.automatic_gain or (len(self._swells) > 1 and median(self._swells) > _SLIGHT_SWELL)
        share = _LEVELLED_SHARE * (0.6 if suspected else 1)
        levelled = len(level) >= max(share * len(self._heights), _ENOUGH + 1) and len(set(level)) == 2
        swelling = len(self._swells) == self._swells.maxlen and sorted(self._swells)[1] > _SWELL
        self.automatic_gain = levelled or swelling

    def _judge_bands(self) -> None:
        bass, lower, upper, beyond = map(median, zip(*self._shares, strict=True))
        self.no_bass.exceeds(_LEAST_BASS, bass)
        least = max(_LEAST_TREBLE, min(_FAINT_TREBLE, 1.6 * beyond))
        self.no_treble.exceeds(1, min((lower + upper) / least, upper / (_CLIFF * lower + 1e-300)))
