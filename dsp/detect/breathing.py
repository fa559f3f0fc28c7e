"""The breathing rate: the delay after which the breath sounds repeat."""

from collections import deque

import numpy as np

from stethos.dsp.learned.lung_listener import STEP_S
from stethos.dsp.stage import Samples

SLOWEST_PER_MIN, FASTEST_PER_MIN = 6, 80
_LEEWAY = 1.08  # so that breathing at either end of the range does not keep losing its rate
_KEPT_S = 36.0
_SETTLING = 24  # steps at the start, in which the listener has heard too little
_WEIGHTS = np.array([0.6, 1.0])  # of any breath sound, and of breathing in, which comes only once in a breath
_ALIKE = 0.25  # the correlation from one breath to the next that a rate needs
_NEARLY = 0.7  # a shorter delay that matches this nearly as well is the breath, and the longer one is several
_STILL = 0.35  # the same, for the delay that was found last time
_SEEN = 2.3  # breaths that must have gone by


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


class BreathingRate:
    def __init__(self) -> None:
        self._steps: deque[tuple[float, float]] = deque(maxlen=round(_KEPT_S / STEP_S))
        self._to_skip = _SETTLING
        self.per_min: float | None = None

    def push(self, breath: float, inhaling: float) -> None:
        """Take the listener's chances for the next step."""
        if self._to_skip:
            self._to_skip -= 1
        else:
            self._steps.append((breath, inhaling))

    def forget(self) -> None:
        self._steps.clear()
        self.per_min = None

    def renewed(self) -> float | None:
        """The rate, worked out afresh."""
        before_s = 60 / self.per_min if self.per_min else 0.0
        period_s = _period_s(np.array(self._steps), before_s) if len(self._steps) * STEP_S > 4 else None
        rate = 60 / period_s if period_s else 0.0
        self.per_min = round(rate, 1) if SLOWEST_PER_MIN / _LEEWAY <= rate <= FASTEST_PER_MIN * _LEEWAY else None
        return self.per_min
