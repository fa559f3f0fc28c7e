"""Clipping detection, and sample-and-hold over impossible samples, before resampling smears either.

Clipping at full scale shows in a single flat top. Clipping earlier in the chain can lie at any level, on one side only,
and be rippled by a resampler or a codec. It shows as several flat-topped swings of one height that nothing exceeds.
An integer that overflows wraps around instead, and shows as a leap from one extreme to the other.
"""

import numpy as np

from stethos.dsp.jit.kernels import kernel, part
from stethos.dsp.stage import RATE, Samples

_LARGEST = 2.0**32  # some programs write 32-bit integers' values into float files; nothing real is larger
_RAIL = 0.97  # of full scale; 8-bit sound stops at 0.992
_OVERSHOOT = 1.2  # a flat top rings this high once a sound server has resampled it
_LONGEST_PEAK_S = 0.005  # an unclipped 20 Hz peak that touches full scale stays above the rail for 3.9 ms

_MEMORY_S = 4.0  # of the signal's centre, its highest swing and a ceiling: over a beat at the slowest rate
_SWING = 0.4  # of the highest swing: a swing is the samples above this
_LONGEST_SWING = RATE // 4
_STEPS = 10  # a swing lower than this many steps of the converter is flat from rounding alone
# A top is level if this share of the swing's upper half lies within this share of its height. For a sine the shares
# are 0.38 and 0.14. The exact test finds a sine cut by 1 dB, and the rippled one by 3 dB.
_RIPPLE, _RIPPLED_SHARE = 0.06, 0.68
_EXACT, _EXACT_SHARE = 0.004, 0.42
_SHORTEST_TOP_S, _FEWEST = 0.0015, 4  # seconds and samples
_VOTES = 3  # flat tops of one height that make a ceiling
_LEAP, _BEFORE_LEAP = 0.8, 0.15  # a wrap's ends, against the highest swing; the steps before it, against itself
_LEAP_S, _RISE_FADE = 0.005, 0.9  # that is marked after it; of an earlier step, with each sample

_INPUT = np.dtype([(name, float) for name in ("last", "run", "heard", "centre", "step", "seen", "rise", "leapt")])
_NUMBERS = ("highest", "ceiling", "margin", "votes", "age")
_SIDE = np.dtype([*((name, float) for name in _NUMBERS), ("length", np.int64), ("swing", float, _LONGEST_SWING)])


def clipping_state() -> tuple[np.ndarray, np.ndarray]:
    """For `mark_clipping`, before any input."""
    return np.zeros(1, _INPUT), np.zeros(2, _SIDE)


class Mender:
    """Replaces NaN, infinite and absurdly large samples by the last good one: a zero would click against an offset."""

    def __init__(self) -> None:
        self._last = np.zeros(1)

    def mend(self, x: Samples) -> int:
        """Mend `x` in place, and return how many samples needed it."""
        return mend(x, self._last)


