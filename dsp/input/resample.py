"""A streaming polyphase FIR resampler: a sinc under a Kaiser window, with a short, fixed look-ahead."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stethos.dsp.jit.arrays import aligned_zeros, as_samples
from stethos.dsp.jit.kernels import fast_kernel
from stethos.dsp.jit.simd import item
from stethos.dsp.stage import RATE, Samples

__all__ = ["Resampler"]

_LOOK_AHEAD_MS = 15  # what the bedside preset leaves of the 100 ms allowed for audio
_KAISER_BETA = 7.86  # Kaiser's rule for 80 dB; over 30 ms, the band edge is then ±90 Hz wide
_FINEST_HZ = 2_000_000  # between phases this close, a straight line errs by less than -100 dB


@lru_cache(maxsize=8)
def polyphase_filters(rate_in: int, rate_out: int, look_ahead_ms: int = _LOOK_AHEAD_MS) -> NDArray[np.float64]:
    """Row p gives the signal p / (rows - 1) of the way from one input sample to the next."""
    half = rate_in * look_ahead_ms // 1000
    phases = min(rate_out // math.gcd(rate_in, rate_out), math.ceil(_FINEST_HZ / rate_in))
    lags = np.arange(1 - half, half + 1) - np.arange(phases + 1)[:, None] / phases
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (lags / half) ** 2))
    filters = np.sinc(lags * min(1, rate_out / rate_in)) * window
    return np.divide(filters, filters.sum(axis=1, keepdims=True), out=aligned_zeros(filters.shape))


@fast_kernel
def interpolate(x: Samples, filters: Samples, position: int, rate_in: int, rate_out: int, out: Samples) -> None:
    """`position` is where the first output's taps start in `x`, times `rate_out`: whole numbers cannot drift."""
    for n in range(len(out)):
        start, fraction = (position + n * rate_in) // rate_out, (position + n * rate_in) % rate_out * (len(filters) - 1)
        phase, between = fraction // rate_out, fraction % rate_out / rate_out
        out[n] = 0.0
        for row in range(2 if between else 1):
            taps, total = filters[phase + row], 0.0
            for k in range(len(taps)):
                total += taps[k] * item(x, start + k)
            out[n] += total * (between if row else 1 - between)


class Resampler:
    """Output sample n is the input at time n / rate_out, however the input is cut into blocks.

    It comes out at most `delay_s` later. Between equal rates, samples pass untouched.
    """

    def __init__(self, rate_in: int, rate_out: int = RATE) -> None:
        self._in, self._out = rate_in, rate_out
        self._half = 0 if rate_in == rate_out else polyphase_filters(rate_in, rate_out).shape[1] // 2
        self.delay_s = self._half / rate_in
        self.reset()

    def reset(self, first_input: int = 0) -> None:
        """Forget the signal. The next input sample has the number `first_input`."""
        self._held, self._end = np.empty(0), first_input
        self.next_output = self._outputs_before(first_input)

    def process(self, x: ArrayLike) -> Samples:
        samples = as_samples(x, finite=False)
        self._end += len(samples)
        if not self._half:
            self.next_output = self._end
            return samples
        if not len(self._held):  # the edges are held, since a step from zero to an offset would ring
            self._held = np.repeat(samples[:1], self._half)
        self._held = np.concatenate((self._held, samples))
        return self._take(self._end)

    def flush(self) -> Samples:
        """The outputs still owed for the input so far. What follows is treated as a new signal."""
        out = np.empty(0)
        if len(self._held):
            self._held = np.pad(self._held, (0, self._half), mode="edge")
            out = self._take(self._end + self._half)
        self.reset(self._end)
        return out

    def _outputs_before(self, sample: int) -> int:
        return -(-sample * self._out // self._in)

    def _take(self, end: int) -> Samples:
        """Every output that the held samples, which stop before input number `end`, can give."""
        count = max(self._outputs_before(end - self._half) - self.next_output, 0)
        position = self.next_output * self._in - (end - len(self._held) + self._half - 1) * self._out
        out = np.empty(count)
        interpolate(self._held, polyphase_filters(self._in, self._out), position, self._in, self._out, out)
        self.next_output += count
        self._held = self._held[-2 * self._half :]
        return out
