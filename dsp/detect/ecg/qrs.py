"""Tells which peaks of an ECG lead are QRS complexes, and times the onset and the R wave of each.

A QRS stands out, and looks like an earlier one. Only such peaks set the level that the others must reach, so no knock
or transient can blind it. Neither test depends on the lead's polarity, its gain or its usual shape.
"""

import math
from collections import deque
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

import numpy as np

from stethos.dsp.detect.ecg.peaks import BAND, ENERGY, LAG, LEAD_RATE, WIDE, PeakFinder, time_of
from stethos.dsp.history import History
from stethos.dsp.jit.kernels import fast_kernel, kernel
from stethos.dsp.jit.simd import item
from stethos.dsp.stage import Samples

MEMORY_S = 5.0  # holds two beats of the slowest heart
_FLOOR, _AFTER = 600, 80  # samples: that the floor is taken from; and how many of them follow the peak
_HALF, _SLACK = 40, 20  # samples on each side: of the wave that is compared, and by which it may be moved
_BEFORE = 70  # samples of the template before its middle
_APART_S, _T_WAVE_S = 0.2, 0.45  # after a QRS: no other can come; a lower peak is its T wave
_SMOOTH = np.full(9, 1 / 9)  # with a null between 50 and 60 Hz
_SLOPE = np.diff(np.hanning(13))
_RENEWAL, _RELEARNS = 0.1, 3  # a beat's share of the template; and after so many unlike it in a row, it starts afresh
# These were chosen on the training leads, as they are and with hum, drift, noise and a high-pass added.
_STANDS_OUT, _PLAIN = 3.5, 5.0  # times the floor
_ALIKE, _SAME_SIZE = 0.9, 1.8  # a correlation, and a ratio of heights
_LEAST, _LEAST_EARLY, _MOST = 0.45, 0.7, 3.0  # times the level
_SHARPEST = 5.0  # the greatest change between samples, over the height
_RETURNS = 0.25  # the lesser of its rising and falling slopes, over the greater
_FLAT_SLOPE, _FLAT_FOR = 0.06, 5  # of the steepest, for so many samples: the baseline before the onset
_NOISY_SLOPE, _NOISIEST = 2.0, 0.25  # times the baseline's median; and of the steepest, beyond which there is no onset
_R_SHARE = 0.9  # an R wave so tall against the S wave that follows is the peak


class Qrs(NamedTuple):
    """`known_s` is how much input it took. It has no onset in noise, or if it is unlike the usual complex."""

    t: float
    onset_s: float | None
    known_s: float
    confidence: float


@dataclass
class _Peak:
    t: float
    height: float
    contrast: float
    wave: Samples  # of unit length
    repeats: bool = False
    is_qrs: bool = False


