"""From a device's samples to the streams that the stages read: mended, marked where clipped, and at `RATE`."""

import numpy as np
from numpy.typing import NDArray

from stethos.dsp.input.clipping import clipping_state, mark_clipping, mend
from stethos.dsp.input.resample import Resampler, interpolate, polyphase_filters
from stethos.dsp.jit.kernels import kernel, part
from stethos.dsp.stage import RATE, Samples

_SINGLE = np.dtype(np.float32)
_LEAD_LOOK_AHEAD_MS = 2  # an ECG has nothing near the band's edge, so a far cheaper filter serves
_ROOM_S = 0.25  # for a block; a longer one gets a buffer that is let go again


class Conditioner:
    """`Mender`, `ClipDetector` and `Resampler` for one unbroken stretch of input, with their very results.

    A live block is so short that calling each of them costs more than their work, so this makes one call.
    """

    def __init__(self, rate: int, channels: int, first_input: int = 0, has_ecg: bool = False) -> None:
        self._rate, self._first, self._end = rate, first_input, first_input
        self.delay_s = Resampler(rate).delay_s
        self._filters = polyphase_filters(rate, RATE) if self.delay_s else np.zeros((1, 0))
        is_short = has_ecg and rate > 2 * RATE
        self._last_filters = polyphase_filters(rate, RATE, _LEAD_LOOK_AHEAD_MS) if is_short else self._filters
        self._half = self._filters.shape[1] // 2
        self._history = max(2 * self._half, 1)
        self._held = np.zeros((channels, self._history + round(_ROOM_S * rate)))
        self._marks = np.zeros(round((_ROOM_S + self.delay_s) * RATE) + 4)
        self._inputs, self._sides = clipping_state()
        self._nothing = np.zeros((0, channels), _SINGLE)
        self.next_output = self._marked = -(-first_input * RATE // rate)
        self.mended = 0  # samples that were NaN or infinite

    def process(self, given: np.ndarray) -> Samples:
        """Take rows of real samples. Gives a row for each channel, and a last one with 1 where the first clipped."""
        rate, start, count, held, marks = self._rate, self._end, len(given), self._held, self._marks
        end, first, marked, history = start + count, self.next_output, self._marked, self._history
        self._end, self._marked = end, -(-end * RATE // rate)
        self.next_output = max(-((self._half - end) * RATE // rate), first)
        if is_long := history + count > held.shape[1]:
            held, marks = np.empty((len(held), history + count)), np.empty(self._marked - first + len(marks))
            held[:, :history], marks[: len(self._marks)] = self._held[:, :history], self._marks
        if given.dtype is not _SINGLE or not given.flags.carray:
            with np.errstate(invalid="ignore"):  # a signalling NaN
                held[:, history : history + count], given = given.T, self._nothing
        out = np.empty((len(held) + 1, self.next_output - first))
        self.mended += _condition(
            given,
            count,
            start == self._first,
            held,
            marks,
            marked - first,
            self._marked - first,
            marked * rate - start * RATE,
            first * rate - (start - history + self._half - 1) * RATE,
            rate,
            self._filters,
            self._last_filters,
            self._inputs,
            self._sides,
            out,
        )
        if is_long:
            self._held[:, :history], self._marks[:] = held[:, :history], marks[: len(self._marks)]
        return out

    def flush(self) -> Samples:
        """The outputs still owed. The last sample is held, since a step from an offset to zero would ring."""
        count = self._half if self._end > self._first else 0
        return self.process(np.repeat(self._held[None, :, self._history - 1], count, axis=0))


@kernel
def _condition(
    given: NDArray[np.float32],
    count: int,
    is_first: bool,
    held: Samples,
    marks: Samples,
    marks_from: int,
    marks_to: int,
    mark_position: int,
    position: int,
    rate: int,
    filters: Samples,
    last_filters: Samples,
    inputs: np.ndarray,
    sides: np.ndarray,
    out: Samples,
) -> int:
    """Each row of `held` begins with its history. `count` new samples follow that already, or are in `given`."""
    history, mended, outputs = max(filters.shape[1], 1), 0, out.shape[1]
    for channel in range(len(held)):
        row, resampled = held[channel], out[channel]
        new = row[history : history + count]
        for n in range(len(given)):
            new[n] = given[n, channel]
        last = row[history - 1]
        mended += mend(new, row[history - 1 : history])
        row[history - 1] = last
        for n in range(history if is_first and count else 0):  # the first sample is held, as the last will be
            row[n] = new[0]
        if not channel:
            mark_clipping(new, marks[marks_from:marks_to], mark_position, rate, inputs, sides)
        if filters.shape[1]:
            own = last_filters if channel == len(held) - 1 else filters
            interpolate(row, own, position + (history - own.shape[1]) // 2 * RATE, rate, RATE, resampled)
        else:
            _copy(new, resampled, outputs)
        _copy(row[count:], row, history)
    _copy(marks, out[len(held)], outputs)
    _copy(marks[outputs:], marks, marks_to - outputs)
    return mended


@part
def _copy(source: Samples, target: Samples, count: int) -> None:
    for n in range(count):
        target[n] = source[n]
