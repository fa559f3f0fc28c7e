"""A streaming short-time Fourier transform (STFT), and its inverse by overlap-add."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from stethos.dsp.decompose.fft import Spectra, invert, rfft, transform_rows
from stethos.dsp.jit.arrays import aligned_zeros
from stethos.dsp.jit.kernels import fast_kernel
from stethos.dsp.jit.simd import DOUBLES, item, load, store
from stethos.dsp.stage import RATE, Samples

WINDOW = 256  # 64 ms
HOP = 64  # 16 ms
BINS = WINDOW // 2 + 1
HOP_S = HOP / RATE
# Hann, not its square root: rumble can be 50 dB above a murmur, and must not leak into the murmur's bins.
TAPER = np.hanning(WINDOW + 1)[:-1]
_SYNTHESIS = TAPER * HOP / np.sum(TAPER**2)

Floats = NDArray[np.float32]
Calls = list[Callable[[], Any]]
T = TypeVar("T")


def once(plan: Callable[..., T], *inputs: Any) -> T:
    """Make the calls that `plan` lists for these inputs, and return its outputs."""
    calls: Calls = []
    outputs = plan(calls, *inputs)
    for call in calls:
        call()
    return outputs


def centre_s(frame: float) -> float:
    """The time at the middle of a frame. Frame 0 ends with the first `HOP` samples."""
    return ((frame + 1) * HOP - WINDOW / 2) / RATE


def spectra_of(frames: Samples) -> Spectra:
    """The spectrum of each row, under `TAPER`."""
    if frames.shape[-1] != WINDOW:
        raise ValueError(f"a frame must have {WINDOW} samples, not {frames.shape[-1]}")
    rows = np.require(frames, np.float64, ["C", "W"]).reshape(-1, WINDOW)  # the one form that is compiled
    return rfft(rows, TAPER).reshape(*frames.shape[:-1], BINS)


def plan_spectra(calls: Calls, frames: Samples, taper: Samples = TAPER, pre_emphasis: bool = False) -> Spectra:
    spectra = np.empty((len(frames), BINS), np.complex128)
    calls.append(partial(transform_rows, frames, taper, pre_emphasis, aligned_zeros((2, WINDOW)), spectra))
    return spectra


class Framer:
    """Cuts a stream into overlapping frames."""

    def __init__(self) -> None:
        self._held = np.zeros(WINDOW - HOP)

    def push(self, samples: Samples) -> Samples:
        """The frames that `samples` completes, one a row."""
        held = np.concatenate((self._held, samples), dtype=np.float64)
        count = (len(held) - WINDOW) // HOP + 1
        self._held = held[count * HOP :]
        return np.ndarray((count, WINDOW), np.float64, held, 0, (HOP * held.itemsize, held.itemsize)).copy()


@fast_kernel
def _overlap(
    spectra: Spectra, gains: Floats, bands: NDArray[np.int64], kept: Spectra, work: Samples, tail: Samples, out: Samples
) -> None:
    for stream in range(len(out)):
        for i in range(len(spectra)):
            for k in range(len(kept)):
                gain, value = item(gains[stream, i], bands[k]), spectra[i, k]
                kept[k] = complex(gain * value.real, gain * value.imag)
            invert(kept, work)
            for n in range(0, work.shape[1], DOUBLES):
                total = load(tail[stream], n) + load(work, n) * load(_SYNTHESIS, n)
                if n < HOP:
                    store(out[stream], i * HOP + n, total)
                else:
                    store(tail[stream], n - HOP, total)


class OverlapAdder:
    """Turns spectra back into several streams, each with its own gains for the bands between `edges`.

    `late` frames of no signal come before frame 0.
    """

    def __init__(self, streams: int, late: int, edges: NDArray[np.int64]) -> None:
        bands = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
        self._parts = bands, np.empty(BINS, complex), aligned_zeros((2, WINDOW))
        self._tail = aligned_zeros((streams, WINDOW))
        self._to_skip = WINDOW - HOP + late * HOP

    def push(self, spectra: Spectra, gains: Floats) -> Samples:
        """From gains (streams, frames, bands), the samples that no later frame adds to: (streams, samples)."""
        return self.trimmed(once(self.plan, spectra, gains))

    def plan(self, calls: Calls, spectra: Spectra, gains: Floats) -> Samples:
        out = np.empty((len(self._tail), len(spectra) * HOP))
        calls.append(partial(_overlap, spectra, gains, *self._parts, self._tail, out))
        return out

    def trimmed(self, out: Samples) -> Samples:
        """The next output of a plan, less what lies before sample 0."""
        if not self._to_skip:
            return out
        skipped = min(self._to_skip, out.shape[1])
        self._to_skip -= skipped
        return out[:, skipped:]