class ClipDetector:
    """Marks flat tops. A peak that only touches full scale, as in a normalised file, is not clipped."""

    def __init__(self, rate: int, first_input: int = 0) -> None:
        self._rate, self._end = rate, first_input
        self._marks, self._first = np.zeros(0), -(-first_input * RATE // rate)
        self._input, self._sides = clipping_state()

    def push(self, x: Samples) -> None:
        output = self._first + len(self._marks)
        marks = np.empty(-(-(self._end + len(x)) * RATE // self._rate) - output)
        mark_clipping(x, marks, output * self._rate - self._end * RATE, self._rate, self._input, self._sides)
        self._end += len(x)
        self._marks = np.concatenate((self._marks, marks)) if len(self._marks) else marks

    def take(self, first_output: int, count: int) -> Samples:
        """1 or 0 for each of these 4 kHz samples. Earlier ones cannot be asked for again."""
        marks, start = self._marks, first_output - self._first
        self._marks, self._first = marks[start + count :], first_output + count
        return marks[start : start + count]


@kernel
def mend(x: Samples, last: Samples) -> int:
    """`last` holds the good sample before `x`, and is left holding the last of `x`."""
    mended = 0
    for n in range(len(x)):  # counting vectorises, and there is seldom anything to mend
        mended += not abs(x[n]) <= _LARGEST
    for n in range(len(x) if mended else 0):
        if not abs(x[n]) <= _LARGEST:
            x[n] = x[n - 1] if n else last[0]
    if len(x):
        last[0] = x[len(x) - 1]
    return mended


@kernel
def mark_clipping(x: Samples, marks: Samples, position: int, rate: int, inputs: np.ndarray, sides: np.ndarray) -> None:
    """Judge the input sample at or before each 4 kHz sample. The first lies at `position` / RATE in `x`."""
    state, looks_per_s, judged, clipped = inputs[0], min(rate, RATE), -1, False
    memory = _MEMORY_S * looks_per_s
    for k in range(len(marks)):
        n = (position + k * rate) // RATE
        if n != judged:
            judged, value = n, x[n]
            change = abs(value - (x[n - 1] if n else state.last))
            state.run = state.run + 1 if _RAIL <= abs(value) <= _OVERSHOOT else 0.0
            clipped = state.run > 0 and (change == 0 or state.run > _LONGEST_PEAK_S * looks_per_s)
            state.heard += 1
            # The far side of a sound that is clipped on one side only must not drag the centre along.
            pull = min(sides[0].highest, sides[1].highest) + 0.02 * max(sides[0].highest, sides[1].highest)
            pull = pull if state.heard > 0.1 * looks_per_s else _LARGEST
            state.centre += min(max(value - state.centre, -pull), pull) / min(state.heard, memory)
            state.step *= 1 + 1 / memory
            if change > 0 and not 0 < state.step < change:
                state.step = change
            leap, top = abs(value - state.seen), max(sides[0].highest, sides[1].highest)
            ends = abs(value - state.centre), abs(state.seen - state.centre)
            is_across = leap > max(ends) and _LEAP * top < min(ends) and max(ends) < top / _LEAP
            if is_across and state.rise < _BEFORE_LEAP * leap and top > _STEPS * state.step and pull < _LARGEST:
                state.leapt = _LEAP_S * looks_per_s
            state.seen, state.rise, state.leapt = value, max(leap, _RISE_FADE * state.rise), state.leapt - 1
            clipped |= state.leapt >= 0
            for s in range(2):
                side, sign = sides[s], 1 - 2 * s
                height = sign * (value - state.centre)
                side.highest = max(height, side.highest * (1 - 1 / memory), 1e-30)
                side.age += 1
                if height > _SWING * side.highest:
                    side.swing[min(side.length, _LONGEST_SWING - 1)] = height
                    side.length += 1
                elif side.length:
                    _weigh_swing(side, sign * state.centre, state.step, looks_per_s)
                    side.length = 0
                if side.age > memory:
                    side.votes = 0.0
                if side.votes >= _VOTES and abs(sign * value - side.ceiling) <= side.margin:
                    clipped = True
        marks[k] = clipped
    if len(x):
        state.last = x[len(x) - 1]


@part
def _weigh_swing(side: np.record, centre: float, step: float, looks_per_s: int) -> None:
    """A flat-topped swing speaks for a ceiling at its height, and one that passes the ceiling against it."""
    swing, length = side.swing, min(side.length, _LONGEST_SWING)
    peak = total = count = 0.0
    for n in range(length):
        peak = max(peak, swing[n])
    for n in range(length):
        if swing[n] > 0.8 * peak:
            total += swing[n]
            count += 1
    top, upper, rippled, exact = total / count, 0.0, 0.0, 0.0
    for n in range(length):
        upper += swing[n] > 0.5 * top
        rippled += abs(swing[n] - top) < _RIPPLE * top
        exact += swing[n] > (1 - _EXACT) * peak
    if peak + centre > side.ceiling + 4 * side.margin:
        side.votes = 0.0
    if peak < max(0.75 * side.highest, _STEPS * step) or length == _LONGEST_SWING:
        return
    fewest = max(_FEWEST, _SHORTEST_TOP_S * looks_per_s)
    if exact >= max(fewest, _EXACT_SHARE * upper):
        top, margin = peak, _EXACT * peak
    elif rippled >= max(fewest, _RIPPLED_SHARE * upper):
        margin = _RIPPLE * top
    else:
        return
    if side.votes and abs(top + centre - side.ceiling) < 0.6 * max(margin, side.margin):
        side.votes += 1
    else:
        side.votes = 1.0
    side.ceiling, side.margin, side.age = top + centre, margin, 0.0
