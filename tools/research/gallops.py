"""Moves one person's real S3 into another's beats, since few recordings have a labelled one."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal.windows import tukey

from stethos.dsp.stage import RATE, Samples
from stethos.tools.research.corpus import DIASTOLE, S1, S2, Recording
from stethos.tools.research.measures import band

_HALF = RATE // 16  # samples on each side of a sound's peak
_DELAYS = np.arange(int(0.11 * RATE), int(0.22 * RATE))  # after S2, as the labels have it
_S2_RINGS = int(0.08 * RATE)


def _amplitude(x: Samples) -> Samples:
    return np.sqrt(gaussian_filter1d(band(x, 22, 120) ** 2, 0.009 * RATE))


def diastoles_of(x: Samples, states: Samples) -> np.ndarray:
    """A row for each whole diastole: the sample at which its S2 peaks, and that at which the next S1 begins."""
    amplitude, edges = _amplitude(x), (states[:, :2] * RATE).astype(int)
    rows = [
        (start + int(amplitude[start : edges[i, 1] + 1].argmax()), edges[i + 2, 0])
        for i in range(len(states) - 2)
        if tuple(states[i : i + 3, 2]) == (S2, DIASTOLE, S1)
        and 0 <= (start := edges[i, 0] - RATE // 40) <= edges[i, 1] < edges[i + 2, 0] < len(x)
    ]
    return np.array(rows, int).reshape(-1, 2)


def _third_sounds(x: Samples, states: Samples) -> list[Samples]:
    """The S3 of each beat of a recording that has one. The usual one's amplitude is 1."""
    s2s = diastoles_of(x, states)[:, 0]
    if not len(s2s := s2s[s2s + _DELAYS[-1] + _HALF < len(x)]):
        return []
    usual, low = np.median(_amplitude(x)[s2s[:, None] + _DELAYS], axis=0), band(x, 20, 160)
    taper = tukey(2 * _HALF, 0.6) / usual.max()
    return [low[at - _HALF : at + _HALF] * taper for at in s2s + _DELAYS[usual.argmax()]]


def donors_in(recordings: Iterable[Recording]) -> list[list[Samples]]:
    """The S3s of each recording that has them, and whose beats are marked."""
    marked = (one for one in recordings if one.s3 == "yes" and one.states is not None)
    return [sounds for one in marked if (sounds := _third_sounds(one.samples, one.annotated))]


def with_sounds(x: Samples, diastoles: np.ndarray, sounds: Sequence[Samples], peaks: np.ndarray, db: float) -> Samples:
    """`x` with `sounds` in turn at the samples `peaks`, `db` over the usual amplitude of its `diastoles`."""
    amplitude, y = _amplitude(x), np.pad(x, _HALF)
    usual = np.median(np.concatenate([amplitude[min(s2 + _S2_RINGS, s1 - 1) : s1] for s2, s1 in diastoles]))
    for n, at in enumerate(peaks[peaks < len(x)]):
        y[at : at + 2 * _HALF] += sounds[n % len(sounds)] * usual * 10 ** (db / 20)
    return y[_HALF:-_HALF]


def after_s2(diastoles: np.ndarray, delay_s: float) -> np.ndarray:
    """Where an S3 peaks in each diastole. In a short one it comes sooner."""
    return np.minimum(diastoles[:, 0] + round(delay_s * RATE), diastoles[:, 1] - RATE // 20)
