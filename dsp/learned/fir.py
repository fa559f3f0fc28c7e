"""A low-latency, time-varying FIR filter that applies a frame's gains, so that sound need not wait for the STFT."""

import numpy as np
from numpy.typing import NDArray

from stethos.dsp.jit.arrays import aligned_zeros
from stethos.dsp.jit.kernels import fast_kernel
from stethos.dsp.jit.simd import FLOATS, item, load, spread, store, total
from stethos.dsp.learned.stft import BINS, HOP, Floats
from stethos.dsp.stage import Samples

REACH = 80  # samples on each side of the filter's centre: its delay, 20 ms
_SIZE = -(-(2 * REACH + 1) // FLOATS) * FLOATS  # taps, with zeros for the oldest samples to fill a vector
_FADE = HOP // 2  # samples over which one frame's filter gives way to the next's
# The sample that a frame's gains are for lies this far before the frame's end: the middle of those that they act on.
AIMED_AT = REACH - (HOP + _FADE) // 2


def _responses(edges: NDArray[np.int64]) -> Floats:
    """For each band, the symmetric filter that passes it alone. Together they pass everything."""
    bands = np.repeat(np.eye(len(edges) - 1), np.diff(edges), axis=1)
    assert bands.shape[1] == BINS
    taper = np.sin(np.pi / 2 * np.minimum(np.arange(REACH + 1, 0, -1) / (0.6 * REACH), 1)) ** 2
    side, out = np.fft.irfft(bands)[:, : REACH + 1] * taper, aligned_zeros((len(bands), _SIZE), np.float32)
    out[:, -2 * REACH - 1 :] = np.hstack((side[:, :0:-1], side))
    return out


@fast_kernel
def _filter(x: Samples, first: int, gains: Floats, responses: Floats, taps: Floats, held: Floats, out: Samples) -> None:
    """`taps` holds the filter before and the present one. `held` has the samples of this hop, after `_SIZE` others."""
    frame, done, zero = 0, 0, spread(np.float32(0))
    while done < len(x):
        start = (first + done) % HOP
        count = min(HOP - start, len(x) - done)
        for n in range(count):  # ahead of the filter, since a vector that holds a sample just stored is slow to load
            held[np.uint64(_SIZE + start + n)] = item(x, done + n)
        for since in range(start, start + count):
            before = now = zero
            for k in range(0, _SIZE, FLOATS):
                before += load(taps, k) * load(held, since + 1 + k)
                now += load(taps, _SIZE + k) * load(held, since + 1 + k)
            out[done] = total(now + (before - now) * (max(_FADE - since, 0) / (_FADE + 1)))
            done += 1
        if start + count == HOP:
            for k in range(0, _SIZE, FLOATS):
                new = zero
                for band in range(len(responses)):
                    new += item(gains, frame * len(responses) + band) * load(responses, band * _SIZE + k)
                store(taps, k, load(taps, _SIZE + k))
                store(taps, _SIZE + k, new)
                store(held, k, load(held, HOP + k))
            frame += 1


class LowLatencyFIR:
    """A linear-phase filter that follows the newest gains. Its output is `REACH` samples late."""

    def __init__(self, edges: NDArray[np.int64]) -> None:
        self._responses, self._count = _responses(edges), 0
        self._taps, self._held = aligned_zeros((2, _SIZE), np.float32), np.zeros(_SIZE + HOP, np.float32)
        self._taps[:, -REACH - 1] = 1

    def push(self, samples: Samples, gains: Floats) -> Samples:
        """`gains` has a row for each frame that `samples` completes."""
        out, early = np.empty(len(samples)), REACH - self._count
        _filter(samples, self._count, gains, self._responses, self._taps, self._held, out)
        self._count += len(samples)
        return out[early:] if early > 0 else out
