"""The fast Fourier transform (FFT) of short real rows, in SIMD. At these sizes numpy's time goes on its set-up.

It is Cooley and Tukey's (1965). The samples are laid out 8 to a vector. A radix-2 FFT runs down the vectors, and a
plain DFT then runs across the lanes of each.
"""

import numpy as np
from numpy.typing import NDArray

from stethos.dsp.jit.kernels import fast_kernel, fast_part
from stethos.dsp.jit.simd import DOUBLES, item, load, spread, store
from stethos.dsp.stage import Samples

Spectra = NDArray[np.complex128]

_VECTORS = 256  # in the longest row; a shorter one strides through the same tables
_SIZES = {DOUBLES << doublings for doublings in range(1, _VECTORS.bit_length())}
_NO_TAPER = np.ones(_VECTORS * DOUBLES)


def _roots(steps: np.ndarray, size: int) -> tuple[Samples, Samples]:
    return np.cos(2 * np.pi * steps / size), -np.sin(2 * np.pi * steps / size)


_REVERSED = np.array([int(f"{n:08b}"[::-1], 2) for n in range(_VECTORS // 2 + 1)])
_COS, _SIN = _roots(np.arange(_VECTORS // 2), _VECTORS)
_TWIDDLE_COS, _TWIDDLE_SIN = _roots(np.outer(np.arange(_VECTORS // 2 + 1), np.arange(DOUBLES)), _VECTORS * DOUBLES)
_LANE_COS, _LANE_SIN = _roots(np.outer(np.arange(DOUBLES), np.arange(DOUBLES)), DOUBLES)


def rfft(rows: Samples, taper: Samples | None = None) -> Spectra:
    """As numpy's, of `rows` times `taper`. The rows are contiguous."""
    count, size = rows.shape
    if size not in _SIZES:
        return np.fft.rfft(rows if taper is None else rows * taper)
    spectra = np.empty((count, size // 2 + 1), complex)
    transform_rows(rows, _NO_TAPER if taper is None else taper, False, np.empty((2, size)), spectra)
    return spectra


def irfft(spectra: Spectra) -> Samples:
    """As numpy's, but it may overwrite `spectra`."""
    if (size := 2 * spectra.shape[1] - 2) not in _SIZES:
        return np.fft.irfft(spectra)
    rows = np.empty((len(spectra) + 1, size))
    _invert_rows(spectra, rows)
    return rows[:-1]


@fast_kernel
def transform_rows(rows: Samples, taper: Samples, pre_emphasis: bool, work: Samples, out: Spectra) -> None:
    """The spectrum of each row, or with `pre_emphasis` of its first difference, under `taper`."""
    for i in range(len(rows)):
        work[0, 0] = rows[i, 0] * taper[0]
        for n in range(1, work.shape[1]):
            work[0, np.uint64(n)] = (item(rows[i], n) - pre_emphasis * item(rows[i], n - 1)) * item(taper, n)
        _transform(work, out[i])


@fast_kernel
def _invert_rows(spectra: Spectra, rows: Samples) -> None:
    for i in range(len(spectra)):
        invert(spectra[i], rows[i : i + 2])


@fast_part
def invert(spectrum: Spectra, work: Samples) -> None:
    """Put the samples in the first of the two rows of `work`, and overwrite `spectrum`.

    The real part of a spectrum less its imaginary part is the Hartley transform, which is its own inverse.
    """
    _hartley(spectrum, 1.0, work[0])
    _transform(work, spectrum)
    _hartley(spectrum, 1 / work.shape[1], work[0])


@fast_part
def _hartley(spectrum: Spectra, scale: float, out: Samples) -> None:
    half = len(spectrum) - 1
    out[0], out[half] = scale * spectrum[0].real, scale * spectrum[half].real
    for k in range(1, half):
        value = item(spectrum, k)
        out[np.uint64(k)] = scale * (value.real - value.imag)
        out[np.uint64(2 * half - k)] = scale * (value.real + value.imag)


@fast_part
def _transform(work: Samples, out: Spectra) -> None:
    """Of the samples in the first of the two rows of `work`."""
    reals, imags, size = work[0], work[1], work.shape[1]
    for at in range(0, size, DOUBLES):
        store(imags, at, spread(0.0))
    span = size // 2
    stride = scale = _VECTORS * DOUBLES // size
    while span >= DOUBLES:  # decimation in frequency, which leaves the vectors in bit-reversed order
        for pair in range(0, size // 2, DOUBLES):
            within = pair & span - 1
            a, b, turn = 2 * pair - within, 2 * pair - within + span, within // DOUBLES * stride
            real, imag = load(reals, a) - load(reals, b), load(imags, a) - load(imags, b)
            store(reals, a, load(reals, a) + load(reals, b))
            store(imags, a, load(imags, a) + load(imags, b))
            store(reals, b, real * item(_COS, turn) - imag * item(_SIN, turn))
            store(imags, b, real * item(_SIN, turn) + imag * item(_COS, turn))
        span, stride = span // 2, 2 * stride
    vectors = size // DOUBLES
    for k in range(vectors // 2 + 1):  # the other half mirrors this one
        at = item(_REVERSED, k * scale) * DOUBLES
        real, imag = load(reals, at), load(imags, at)
        cos, sin = load(_TWIDDLE_COS, k * scale * DOUBLES), load(_TWIDDLE_SIN, k * scale * DOUBLES)
        store(reals, at, real * cos - imag * sin)
        store(imags, at, real * sin + imag * cos)
    for k in range(vectors // 2 + 1):
        at = item(_REVERSED, k * scale) * DOUBLES
        real = imag = less = more = spread(0.0)
        for lane in range(DOUBLES):
            cos, sin = load(_LANE_COS, lane * DOUBLES), load(_LANE_SIN, lane * DOUBLES)
            re, im = item(reals, at + lane), item(imags, at + lane)
            real, less, imag, more = real + re * cos, less + im * sin, imag + re * sin, more + im * cos
        store(reals, at, real - less)
        store(imags, at, imag + more)
        for lane in range(DOUBLES // 2):  # it holds bin k + lane × vectors
            mirror = at + DOUBLES - 1 - lane
            out[np.uint64((lane + 1) * vectors - k)] = complex(item(reals, mirror), -item(imags, mirror))
            out[np.uint64(lane * vectors + k)] = complex(item(reals, at + lane), item(imags, at + lane))
