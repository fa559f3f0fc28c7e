"""Pseudo-labels: what a whole recording shows once its beats are lined up. A causal detector cannot look so."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

from stethos.dsp.stage import RATE, Samples
from stethos.tools.research.corpus import S1, S2
from stethos.tools.research.train.augmentation import band_of
from stethos.tools.research.train.extra_sounds import Beat

_FEWEST = 4  # beats


def _envelope(samples: Samples, low_hz: float, high_hz: float) -> Samples:
    return np.abs(uniform_filter1d(band_of(samples, low_hz, high_hz) ** 2, RATE // 25)) + 1e-20


def recentred(samples: Samples, states: Samples) -> Samples:
    """`states` with S1 and S2 moved, by up to 30 ms, onto the centres of their sounds.

    Where an ECG set the marks, they have a fixed length, and their centres lie later than those of short sounds.
    """
    power, reach, moved = band_of(samples, 25, 400) ** 2, int(0.08 * RATE), states.copy()
    for state in (S1, S2):
        rows = np.flatnonzero(states[:, 2] == state)
        centres = (states[rows, :2].mean(axis=1) * RATE).astype(int)
        if len(centres := centres[(centres >= reach) & (centres < len(power) - reach)]) < _FEWEST:
            continue
        typical = np.median(power[centres[:, None] + np.arange(-reach, reach)], axis=0)
        typical = np.maximum(uniform_filter1d(typical, RATE // 50) - np.percentile(typical, 40), 0) ** 2 + 1e-40
        shift_s = np.clip(np.average(np.arange(-reach, reach), weights=typical) / RATE, -0.03, 0.03)
        moved[rows, :2] += shift_s
        moved[rows[rows > 0] - 1, 1] += shift_s
        moved[rows[rows < len(states) - 1] + 1, 0] += shift_s
    moved[:, :2] = np.maximum.accumulate(np.maximum(moved[:, :2], 0).ravel()).reshape(-1, 2)
    return moved


def _typical_diastole_db(power: Samples, beats: list[Beat]) -> Samples | None:
    """The median beat's level from S2 on, for up to 300 ms."""
    roomy = [beat for beat in beats if beat.next_s1 - beat.s2 > 0.2 and (beat.s2 + 0.3) * RATE < len(power)]
    if len(roomy) < _FEWEST:
        return None
    room = int(min(np.median([beat.next_s1 - beat.s2 for beat in roomy]) - 0.06, 0.3) * RATE)
    return 10 * np.log10(np.median([power[int(beat.s2 * RATE) :][:room] for beat in roomy], axis=0))


def has_diastolic_bump(samples: Samples, beats: list[Beat], least_db: float) -> bool | None:
    """Whether early diastole, in the typical beat, has a bump that high. None with too few beats to tell."""
    for band in ((20, 80), (80, 300)):
        if not beats or (typical := _typical_diastole_db(_envelope(samples, *band), beats)) is None:
            return None
        if len(find_peaks(typical[RATE // 25 :], prominence=least_db)[0]):
            return True
    return False


def s3_centres(samples: Samples, beats: list[Beat]) -> list[float] | None:
    """Where the S3 of each beat lies, in a recording that is known to have one. None if it cannot be found."""
    power, first = _envelope(samples, 22, 120), int(0.09 * RATE)
    if (typical := _typical_diastole_db(power, beats)) is None:
        return None
    peaks, shape = find_peaks(typical[first : int(0.26 * RATE)], prominence=2)
    if not len(peaks):
        return None
    delay, reach = first + peaks[shape["prominences"].argmax()], int(0.025 * RATE)  # S2 is marked no better than this
    starts = [start for beat in beats if (start := int(beat.s2 * RATE) + delay - reach) + 2 * reach < len(power)]
    return [(start + int(power[start : start + 2 * reach].argmax())) / RATE for start in starts]


def systolic_excess_db(samples: Samples, beats: list[Beat]) -> float:
    """How far the middle of systole stands above diastole in the typical beat, in the band where it does so most."""
    beats = [beat for beat in beats if beat.s2 - beat.s1 > 0.17 and beat.next_s1 * RATE < len(samples)]
    if len(beats) < _FEWEST:
        return 0.0

    def level(power: Samples, start_s: float, end_s: float, first: float, last: float) -> float:
        start, end = (int((start_s + share * (end_s - start_s)) * RATE) for share in (first, last))
        return float(np.median(power[start : end + 1]))

    ratios = [
        np.median([level(power, b.s1, b.s2, 0.38, 0.75) / level(power, b.s2, b.next_s1, 0.25, 0.75) for b in beats])
        for power in (_envelope(samples, 100, 250), _envelope(samples, 250, 600))
    ]
    return float(10 * np.log10(max(ratios)))
