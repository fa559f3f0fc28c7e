"""Carries sound from the stethoscope's clock to the headphones' clock."""

import math

import numpy as np

from stethos.dsp.jit.kernels import njit
from stethos.dsp.stage import RATE, Samples

_CAPACITY = 1 << 15  # 8 s; a power of two, so that a mask wraps an index
_HALF, _PHASES = 12, 1024  # of the interpolating filter
_MARGIN_S, _MORE_MARGIN_S, _MOST_MARGIN_S = 0.02, 0.02, 0.3
_LONG_BURST_S = 0.1
_LOOK_S = 2.0  # holds a burst of the slowest preset
_STEERING = 0.1  # change of pace for each second of surplus; slow beside _LOOK_S, so it does not overshoot
_MOST_STEERING = 0.005  # a twelfth of a semitone, and many times the error of any sound card
_SKIP_S = 0.15  # of surplus, which would take too long to work off
_FADE_S = 0.005

_TAPS = np.arange(1 - _HALF, _HALF + 1)
_LAGS = _TAPS - (np.arange(_PHASES)[:, None] + 0.5) / _PHASES
_FILTERS = np.sinc(_LAGS) * np.i0(7 * np.sqrt(1 - (_LAGS / _HALF) ** 2))
_FILTERS /= _FILTERS.sum(axis=1, keepdims=True)


@njit(cache=True, nogil=True, fastmath=True)
def _interpolate(ring: Samples, filters: Samples, position: float, step: float, out: Samples) -> None:
    for n in range(len(out)):
        whole, phase = divmod(int((position + step * n) * _PHASES), _PHASES)
        total = 0.0
        for tap in range(2 * _HALF):
            total += ring[(whole + 1 - _HALF + tap) & (_CAPACITY - 1)] * filters[phase, tap]
        out[n] = total


class DriftBuffer:
    """One thread pushes 4 kHz sound in bursts, and another pulls it at the device's rate. Neither waits.

    The reader's pace is trimmed so that the buffer's low point stays at a small margin. Where that is not enough,
    the sound fades, and `breaks` counts it: a click could be taken for a crackle.
    """

    def __init__(self) -> None:
        self._ring = np.zeros(_CAPACITY)
        self._written = 0
        self._position, self._pace, self._margin_s = 0.0, 1.0, _MARGIN_S
        self._lowest_s, self._looked_s = math.inf, 0.0
        self._playing, self._waited_s = False, 0.0
        self.breaks = 0
        _interpolate(self._ring, _FILTERS, 0.0, 1.0, np.zeros(0))  # loads it, which the device could not wait for

    @property
    def backlog_s(self) -> float:
        return (self._written - _HALF - self._position) / RATE

    def push(self, samples: Samples) -> None:
        samples = samples[-_CAPACITY // 2 :]
        if len(samples) > _LONG_BURST_S * RATE:  # the low point is then seen too seldom to be known as well
            self._margin_s = max(self._margin_s, _MARGIN_S + _MORE_MARGIN_S)
        self._ring[np.arange(self._written, self._written + len(samples)) % _CAPACITY] = samples
        self._written += len(samples)

    def pull(self, count: int, rate: int) -> Samples:
        backlog_s, wanted_s, starting = self.backlog_s, count / rate, not self._playing
        if starting and (self._waited_s < self._margin_s + wanted_s or backlog_s < 2 * _FADE_S):
            self._waited_s = self._waited_s + wanted_s if backlog_s > 0 else 0.0
            return np.zeros(count)
        if backlog_s > _CAPACITY / RATE / 2:  # the reader was away, and the writer is about to lap it
            self._position += (backlog_s - self._margin_s - wanted_s) * RATE
            backlog_s, starting = self.backlog_s, True
        # Enough for a fade is always left, so that running dry is never abrupt.
        made = min(count, int(backlog_s * rate / self._pace))
        dry = backlog_s - wanted_s * self._pace < _FADE_S
        out, step = np.zeros(count), self._pace * RATE / rate
        _interpolate(self._ring, _FILTERS, self._position, step, out[:made])
        self._position += step * made
        skipped = not dry and self._steer(backlog_s - wanted_s, wanted_s)
        if not (starting or dry or skipped):
            return out
        fade = np.linspace(0, 1, min(round(_FADE_S * rate), made))
        if starting:
            out[: len(fade)] *= fade
        if dry or skipped:
            out[made - len(fade) : made] *= fade[::-1]
            self.breaks += 1
        if dry:
            self._margin_s = min(self._margin_s + _MORE_MARGIN_S, _MOST_MARGIN_S)
            self._lowest_s, self._looked_s = math.inf, 0.0
        self._playing, self._waited_s = not (dry or skipped), math.inf if skipped else 0.0
        return out

    def _steer(self, left_s: float, played_s: float) -> bool:
        """Set the pace from the recent low point. Returns whether it had to skip ahead instead."""
        self._lowest_s, self._looked_s = min(self._lowest_s, left_s), self._looked_s + played_s
        if self._looked_s < _LOOK_S:
            return False
        surplus_s, self._lowest_s, self._looked_s = self._lowest_s - self._margin_s, math.inf, 0.0
        if surplus_s > _SKIP_S:
            self._position += surplus_s * RATE
            return True
        self._pace = 1 + min(max(_STEERING * surplus_s, -_MOST_STEERING), _MOST_STEERING)
        return False
