"""How near an estimate is to the truth: the one set of measures of every research tool."""

import numpy as np
from scipy import signal

from stethos.dsp.stage import RATE, Samples
from stethos.tools.research.corpus import S1, S2, SYSTOLE

SETTLED_S = 2  # at the start of a case, in which live stages find their feet and are not scored
SETTLED = slice(SETTLED_S * RATE, None)
# The papers' measures, each with a format for its values.
MEASURES = {"SNR": ".2f", "RMSE": ".4f", "nMAE": ".3f", "CCF": ".3f", "MSE": ".5f", "SER": ".2f", "dnSNR": ".2f"}
_MURMUR_HZ, _ADDED_SOUND_HZ = (100, 600), (150, 1000)
_CLEAR_OF_SOUNDS_S = 0.02  # at each end of a systole, where S1 and S2 spill over their marks
_TINY = 1e-20  # keeps a perfect or a silent estimate finite


def correlation(truth: Samples, estimate: Samples) -> float:
    """Pearson's; 0 when either is constant."""
    a, b = truth - truth.mean(), estimate - estimate.mean()
    norms = np.linalg.norm(a) * np.linalg.norm(b)
    return float(a @ b / norms) if norms else 0.0


def decibels(x: Samples, against: Samples) -> float:
    return float(10 * np.log10((x @ x + _TINY) / (against @ against + _TINY)))


def measure(truth: Samples, noisy: Samples, estimate: Samples) -> dict[str, float]:
    """Each of `MEASURES`. SNR and SER are two papers' names for one formula."""
    error = estimate - truth
    mse = float(np.mean(error**2))
    return {
        "SNR": decibels(truth, error),
        "RMSE": mse**0.5,
        "nMAE": float(np.abs(error).sum() / (np.abs(truth).sum() + _TINY)),
        "CCF": correlation(truth, estimate),
        "MSE": mse,
        "SER": decibels(truth, error),
        "dnSNR": decibels(noisy, estimate),
    }


def snr_db(truth: Samples, estimate: Samples) -> float:
    return decibels(truth, estimate - truth)


def band(x: Samples, low_hz: float, high_hz: float | None = None) -> Samples:
    """What lies between the two, or above the first, with no delay."""
    edges, kind = ((low_hz, high_hz), "bandpass") if high_hz else (low_hz, "highpass")
    return signal.sosfiltfilt(signal.butter(4, edges, kind, fs=RATE, output="sos"), x)


def murmur_loss_db(given: Samples, kept: Samples, states: Samples) -> float:
    """How much less than `given` there is of `kept`, in a murmur's band and the systoles of `states`."""
    inside = np.zeros(len(given), bool)
    for start_s, end_s in states[states[:, 2] == SYSTOLE, :2]:
        inside[int((start_s + _CLEAR_OF_SOUNDS_S) * RATE) : max(int((end_s - _CLEAR_OF_SOUNDS_S) * RATE), 0)] = True
    return decibels(band(given, *_MURMUR_HZ)[inside], band(kept, *_MURMUR_HZ)[inside])


def lung_loss_db(given: Samples, kept: Samples) -> float:
    """The same in the band of wheezes and crackles."""
    return decibels(band(given, *_ADDED_SOUND_HZ)[SETTLED], band(kept, *_ADDED_SOUND_HZ)[SETTLED])


def beat_counts(annotated: Samples, s1_s: Samples, s2_s: Samples, near_s: float) -> tuple[int, int, int]:
    """How many sounds were found, marked, and reported. A report outside the annotated rows counts for nothing."""
    found = marked = reported = 0
    for state, times in ((S1, s1_s), (S2, s2_s)):
        centres = annotated[annotated[:, 2] == state, :2].mean(axis=1)
        judged = ((annotated[:, :1] <= times) & (times <= annotated[:, 1:2])).any(axis=0)
        centres, times = centres[centres > SETTLED_S], times[judged & (times > SETTLED_S)]
        found += min(int((np.abs(centres[:, None] - times) <= near_s).any(axis=1).sum()), len(times))
        marked, reported = marked + len(centres), reported + len(times)
    return found, marked, reported


def f1(counts: Samples) -> float:
    """Over rows of `beat_counts`."""
    found, marked, reported = counts.sum(axis=0)
    return 2 * found / (marked + reported) if marked + reported else np.nan
