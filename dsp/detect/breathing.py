"""The breathing rate: one breath for each period in which the sound repeats, less those that pauses leave out."""

import math

import numpy as np

from stethos.dsp.detect.breath_periods import (
    BANDS,
    BREATH_BANDS,
    KEPT_ROWS,
    LEAST_S,
    PERIODS_S,
    ROW_S,
    chances_of,
    clues_in,
    levels_of,
    traces_of,
)
from stethos.dsp.detect.history import History
from stethos.dsp.learned.layers import Weights
from stethos.dsp.learned.stft import WINDOW
from stethos.dsp.stage import Samples

SLOWEST_PER_MIN, FASTEST_PER_MIN = 6, 80
_LEEWAY = 1.08  # so that breathing at either end of the range does not keep losing its rate
_MOST_WAITING = 96  # steps: less sound than the history holds
_LEAD_S = 2.0
_ALIKE = 0.1  # a rate this near to the heart's is the heart's
_RENEWS_AFTER_S = 1.4
_SURE, _STILL = 0.6, 0.5  # the chance of being nearly right that a rate needs, and one that goes on from the last
_PAUSE = 1.2  # periods with no breath sound
_RATES = 60 / PERIODS_S
_APART = np.abs(np.log(_RATES[:, None] / _RATES))
_NEARLY = (_APART < 0.15) | (np.abs(_RATES[:, None] - _RATES) < 3)


def _paused_share(traces: Samples, period_s: float) -> float:
    """Of the time. Only a silence between two breaths counts."""
    level = traces[:, BREATH_BANDS].sum(axis=1)
    middle = np.sort(level)[[len(level) // 10, -len(level) // 10]].mean()
    gaps = np.diff(np.flatnonzero(level > middle)) * ROW_S / period_s
    return float(np.floor(gaps[gaps > _PAUSE]).sum() * period_s / (len(level) * ROW_S))


class BreathingRate:
    def __init__(self, sound: History, weights: Weights) -> None:
        self._sound, self._weights = sound, weights
        self._levels, self._rows, self._renewed_s = np.zeros((0, BANDS + 1)), 0, -math.inf
        self._waiting: list[float] = []
        self.per_min: float | None = None

    def push(self, breath: float) -> None:
        """Take the listener's chance for the next step."""
        self._waiting.append(breath)
        if len(self._waiting) >= _MOST_WAITING:
            self._catch_up()

    def _catch_up(self) -> None:
        if rows := len(self._waiting) // 2:
            x = self._sound.read(self._rows * ROW_S, rows * WINDOW + WINDOW // 2)
            self._levels = np.vstack((self._levels, levels_of(x, np.array(self._waiting))))[-KEPT_ROWS:]
            self._rows += rows
            del self._waiting[: 2 * rows]

    def begin(self, t: float) -> None:
        """A first breath was heard at `t`. What came well before it may be silence, or another patient."""
        self._catch_up()
        self._levels = self._levels[-max(self._rows - int((t - _LEAD_S) / ROW_S), 1) :]

    def renewed(self, t: float, heart_bpm: float | None) -> float | None:
        """The rate at `t`."""
        if t - self._renewed_s >= _RENEWS_AFTER_S:
            self._catch_up()
            self._renewed_s = t
            rate = self._rate() if len(self._levels) * ROW_S >= LEAST_S else 0.0
            within = SLOWEST_PER_MIN / _LEEWAY <= rate <= FASTEST_PER_MIN * _LEEWAY
            self.per_min = round(rate, 1) if within and abs(rate - (heart_bpm or 0)) > _ALIKE * rate else None
        return self.per_min

    def _rate(self) -> float:
        """0 if another rate may as well be the true one."""
        traces = traces_of(self._levels)
        chances = chances_of(clues_in(traces), self._weights)
        best = ((_APART < 0.1) @ chances).argmax()
        near = chances * (_APART[best] < 0.2)
        unbroken = math.exp(near @ np.log(_RATES) / near.sum())
        rate = unbroken * (1 - _paused_share(traces, 60 / unbroken))
        goes_on = self.per_min and abs(rate - self.per_min) < 0.15 * rate
        return rate if _NEARLY[best] @ chances > (_STILL if goes_on else _SURE) else 0.0
