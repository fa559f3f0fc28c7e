"""The breathing rate: the breaths counted, over the time that they took.

The delay after which the sounds repeat says what one breath looks like. It is not the rate, since it leaves out pauses.
"""

import numpy as np

from stethos.dsp.learned.lung_listener import STEP_S
from stethos.dsp.stage import Samples

SLOWEST_PER_MIN, FASTEST_PER_MIN = 6, 80
_LEEWAY = 1.08  # so that breathing at either end of the range does not keep losing its rate
KEPT_S = 36.0
_KEPT = round(KEPT_S / STEP_S)
_SETTLING = 24  # steps at the start, in which the listener has heard too little
_WEIGHTS = np.array([0.6, 1.0])  # of any breath sound, and of breathing in, which comes only once in a breath
_ALIKE = 0.25  # the correlation from one breath to the next that a rate needs
_NEARLY = 0.7  # a shorter delay that matches this nearly as well is the breath, and the longer one is several
_STILL = 0.35  # the same, for the delay that was found last time
_SEEN = 2.3  # breaths that must have gone by
_SMOOTHED, _APART = 0.4, 0.55  # in periods
_USUAL = 0.3  # in log: half of the intervals must be this near to the period


def _likeness(traces: Samples) -> Samples:
    """How well the traces match themselves at each delay, from -1 to 1."""
    count = len(traces)
    centred = (traces - traces.mean(axis=0)) * _WEIGHTS
    products = np.fft.irfft((np.abs(np.fft.rfft(centred, 1 << (2 * count).bit_length(), axis=0)) ** 2).sum(axis=1))
    energy = np.cumsum((centred**2).sum(axis=1))
    early, late = energy[::-1], energy[-1] - np.append(0, energy[:-1])
    # The extra energy keeps a flat trace, or a short overlap, from matching by chance.
    return products[:count] / (np.sqrt(np.abs(early * late)) + 0.05 * energy[-1] + 0.002 * count)


def _period_s(traces: Samples, before_s: float) -> float | None:
    likeness = _likeness(traces)[: int(min(len(traces) / _SEEN, 60 * _LEEWAY**2 / SLOWEST_PER_MIN / STEP_S))]
    rises = np.diff(likeness) > 0
    peaks = np.flatnonzero(rises[:-1] & ~rises[1:]) + 1
    peaks = peaks[np.minimum.accumulate(likeness)[peaks] < 0]  # breath must have come and gone in between
    if not len(peaks) or likeness[peaks].max() < _ALIKE:
        return None
    best = peaks[likeness[peaks].argmax()]
    nearly = np.where(np.abs(peaks * STEP_S - before_s) < 0.2 * before_s, _STILL, _NEARLY)
    first = peaks[likeness[peaks] >= nearly * likeness[best]][0]
    # Breaths differ in length, so the middle of the hump is nearer to their mean than its top is.
    delays = np.arange(int(0.7 * first), min(int(1.35 * first) + 1, len(likeness)))
    weights = np.maximum(likeness[delays] - 0.3 * likeness[first], 0)
    return float((delays @ weights / weights.sum() if delays[-1] > 1.2 * first else first) * STEP_S)


def _counted_per_min(inhaling: Samples, period_s: float) -> float | None:
    period = period_s / STEP_S
    smooth = np.convolve(inhaling, np.hanning(2 * int(_SMOOTHED * period / 2) + 3), "same")
    rises = np.diff(smooth) > 0
    peaks = np.flatnonzero(rises[:-1] & ~rises[1:]) + 1
    peaks = peaks[smooth[peaks] > 0.5 * np.sort(smooth)[int(0.9 * len(smooth))]]
    breaths: list[int] = []
    for peak in peaks[np.argsort(-smooth[peaks], kind="stable")].tolist():
        if all(abs(peak - other) >= _APART * period for other in breaths):
            breaths.append(peak)
    intervals = np.diff(sorted(breaths))
    if len(intervals) < 2 or np.mean(np.abs(np.log(intervals / period)) < _USUAL) < 0.5:
        return None
    return float(60 / STEP_S / intervals.mean())


class BreathingRate:
    def __init__(self) -> None:
        self._steps: list[float] = []  # two numbers a step
        self._period_s: float | None = None
        self._to_skip = _SETTLING
        self.per_min: float | None = None

    def push(self, breath: float, inhaling: float) -> None:
        """Take the listener's chances for the next step."""
        if self._to_skip:
            self._to_skip -= 1
        else:
            self._steps += breath, inhaling
            if len(self._steps) > 3 * _KEPT:
                del self._steps[: -2 * _KEPT]

    def forget(self) -> None:
        self._steps.clear()
        self.per_min = self._period_s = None

    def renewed(self) -> float | None:
        """The rate, worked out afresh."""
        traces = np.array(self._steps[-2 * _KEPT :]).reshape(-1, 2)
        self._period_s = _period_s(traces, self._period_s or 0.0) if len(traces) * STEP_S > 4 else None
        rate = (self._period_s and _counted_per_min(traces[:, 1], self._period_s)) or 0.0
        self.per_min = round(rate, 1) if SLOWEST_PER_MIN / _LEEWAY <= rate <= FASTEST_PER_MIN * _LEEWAY else None
        return self.per_min
