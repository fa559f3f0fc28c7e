"""Beat-to-beat intervals by template matching, and their variability (RMSSD)."""

import math
from collections import deque
from statistics import median, median_low

import numpy as np

from stethos.dsp.jit.kernels import fast_kernel
from stethos.dsp.jit.simd import item
from stethos.dsp.measures.bands import TINY, WAVE_RATE
from stethos.dsp.measures.cycle import LEAD_S
from stethos.dsp.stage import Samples

# These four put the most intervals within 10 ms of the ECG's, on the training recordings.
_HALF, _LAG = 100, 40  # ms: of the wave that is compared, and the furthest that it is moved
_RENEWAL = 0.35  # a beat's share of the template
_PRIOR = 0.27  # of correlation, lost at the furthest lag: it keeps a wave that rings from slipping by a period
_CENTRE = round(LEAD_S * WAVE_RATE)

# An interval further than this share from the usual one, or from the one before, is an early beat or a pause. Between
# the two limits it is _SWAYS times the usual change, since a young heart's rate swings widely with each breath.
_LEAST_ODD, _MOST_ODD, _SWAYS = 0.2, 0.3, 4
_CHANGES, _FEWEST_CHANGES, _KEPT_S = 30, 5, 60.0


class Aligner:
    """Times each S1 by its normalised cross-correlation with a template of those before it."""

    def __init__(self) -> None:
        self._template, self._beats = np.zeros(2 * _HALF), 0

    def shift_s(self, wave: Samples) -> float | None:
        """How much later the S1 of a cycle lies than its event said. None if the sound ends too soon."""
        if len(wave) < _CENTRE + _HALF:
            return None
        self._beats += 1
        return _align(wave, self._template, max(_RENEWAL, 1 / self._beats)) / WAVE_RATE


@fast_kernel
def _align(wave: Samples, template: Samples, share: float) -> int:
    """The best lag. The wave there becomes `share` of the template."""
    own = TINY
    for k in range(2 * _HALF):
        own += template[k] * template[k]
    best, most, norm = 0, -2.0, 1.0
    for lag in range(-_LAG, min(_LAG, len(wave) - _CENTRE - _HALF) + 1):
        product, energy = 0.0, TINY
        for k in range(2 * _HALF):
            x = item(wave, _CENTRE - _HALF + lag + k)
            product += x * template[k]
            energy += x * x
        correlation = product / math.sqrt(energy * own) - _PRIOR * lag * lag / (_LAG * _LAG)
        if correlation > most:
            best, most, norm = lag, correlation, math.sqrt(energy)
    for k in range(2 * _HALF):
        template[k] += share * (wave[_CENTRE - _HALF + best + k] / norm - template[k])
    return best


class Variability:
    """RMSSD over the last changes between two ordinary intervals in a row."""

    def __init__(self) -> None:
        self._recent: deque[float] = deque(maxlen=7)
        self._sways: deque[float] = deque(maxlen=15)
        self._before: float | None = None
        self._squares: deque[tuple[float, float]] = deque(maxlen=_CHANGES)  # with the time of each

    def add(self, t: float, interval_ms: float | None) -> float | None:
        """Take every beat, with None for an interval that is unknown or was not plainly heard."""
        before, self._before = self._before, None
        while self._squares and self._squares[0][0] < t - _KEPT_S:
            self._squares.popleft()
        if interval_ms is None:
            return None
        self._sways.append(abs(interval_ms - self._recent[-1]) if self._recent else 0.0)
        self._recent.append(interval_ms)
        usual_ms = median(self._recent)
        odd_ms = min(max(_LEAST_ODD * usual_ms, _SWAYS * median_low(self._sways)), _MOST_ODD * usual_ms)
        if abs(interval_ms - usual_ms) > odd_ms:
            return None
        self._before = interval_ms
        if before is not None and max(abs(before - usual_ms), abs(before - interval_ms)) <= odd_ms:
            self._squares.append((t, (interval_ms - before) ** 2))
        if len(self._squares) < _FEWEST_CHANGES:
            return None
        return round(math.sqrt(sum(square for _, square in self._squares) / len(self._squares)), 1)
