"""Filters an ECG lead, and finds the peaks of its energy in the band of the QRS.

No filter that feeds `wide` rings before its input, so the start of a QRS stays where it was.
"""

import math

import numpy as np

from stethos.dsp.history import History
from stethos.dsp.jit.kernels import fast_kernel, fast_part
from stethos.dsp.jit.simd import item
from stethos.dsp.stage import RATE, Samples

LEAD_RATE = 500  # Hz
_STEP = RATE // LEAD_RATE
_KEPT = 1024  # samples: 2 s. The rings hold each twice, so that any stretch is in one piece
_MAINS_HZ, _NOTCH_HZ = (50, 60, 100, 120, 150, 180), 4.0
_RICKER_S = 0.013  # this wavelet peaks at 17 Hz, passes no drift, and takes 46 dB off 50 Hz
_HALF_BAND, _HALF_ENERGY, _HALF_PEAK = 26, 16, 80  # samples on each side: of the two filters, and that a peak must top
LAG = _HALF_BAND + _HALF_ENERGY + _HALF_PEAK  # samples after a peak, when it is found
WIDE, BAND, ENERGY = range(3)


def _notches() -> Samples:
    """For each: the gain, the cosine's two terms, and the pole's radius squared."""
    radius, cosines = 1 - math.pi * _NOTCH_HZ / LEAD_RATE, 2 * np.cos(2 * np.pi * np.array(_MAINS_HZ) / LEAD_RATE)
    gains = (1 - radius * cosines + radius**2) / (2 - cosines)
    return np.stack((gains, cosines, radius * cosines, np.full(len(gains), radius**2)), axis=1)


def _ricker() -> Samples:
    squares = (np.arange(-_HALF_BAND, _HALF_BAND + 1) / LEAD_RATE / _RICKER_S) ** 2
    bell = np.exp(-squares / 2)
    return bell * (np.average(squares, weights=bell) - squares) / bell.sum()


_NOTCHES, _RICKER, _HANN = _notches(), _ricker(), np.hanning(2 * _HALF_ENERGY + 3)[1:-1] / (_HALF_ENERGY + 1)


def time_of(sample: float) -> float:
    return (sample * _STEP + (_STEP - 1) / 2) / RATE


class PeakFinder:
    """Samples are numbered at `LEAD_RATE`. `WIDE` is the lead less hum, and `ENERGY` the envelope of `BAND`."""

    def __init__(self, lead: History) -> None:
        self._lead, self._offset = lead, 0.0
        self._rings, self._states = np.zeros((3, 2 * _KEPT)), np.zeros((len(_MAINS_HZ), 2))
        self.length = 0

    def next_peak(self, until_s: float) -> int | None:
        """Filter the lead up to the moment at which a peak is found, or else that far."""
        lead = self._lead.held(self.length / LEAD_RATE, (int(until_s * LEAD_RATE) - self.length) * _STEP)
        if not self.length and len(lead):  # a step at the start would ring
            self._offset = lead[0]
        taken, is_peak = _filter(lead, self._offset, self.length, self._states, self._rings)
        self.length += taken
        return self.length - 1 - LAG if is_peak else None

    def read(self, which: int, first: int, count: int) -> Samples:
        """A view, which is good until the next peak."""
        start = (first + (0, _HALF_BAND, _HALF_BAND + _HALF_ENERGY)[which]) % _KEPT
        return self._rings[which, start : start + count]


@fast_part
def _put(ring: Samples, n: int, value: float) -> None:
    ring[n % _KEPT] = ring[n % _KEPT + _KEPT] = value


@fast_kernel
def _filter(lead: Samples, offset: float, first: int, states: Samples, rings: Samples) -> tuple[int, bool]:
    """Take samples until one confirms a peak: how many, and whether one did."""
    wide, band, energy = rings[WIDE], rings[BAND], rings[ENERGY]
    notches, ricker, hann = _NOTCHES, _RICKER, _HANN
    for i in range(len(lead) // _STEP):
        n, x = first + i, 0.0
        for k in range(_STEP):
            x += (item(lead, i * _STEP + k) - offset) / _STEP
        for k in range(len(notches)):  # in transposed direct form II
            x *= notches[k, 0]
            y = x + states[k, 0]
            states[k, 0], states[k, 1] = notches[k, 2] * y - notches[k, 1] * x + states[k, 1], x - notches[k, 3] * y
            x = y
        _put(wide, n, x + 1e-30)
        end, total = n % _KEPT + _KEPT + 1, 0.0
        for k in range(len(ricker)):
            total += ricker[k] * item(wide, end - len(ricker) + k)
        _put(band, n, total)
        total = 0.0
        for k in range(len(hann)):
            total += hann[k] * item(band, end - len(hann) + k) ** 2
        _put(energy, n, math.sqrt(total))
        middle = end - 1 - _HALF_PEAK
        is_peak = n > LAG
        for k in range(1, _HALF_PEAK + 1):
            if not (is_peak := is_peak and energy[middle - k] < energy[middle] >= energy[middle + k]):
                break
        if is_peak:
            return i + 1, True
    return len(lead) // _STEP, False