class QrsDetector:
    def __init__(self, lead: History) -> None:
        self._finder, self._peaks = PeakFinder(lead), deque[_Peak]()
        self._last_s, self._level, self._beats = -math.inf, 0.0, 0
        self._wave, self._template = np.zeros(2 * _HALF), np.zeros(_BEFORE + _HALF + len(_SMOOTH) - 1)
        self._marks: tuple[int | None, int] = None, 0  # the template's onset and main peak
        self._unusual = 0  # complexes in a row that were unlike the template

    def next_complex(self, until_s: float) -> Qrs | None:
        """If the lead shows another, up to that much input."""
        while (n := self._finder.next_peak(until_s)) is not None:
            if (peak := self._weigh(n)) and self._is_qrs(peak):
                peak.is_qrs, self._last_s = True, peak.t
                return self._timed(n, peak)
        return None

    def is_good(self, t: float) -> bool:
        """Whether the recent complexes stood out, with few other peaks as high."""
        recent = [peak for peak in self._peaks if peak.t > t - MEMORY_S]
        contrasts = [peak.contrast for peak in recent if peak.is_qrs]
        rivals = sum(not peak.is_qrs and peak.height > _LEAST_EARLY * self._level for peak in recent)
        return len(contrasts) >= max(2, rivals) and median(contrasts) >= _PLAIN

    def _weigh(self, n: int) -> _Peak | None:
        """Note the peak. None if it cannot be a QRS."""
        read, peaks, t = self._finder.read, self._peaks, time_of(n)
        while peaks and peaks[0].t < t - MEMORY_S:
            peaks.popleft()
        height, count = read(ENERGY, n, 1).item(), min(_FLOOR, n + _AFTER)
        if t - self._last_s < MEMORY_S / 2 and height < _LEAST * self._level:
            return None
        floor = np.partition(read(ENERGY, n + _AFTER - count, count)[::4], count // 12)[count // 12].item()
        wave = read(BAND, n - _HALF - _SLACK, 2 * (_HALF + _SLACK))
        peaks.append(peak := _Peak(t, height, height / (floor + 1e-30), _unit(wave[_SLACK:-_SLACK])))
        if peak.contrast < _STANDS_OUT or _is_artefact(read(WIDE, n - 3 * _HALF // 2, 5 * _HALF // 2), height):
            return None
        peak.repeats = any(
            other.contrast >= _STANDS_OUT
            and 1 / _SAME_SIZE < other.height / height < _SAME_SIZE
            and _match(wave, other.wave)[1] >= _ALIKE
            for other in reversed(peaks)
            if other is not peak
        )
        return peak

    def _is_qrs(self, peak: _Peak) -> bool:
        heights = sorted(other.height for other in self._peaks if other.repeats)
        self._level = level = median(heights[-3:]) if heights else 0.0
        since_s = peak.t - self._last_s
        if since_s < _APART_S or peak.height < (_LEAST_EARLY if since_s < _T_WAVE_S else _LEAST) * level:
            return False
        return peak.repeats or (peak.height < _MOST * level and peak.contrast >= _PLAIN and self.is_good(peak.t))

    def _timed(self, n: int, peak: _Peak) -> Qrs:
        read, known_s = self._finder.read, (n + LAG + 1) / LEAD_RATE
        wave = read(BAND, n - _HALF - _SLACK, 2 * (_HALF + _SLACK))
        shift, correlation = _match(wave, _unit(self._wave))
        confidence = round((1 - (_STANDS_OUT / peak.contrast) ** 2 / 2) * (1 if peak.repeats else 0.6), 2)
        self._unusual = 0 if correlation >= _ALIKE else self._unusual + 1
        if self._unusual and peak.repeats and self._unusual > min(self._beats, _RELEARNS):
            self._beats = self._unusual = shift = 0
        elif self._unusual:
            return Qrs(time_of(n - _HALF + _main_peak(wave[_SLACK:-_SLACK])), None, known_s, confidence)
        self._beats += 1
        share, first = max(_RENEWAL, 1 / self._beats), n + shift - _BEFORE
        wide = read(WIDE, first - len(_SMOOTH) // 2, len(self._template))
        self._wave += share * (wave[_SLACK + shift :][: 2 * _HALF] / peak.height - self._wave)
        self._template += share * ((wide - wide[0]) / peak.height - self._template)
        if self._beats <= _RELEARNS or self._beats % _RELEARNS == 0:  # the template changes slowly
            self._marks = (
                _onset(np.convolve(self._template, _SMOOTH, "valid")),
                _BEFORE - _HALF + _main_peak(self._wave),
            )
        onset, top = self._marks
        return Qrs(time_of(first + top), onset and time_of(first + onset), known_s, confidence)


@kernel
def _is_artefact(wide: Samples, height: float) -> bool:
    """Whether it is a click, or the step of a loose electrode. A QRS both rises and falls."""
    drift, highest, lowest, sharpest = 0.0, -np.inf, np.inf, 0.0
    for n in range(len(wide) - len(_SLOPE) + 1):
        slope = 0.0
        for k in range(len(_SLOPE)):
            slope += _SLOPE[k] * wide[n + k]
        drift += slope / (_HALF // 2) * (n < _HALF // 2)
        highest, lowest, sharpest = max(highest, slope), min(lowest, slope), max(sharpest, abs(wide[n + 1] - wide[n]))
    rise, fall = highest - drift, drift - lowest
    return sharpest > _SHARPEST * height or min(rise, fall) < _RETURNS * max(rise, fall)


def _unit(wave: Samples) -> Samples:
    return wave / (math.sqrt(wave @ wave) + 1e-300)


@fast_kernel
def _match(wave: Samples, unit: Samples) -> tuple[int, float]:
    """The shift at which `wave` is most like `unit`, and their correlation there."""
    best, most, power = 0, -np.inf, 0.0
    for shift in range(2 * _SLACK + 1):
        product = 0.0
        for k in range(len(unit)):
            product += item(wave, shift + k) * item(unit, k)
        if product > most:
            best, most = shift, product
    for k in range(len(unit)):
        power += item(wave, best + k) ** 2
    return best - _SLACK, most / (math.sqrt(power) + 1e-300)


def _main_peak(wave: Samples) -> int:
    """Of an R and an S wave that are about as large, the first."""
    first, second = sorted((int(wave.argmax()), int(wave.argmin())))
    return first if abs(wave[first]) >= _R_SHARE * abs(wave[second]) else second


def _onset(template: Samples) -> int | None:
    """From the first steep slope, back to where the template is flat, or no steeper than its noise."""
    slopes = np.diff(template)
    slopes = np.abs(slopes - np.median(slopes[: _BEFORE - _HALF // 2]))
    steepest = slopes[_BEFORE - _HALF // 2 : _BEFORE + _HALF // 2].max()
    onset = _BEFORE - _HALF + int((slopes[_BEFORE - _HALF :] >= steepest / 2).argmax())
    before = slopes[:onset].tolist()
    flat = max(_FLAT_SLOPE * steepest, _NOISY_SLOPE * median(before))
    if flat > _NOISIEST * steepest:
        return None
    while onset > _FLAT_FOR and max(before[onset - _FLAT_FOR : onset]) > flat:
        onset -= 1
    return onset
