"""A streaming short-time Fourier transform and its inverse."""

import numpy as np
from numpy.typing import NDArray

from stethos.dsp.compiled import njit
from stethos.dsp.stage import RATE, Samples

WINDOW = 256  # 64 ms
HOP = 64  # 16 ms
BINS = WINDOW // 2 + 1
HOP_S = HOP / RATE
# Hann, not its square root: rumble can be 50 dB above a murmur, and must not leak into the murmur's bins.
TAPER = np.hanning(WINDOW + 1)[:-1]
_SYNTHESIS = TAPER * HOP / np.sum(TAPER**2)

Floats = NDArray[np.float32]
Spectra = NDArray[np.complex128]


def centre_s(frame: float) -> float:
    """The time at the middle of a frame. Frame 0 ends with the first `HOP` samples."""
    return ((frame + 1) * HOP - WINDOW / 2) / RATE


def spectra_of(frames: Samples) -> Spectra:
    return np.fft.rfft(frames * TAPER)


@njit(cache=True, nogil=True)
def _cut(held: Samples, samples: Samples) -> tuple[Samples, Samples]:
    held = np.concatenate((held, samples))
    frames = np.empty(((len(held) - WINDOW) // HOP + 1, WINDOW))
    for i in range(len(frames)):
        for n in range(WINDOW):
            frames[i, n] = held[i * HOP + n]
    return frames, held[len(frames) * HOP :].copy()


class Framer:
    """Cuts a stream into overlapping frames."""

    def __init__(self) -> None:
        self._held = np.zeros(WINDOW - HOP)

    def push(self, samples: Samples) -> Samples:
        """The frames that `samples` completes, one a row."""
        frames, self._held = _cut(self._held, np.ascontiguousarray(samples, np.float64))
        return frames


@njit(cache=True, nogil=True)
def _overlap(frames: Samples, tail: Samples) -> Samples:
    streams, count, _ = frames.shape
    total = np.zeros((streams, count * HOP + WINDOW - HOP))
    for stream in range(streams):
        total[stream, : WINDOW - HOP] = tail[stream]
        # Oldest frame first, so that rounding does not depend on where a block ends.
        for i in range(count):
            for n in range(WINDOW):
                total[stream, i * HOP + n] += frames[stream, i, n] * _SYNTHESIS[n]
        tail[stream] = total[stream, count * HOP :]
    return total


class OverlapAdder:
    """Turns spectra back into several streams. `late` frames of no signal come before frame 0."""

    def __init__(self, streams: int, late: int) -> None:
        self._tail = np.zeros((streams, WINDOW - HOP))
        self._to_skip = WINDOW - HOP + late * HOP

    def push(self, spectra: Spectra) -> Samples:
        """From (streams, frames, BINS), the samples that no later frame adds to: (streams, samples)."""
        length = spectra.shape[1] * HOP
        skipped = min(self._to_skip, length)
        self._to_skip -= skipped
        return _overlap(np.fft.irfft(spectra), self._tail)[:, skipped:length]
