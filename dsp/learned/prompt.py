"""Applies a frame's gains through a short filter, so that sound need not wait for a whole frame."""

import numpy as np
from numpy.typing import NDArray

from stethos.dsp.compiled import njit
from stethos.dsp.learned.frames import BINS, HOP, Floats
from stethos.dsp.stage import Samples

REACH = 80  # samples on each side of the filter's centre: its delay, 20 ms
_FADE = HOP // 2  # samples over which one frame's filter gives way to the next's
# The sample that a frame's gains are for lies this far before the frame's end: the middle of those that they act on.
AIMED_AT = REACH - (HOP + _FADE) // 2


def _responses(edges: NDArray[np.int64]) -> Floats:
    """For each band, one side of the symmetric filter that passes it alone. Together they pass everything."""
    bands = np.repeat(np.eye(len(edges) - 1), np.diff(edges), axis=1)
    assert bands.shape[1] == BINS
    taper = np.sin(np.pi / 2 * np.minimum(np.arange(REACH + 1, 0, -1) / (0.6 * REACH), 1)) ** 2
    return (np.fft.irfft(bands)[:, : REACH + 1] * taper).astype(np.float32)


@njit(cache=True, nogil=True, fastmath=True)
def _filter(
    x: Samples, first: int, gains: Floats, responses: Floats, taps: Samples, held: Samples, out: Samples
) -> None:
    """`taps` holds the filter before and the present one; `held` is a doubled ring of the latest samples."""
    size, frame = 2 * REACH + 1, 0
    for n in range(len(x)):
        at, since = (first + n) % size, (first + n) % HOP
        held[at] = held[at + size] = x[n]
        recent, before, now = held[at + 1 :], 0.0, 0.0
        for k in range(size):
            now += taps[1, k] * recent[k]
        if since < _FADE:
            for k in range(size):
                before += taps[0, k] * recent[k]
            now = before + (now - before) * (since + 1) / (_FADE + 1)
        out[n] = now
        if since == HOP - 1:
            for k in range(size):
                taps[0, k], taps[1, k] = taps[1, k], 0.0
            side = taps[1, REACH:]
            for band in range(len(responses)):
                for k in range(REACH + 1):
                    side[k] += gains[frame, band] * responses[band, k]
            for k in range(REACH):
                taps[1, k] = side[REACH - k]
            frame += 1


class PromptFilter:
    """A linear-phase filter that follows the newest gains. Its output is `REACH` samples late."""

    def __init__(self, edges: NDArray[np.int64]) -> None:
        self._responses, self._count = _responses(edges), 0
        self._taps, self._held = np.zeros((2, 2 * REACH + 1)), np.zeros(2 * (2 * REACH + 1))
        self._taps[:, REACH] = 1

    def push(self, samples: Samples, gains: Floats) -> Samples:
        """`gains` has a row for each frame that `samples` completes."""
        out, early = np.empty(len(samples)), max(REACH - self._count, 0)
        _filter(samples, self._count, gains, self._responses, self._taps, self._held, out)
        self._count += len(samples)
        return out[early:]
