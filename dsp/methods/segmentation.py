"""Heart sound segmentation from the product of two wavelet details (Zhang, Wang, Qu and He, 2022)."""

import numpy as np
import pywt
from numpy.typing import ArrayLike
from scipy import signal

from stethos.dsp.jit.arrays import as_samples, peak
from stethos.dsp.methods.separation import checked_rate, resized, smooth
from stethos.dsp.stage import RATE, Samples

_RATE = 2000  # Hz, at which details 4 and 5 cover 62 to 125 and 31 to 62 Hz
_SMOOTHING_S = 0.1
_APART_S = 0.1  # the least time between two sounds
_LEAST = 1.2  # a sound's peak over the envelope's median
_CYCLE_S, _SYSTOLE_S = (0.3, 1.5), (0.13, 0.45)  # 200 to 40 bpm
_PITCH_WEIGHT = 3.0  # of a beat's rise in pitch from S1 to S2, against its loudness
_LEEWAY = 0.2  # of one beat's systole and cycle about the recording's own


def segment_beats(heart: ArrayLike, rate: float = RATE) -> Samples:
    """The beats of a heart recording, one a row: the times in seconds of its S1, its S2 and the next S1.

    A beat is three peaks of the envelope that are high enough, and whose spacing fits the recording's rhythm. The
    shorter gap is systole, and S2 the higher in pitch. The presets' events do not use this.
    """
    samples = as_samples(heart, "heart")
    length = round(len(samples) * _RATE / checked_rate(rate))
    if length < 2 * _CYCLE_S[0] * _RATE or not np.ptp(samples):
        return np.empty((0, 3))
    x = resized(samples / peak(samples), length)
    _, fifth, fourth, third, *_ = pywt.mra(x, "db6", 5, transform="dwt", mode="symmetric")
    envelope, high, low = (
        smooth(np.sqrt(np.abs(p)), _SMOOTHING_S * _RATE) for p in (fourth * fifth, third * fourth, fifth**2)
    )
    peaks = signal.find_peaks(envelope, _LEAST * np.median(envelope), distance=_APART_S * _RATE)[0]
    systole, cycle = _rhythm(envelope)

    def highest_near(start: int, gap: int) -> int | None:
        near = peaks[slice(*np.searchsorted(peaks, start + gap * np.array([1 - _LEEWAY, 1 + _LEEWAY])))]
        return near[envelope[near].argmax()] if len(near) else None

    found = ((first, highest_near(first, systole), highest_near(first, cycle)) for first in peaks)
    candidates = np.array([beat for beat in found if None not in beat], int).reshape(-1, 3)
    # At fast rates the two gaps are alike, and only its higher pitch tells S2 from S1.
    pitch = np.log((high + 1e-12) / (low + 1e-12))[candidates] @ (-0.5, 1, -0.5)
    merit = np.log(envelope[candidates]).sum(axis=1) + _PITCH_WEIGHT * pitch
    beats, taken = [], np.zeros(length, bool)
    for first, second, following in candidates[np.argsort(-merit)]:
        if not taken[first:following].any():
            taken[first:following] = True
            beats.append((first, second, following))
    return np.reshape(sorted(beats), (-1, 3)) / _RATE


def _rhythm(envelope: Samples) -> tuple[int, int]:
    """The usual systole and cycle in samples, from the envelope's autocorrelation."""
    level = np.minimum(envelope, np.percentile(envelope, 95))  # so that a knock counts for no more than a beat
    autocorrelation = signal.correlate(level - level.mean(), level - level.mean(), method="fft")[len(level) - 1 :]

    def best_lag(shortest_s: float, longest_s: float) -> int:
        first, last = round(shortest_s * _RATE), round(longest_s * _RATE)
        lags = first + signal.find_peaks(autocorrelation[first:last])[0]
        return int(lags[autocorrelation[lags].argmax()]) if len(lags) else (first + last) // 2

    cycle = best_lag(*_CYCLE_S)
    return best_lag(_SYSTOLE_S[0], min(_SYSTOLE_S[1], 0.53 * cycle / _RATE)), cycle
