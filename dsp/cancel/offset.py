"""A DC blocker that also follows steps. Whatever offset the input has, the output is the same from sample 0."""

import math

import numpy as np

from stethos.dsp.jit.kernels import kernel
from stethos.dsp.stage import RATE, Samples

# The offset is followed by two low-pass poles and subtracted. That alters a 20 Hz sound by -57 dB, where an ordinary
# high-pass filter that settles as fast would shift its phase enough to alter it by -32 dB.
_SMOOTHING = 1 - math.exp(-2 * math.pi * 0.75 / RATE)
_JUMP_MEMORY = RATE // 2
_ABRUPT = 10.0  # a jump over the RMS of recent jumps, from which it may be a step
_PLATEAU = RATE // 50  # samples for which a step must hold. Sounds that begin as abruptly swing back far sooner
_RIPPLE = 0.12  # the most by which the sound may vary meanwhile, as a share of the step
_SILENT = 1e-30
_NUMBERS = ("first", "second", "heard", "last", "before", "jump_power", "jump", "base", "held", "sum", "squares")
_STATE = np.dtype([(name, float) for name in _NUMBERS])


class OffsetRemover:
    """Has no delay. A step in the offset leaves a pulse of 20 ms, where the poles alone would take 2 s."""

    def __init__(self) -> None:
        self._state = np.zeros(1, _STATE)

    def process(self, x: Samples) -> Samples:
        out = np.empty(len(x))
        _remove(x, out, self._state)
        return out


@kernel
def _remove(x: Samples, out: Samples, states: np.ndarray) -> None:
    state = states[0]
    for n in range(len(x)):
        value = x[n]
        if state.heard == 0:
            state.last = state.before = value
        jump = value - state.before  # over two samples, since resampling spreads a step
        if jump * jump > _ABRUPT**2 * state.jump_power + _SILENT and abs(jump) > abs(state.jump):
            state.jump, state.base = jump, state.before
            state.held = state.sum = state.squares = 0.0
        state.jump_power += (jump * jump + _SILENT - state.jump_power) / min(state.heard + 1, _JUMP_MEMORY)
        state.before, state.last = state.last, value
        if state.jump != 0:
            rise = (value - state.base) / state.jump
            state.held += 1
            state.sum += rise
            state.squares += rise * rise
            if state.held == _PLATEAU:
                mean = state.sum / _PLATEAU
                flat = 0.8 < mean < 1.4 and state.squares / _PLATEAU < (1 + _RIPPLE**2) * mean * mean
                if flat and state.heard > 2 * _PLATEAU:
                    state.heard = 0.0
                state.jump = 0.0

        # At first the poles give the mean of all that was heard, under a parabolic window. They forget the first
        # sample at once, so starting in the middle of a heart sound leaves no tail.
        first = second = _SMOOTHING
        if state.heard < 3 / _SMOOTHING:
            first, second = max(first, 2 / (state.heard + 2)), max(second, 3 / (state.heard + 3))
        state.heard += 1
        state.first += first * (value - state.first)
        state.second += second * (state.first - state.second)
        if abs(state.first) + abs(state.second) < _SILENT:  # so that silence comes out as zeros, not as denormals
            state.first = state.second = 0.0
        out[n] = value - state.second
