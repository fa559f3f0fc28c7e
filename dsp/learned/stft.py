"""A streaming short-time Fourier transform (STFT), and its inverse by overlap-add."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from stethos.dsp.jit.arrays import aligned_zeros
from stethos.dsp.jit.kernels import fast_kernel, fast_part
from stethos.dsp.jit.simd import DOUBLES, item, load, spread, store
from stethos.dsp.stage import RATE, Samples

WINDOW = 256  # 64 ms
HOP = 64  # 16 ms
BINS = WINDOW // 2 + 1
HOP_S = HOP / RATE
# Hann, not its square root: rumble can be 50 dB above a murmur, and must not leak into the murmur's bins.
TAPER = np.hanning(WINDOW + 1)[:-1]
_SYNTHESIS = TAPER * HOP / np.sum(TAPER**2)
# The transforms are our own, since numpy's take ten times as long to call. Forwards, a frame is a square of 16 by 16.
_SIDE = 2 * DOUBLES
_ANGLES = -2 * np.pi * np.outer(np.arange(_SIDE), np.arange(_SIDE))
_SIDE_COS, _SIDE_SIN = np.cos(_ANGLES / _SIDE), np.sin(_ANGLES / _SIDE)
_TWIDDLE_COS, _TWIDDLE_SIN = np.cos(_ANGLES / WINDOW), np.sin(_ANGLES / WINDOW)
# Backwards, it is half as many complex numbers.
_HALF = WINDOW // 2
_REVERSED = np.array([int(f"{n:0{_HALF.bit_length() - 1}b}"[::-1], 2) for n in range(_HALF)])
_COS, _SIN = np.cos(np.pi * np.arange(BINS) / _HALF), -np.sin(np.pi * np.arange(BINS) / _HALF)
_SIGNED = _SYNTHESIS * (-1) ** np.arange(WINDOW)  # undoes a conjugation

Floats = NDArray[np.float32]
Spectra = NDArray[np.complex128]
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


def spectra_of(frames: Samples, taper: Samples = TAPER, slope: bool = False) -> Spectra:
    """The spectrum of each row, or of its slope, under `taper`."""
    if frames.shape[-1] != WINDOW:
        raise ValueError(f"a frame must have {WINDOW} samples, not {frames.shape[-1]}")
    rows = np.require(frames, np.float64, ["C", "W"]).reshape(-1, WINDOW)  # the one form that is compiled
    return once(plan_spectra, rows, taper, slope).reshape(*frames.shape[:-1], BINS)


def plan_spectra(calls: Calls, frames: Samples, taper: Samples = TAPER, slope: bool = False) -> Spectra:
    spectra = np.empty((len(frames), BINS), np.complex128)
    calls.append(partial(_transform, frames, taper, slope, aligned_zeros((3, WINDOW)), spectra))
    return spectra


@fast_part
def _butterflies(z: Samples) -> None:
    """The FFT of real and imaginary parts in turn, which come in bit-reversed order."""
    span, size = 2, len(z)  # not the constant, for which the compiler would write out every loop
    while span < size:
        for k in range(span // 2):
            turn = np.uint64(k * (size // span))
            cos, sin, at = _COS[turn], _SIN[turn], 2 * k
            while at < size:
                a, b, c, d = np.uint64(at), np.uint64(at + 1), np.uint64(at + span), np.uint64(at + span + 1)
                real, imag = z[c] * cos - z[d] * sin, z[c] * sin + z[d] * cos
                z[a], z[b], z[c], z[d] = z[a] + real, z[b] + imag, z[a] - real, z[b] - imag
                at += 2 * span
        span *= 2


@fast_kernel
def _transform(frames: Samples, taper: Samples, slope: bool, work: Samples, out: Spectra) -> None:
    """Bin c + 16 d is the transform along each row, at d, of the transform down each column, at c."""
    x, reals, imags, side = work[0], work[1], work[2], work.shape[1] // _SIDE  # a constant would be unrolled
    for i in range(len(frames)):
        x[0] = frames[i, 0] * taper[0]
        for n in range(1, len(x)):
            x[np.uint64(n)] = (item(frames[i], n) - slope * item(frames[i], n - 1)) * item(taper, n)
        for at in range(0, len(x), DOUBLES):
            real = imag = spread(0.0)
            for a in range(side):
                column = load(x, a * _SIDE + (at & DOUBLES))
                real += item(_SIDE_COS, (at & -_SIDE) + a) * column
                imag += item(_SIDE_SIN, (at & -_SIDE) + a) * column
            cos, sin = load(_TWIDDLE_COS, at), load(_TWIDDLE_SIN, at)
            store(reals, at, real * cos - imag * sin)
            store(imags, at, real * sin + imag * cos)
        highest = 0.0
        for c in range(side):
            real = imag = less = more = spread(0.0)
            for b in range(side):
                cos, sin = load(_SIDE_COS, b * _SIDE), load(_SIDE_SIN, b * _SIDE)
                re, im = item(reals, c * _SIDE + b), item(imags, c * _SIDE + b)
                real, less, imag, more = real + re * cos, less + im * sin, imag + re * sin, more + im * cos
            store(x, c * _SIDE, real - less)
            store(x, c * _SIDE + DOUBLES, imag + more)
            highest += item(reals, c) * (1 - 2 * (c & 1))
        for k in range(out.shape[1] - 1):
            at = (k & _SIDE - 1) * _SIDE + k // _SIDE
            out[i, k] = complex(item(x, at), item(x, at + DOUBLES))
        out[i, BINS - 1] = highest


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
    spectra: Spectra, gains: Floats, bands: NDArray[np.int64], z: Samples, tail: Samples, out: Samples
) -> None:
    for stream in range(len(out)):
        for i in range(len(spectra)):
            for k in range(len(z) // 2):  # conjugated, so that the forward transform serves
                a, b = spectra[i, k], spectra[i, _HALF - k]
                gain_a, gain_b = gains[stream, i, bands[k]] / WINDOW, gains[stream, i, bands[_HALF - k]] / WINDOW
                real, imag = gain_a * a.real - gain_b * b.real, gain_a * a.imag + gain_b * b.imag
                z[2 * _REVERSED[k]] = gain_a * a.real + gain_b * b.real + real * _SIN[k] - imag * _COS[k]
                z[2 * _REVERSED[k] + 1] = gain_b * b.imag - gain_a * a.imag - real * _COS[k] - imag * _SIN[k]
            _butterflies(z)
            for n in range(0, len(z), DOUBLES):
                total = load(tail[stream], n) + load(z, n) * load(_SIGNED, n)
                if n < HOP:
                    store(out[stream], i * HOP + n, total)
                else:
                    store(tail[stream], n - HOP, total)


class OverlapAdder:
    """Turns spectra back into several streams, each with its own gains for the bands between `edges`.

    `late` frames of no signal come before frame 0.
    """

    def __init__(self, streams: int, late: int, edges: NDArray[np.int64]) -> None:
        self._parts = np.repeat(np.arange(len(edges) - 1), np.diff(edges)), np.empty(WINDOW)
        self._tail = np.zeros((streams, WINDOW))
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
