"""ITD components sorted by mean frequency, and the S3 found in the reassigned Wigner-Ville distribution of the heart's.

It follows the study of S3 detection that docs/methods.md names.

It runs at 2 kHz. Components with a mean frequency under 200 Hz are heart; the paper's lie at 95 Hz and below, or 355 Hz
and above. Its equation 2 should begin with B_k, and its equation 5 should have t + τ/2.

The paper finds the S3 by eye. `locate_s3` looks in one beat's reassigned distribution for a prominent peak at 15 to 90
Hz, 100 to 220 ms after S2.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stethos.dsp.decompose.itd import itd
from stethos.dsp.decompose.timefreq import hann, reassigned_wigner_ville
from stethos.dsp.decompose.vmd import bin_frequencies
from stethos.dsp.jit.arrays import as_samples
from stethos.dsp.methods.separation import Method, Separation, checked_rate, resized, to_signal, to_spectrum
from stethos.dsp.parameters import ITDParameters
from stethos.dsp.stage import RATE, Samples

_BEAT_S = (-0.08, 0.32)  # the paper's 400 ms, here placed about S2
_S3_DELAY_S = (0.1, 0.22)
_BEFORE_S1_S = 0.1  # a sound nearer the next S1 than this is taken for that S1 or its S4
_S3_HZ = (15, 90)
_PICTURE_RATE = 500  # Hz
_PROMINENCE = 8.0  # of an S3's energy over the dip on each side of it
_FAINTEST = 0.01  # of the beat's greatest energy


def itd_separate(x: ArrayLike, rate: float = RATE, parameters: ITDParameters | None = None) -> Separation:
    """Separate heart from lung: ITD components with a low mean frequency are the heart."""
    return MeanFrequencySorter(parameters or ITDParameters()).separate(x, rate)


class MeanFrequencySorter(Method[ITDParameters]):
    def find_heart(self, spectrum: Samples) -> Samples:
        p = self.parameters
        return slow_components(itd(to_signal(spectrum), p.levels, p.alpha), p.boundary_hz / self.rate)


def slow_components(components: Samples, boundary: float) -> Samples:
    """The spectrum of the sum of those whose mean frequency is under `boundary` cycles per sample."""
    rows = to_spectrum(components)
    # The mean frequency Σ f P / Σ P is under the boundary when Σ (f - boundary) P is negative.
    return rows[rows**2 @ (bin_frequencies(rows.shape[1]) - boundary) < 0].sum(axis=0)


@dataclass(frozen=True)
class ThirdSound:
    delay_ms: float
    frequency_hz: float


def locate_s3(heart: ArrayLike, s2_s: float, rate: float = RATE, *, next_s1_s: float = math.inf) -> ThirdSound | None:
    """The S3 after the S2 at `s2_s` seconds, from that one beat's reassigned distribution, or None.

    This is the paper's rule made automatic: a low-pitched peak of energy 100 to 220 ms after S2. At fast rates the
    next S1, or its S4, falls there too, so give `next_s1_s` if it is known. The presets' events weigh several beats,
    and raise far fewer false alarms.
    """
    samples = as_samples(heart, "heart")
    if not math.isfinite(s2_s):
        raise ValueError(f"s2_s must be a time in seconds, not {s2_s!r}")
    first, last = (round((s2_s + offset) * checked_rate(rate)) for offset in _BEAT_S)
    if first < 0 or last > len(samples):
        return None
    length = round((last - first) * _PICTURE_RATE / rate)
    beat = resized(samples[first:last], length)
    picture = reassigned_wigner_ville(beat, _PICTURE_RATE, time_window_s=0.04, lag_window_s=0.08, bins=64)
    low = (picture.frequencies_hz >= _S3_HZ[0]) & (picture.frequencies_hz <= _S3_HZ[1])
    smoothing = hann(round(0.02 * _PICTURE_RATE))[0]
    energy, total = (
        np.convolve(rows.sum(axis=0), smoothing, "same") for rows in (picture.reassigned[low], picture.reassigned)
    )
    delays_s = picture.times_s + _BEAT_S[0]
    latest_s = min(_S3_DELAY_S[1], next_s1_s - s2_s - _BEFORE_S1_S)
    if not len(candidates := np.flatnonzero((delays_s >= _S3_DELAY_S[0]) & (delays_s <= latest_s))):
        return None
    at = candidates[energy[candidates].argmax()]
    dip = max(energy[:at][delays_s[:at] > 0].min(), energy[at:].min())
    is_peak = energy[at] >= max(energy[at - 1], energy[at + 1])
    if not is_peak or energy[at] <= max(_PROMINENCE * dip, _FAINTEST * total.max(), total[at] / 2):
        return None
    pitches = picture.reassigned[low][:, np.abs(delays_s - delays_s[at]) <= 0.02].sum(axis=1).clip(0)
    return ThirdSound(
        round(1000 * float(delays_s[at]), 1), round(float(pitches @ picture.frequencies_hz[low] / pitches.sum()), 1)
    )
