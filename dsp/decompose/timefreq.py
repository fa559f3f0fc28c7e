"""The reassigned smoothed pseudo Wigner-Ville distribution (Auger and Flandrin, 1995)."""

from dataclasses import dataclass
from functools import lru_cache
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stethos.dsp.jit.arrays import as_samples, peak
from stethos.dsp.jit.kernels import fast_kernel, kernel
from stethos.dsp.jit.simd import FLOATS, item, load, spread, store
from stethos.dsp.stage import RATE, Samples

__all__ = ["Distribution", "reassigned_wigner_ville"]

NEGLIGIBLE = 1e-6  # a cell under this, for a peak of 1, stays where it is: its direction is rounding error
_CHUNK = 96  # columns at a time, so that the work arrays stay in the cache
_MAX_CELLS, _MAX_WINDOW = 2**25, 8192


@dataclass(frozen=True)
class Distribution:
    """Energy over time and frequency. Both pictures have shape (len(frequencies_hz), len(times_s)).

    Each sums to about Σx² / hop. Cross-terms between components can make a cell negative.
    """

    times_s: Samples
    frequencies_hz: Samples
    smoothed: Samples
    reassigned: Samples


def analytic(x: Samples) -> NDArray[np.complex128]:
    """`x` plus i times its Hilbert transform, padded so that one end does not wrap into the other."""
    size = 2 << max(len(x) - 1, 0).bit_length()
    spectrum = np.fft.rfft(x, size)
    spectrum[1:-1] *= 2
    return np.fft.ifft(spectrum, size)[: len(x)]


def hann(half: int) -> tuple[Samples, Samples]:
    """A Hann window over -half..half, 1 at its centre, and its derivative."""
    turn = np.pi / (half + 1)
    angles = turn * np.arange(-half, half + 1)
    return 0.5 + 0.5 * np.cos(angles), -0.5 * turn * np.sin(angles)


@lru_cache(maxsize=8)
def _windows(half_time: int, half_lag: int) -> tuple[np.ndarray, ...]:
    """The later half of the window in time, of the window in lag, and of that one's slope."""
    window, (taper, slope) = hann(half_time)[0], hann(half_lag)
    halves = window[half_time:] / window.sum(), taper[half_lag:], slope[half_lag:]
    return tuple(half.astype(np.float32) for half in halves)


def reassigned_wigner_ville(
    x: ArrayLike,
    rate: float = RATE,
    *,
    time_window_s: float = 0.02,
    lag_window_s: float = 0.064,
    bins: int = 256,
    hop: int = 1,
) -> Distribution:
    """Where the energy of `x` lies, before and after each cell is moved to its local centre of gravity.

    `time_window_s` smooths over time. `lag_window_s` is the window over the separation of the two samples in each
    product: longer resolves frequency better. There are `bins` rows from 0 to rate / 2, and a column for every
    `hop` samples. The cost grows with the rate, so decimate first to study low sounds.
    """
    samples = as_samples(x)
    if not (rate > 0 and all(0 < seconds * rate <= _MAX_WINDOW for seconds in (time_window_s, lag_window_s))):
        raise ValueError(f"rate and both windows must be above 0, and a window at most {_MAX_WINDOW} samples long")
    if not (isinstance(bins, Integral) and isinstance(hop, Integral) and 4 <= bins <= 2 * _MAX_WINDOW and hop >= 1):
        raise ValueError(f"bins must be a whole number from 4 to {2 * _MAX_WINDOW}, and hop one from 1 up")
    if len(samples) * bins > _MAX_CELLS:
        raise ValueError(f"{len(samples)} samples by {bins} bins is too large a picture; pass one beat at a time")
    half_time, half_lag = max(1, round(time_window_s * rate / 2)), max(1, round(lag_window_s * rate / 4))
    # A long window needs more lags than few bins can hold: work with a multiple of them, and pool afterwards.
    pooled = 2 * half_lag // bins + 1
    size, unit = bins * pooled, peak(samples)
    z, margin = analytic(samples / unit), half_time + half_lag + FLOATS
    parts = np.zeros((4, len(z) + 2 * margin), np.float32)  # real and imaginary, and each backwards
    parts[0, margin:-margin], parts[1, margin:-margin] = z.real, z.imag
    parts[2:] = parts[:2, ::-1]
    columns, lags = -(-len(samples) // hop), (half_lag // FLOATS + 1) * FLOATS
    chunk = min(_CHUNK, max(columns, 1))
    work = np.empty(((chunk - 1) * hop + 2 * half_time + 3, 2 * lags), np.float32)
    products, planes = np.zeros((chunk, 3, size // 2 + 1), np.complex64), np.empty((chunk, 3, size), np.float32)
    targets = np.empty((2, size), np.int32)
    smoothed, reassigned = np.zeros((2, columns, bins))
    for first in range(0, columns, _CHUNK):
        count, start = min(_CHUNK, columns - first), margin + first * hop - half_time
        smooth_products(parts, start, int(hop), *_windows(half_time, half_lag), work, products[:count].view(np.float32))
        np.fft.irfft(products[:count], size, out=planes[:count])
        reassign(planes[:count], first, int(hop), int(pooled), unit * unit / 2, targets, smoothed, reassigned.ravel())
    return Distribution(np.arange(columns) * hop / rate, np.arange(bins) * rate / (2 * bins), smoothed.T, reassigned.T)


@fast_kernel
def smooth_products(
    parts: np.ndarray,
    start: int,
    hop: int,
    window: np.ndarray,
    taper: np.ndarray,
    slope: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """Smooth z(t - τ) z*(t + τ) over t. `out` gets it, its moment in time, and its form for the moment in frequency.

    The product at -τ is the conjugate, so only τ ≥ 0 is kept, as interleaved real and imaginary parts.
    """
    half, width, length = len(window) - 1, work.shape[1], parts.shape[1]
    lags, mean, moment = width // 2, work[len(work) - 2], work[len(work) - 1]
    for t in range((len(out) - 1) * hop + 2 * half + 1):
        for lag in range(0, lags, FLOATS):
            early, late = 3 * length - 1 - start - t + lag, start + t + lag
            a, b, c, d = load(parts, early), load(parts, early + length), load(parts, late), load(parts, late + length)
            store(work, t * width + lag, a * c + b * d)
            store(work, t * width + lags + lag, b * c - a * d)
    for column in range(len(out)):
        for j in range(0, width, FLOATS):
            centre = (column * hop + half) * width + j
            total, lever = item(window, 0) * load(work, centre), spread(np.float32(0))
            for shift in range(1, half + 1):  # the window is symmetric, so each pass takes both sides
                after, before = load(work, centre + shift * width), load(work, centre - shift * width)
                total += item(window, shift) * (after + before)
                lever += np.float32(shift) * item(window, shift) * (after - before)
            store(mean, j, total)
            store(moment, j, lever)
        for lag in range(len(taper)):
            re, im = 2 * lag, 2 * lag + 1
            out[column, 0, re], out[column, 0, im] = taper[lag] * mean[lag], taper[lag] * mean[lags + lag]
            out[column, 1, re], out[column, 1, im] = taper[lag] * moment[lag], taper[lag] * moment[lags + lag]
            out[column, 2, re], out[column, 2, im] = -slope[lag] * mean[lags + lag], slope[lag] * mean[lag]


@kernel
def reassign(
    planes: np.ndarray,
    first: int,
    hop: int,
    pooled: int,
    scale: float,
    work: np.ndarray,
    smoothed: Samples,
    cells: Samples,
) -> None:
    """Add each cell of the first plane to `smoothed` where it is, and to `cells` where the other two point."""
    columns, bins = smoothed.shape
    size, real = planes.shape[2], np.float32
    per_sample, per_radian, per_row = real(1 / hop), real(size / (2 * np.pi)), real(1 / pooled)
    last_column, last_row, least = real(columns - 1), real(bins - 1), real(NEGLIGIBLE)
    homes, targets = work[0], work[1]
    for row in range(size):
        homes[row] = min(np.rint(real(row) * per_row), last_row)
    for column in range(len(planes)):
        for row in range(size):
            energy = planes[column, 0, row]
            inverse = real(1) / energy if abs(energy) > least else real(0)
            to_column = np.rint(real(first + column) + planes[column, 1, row] * inverse * per_sample)
            to_row = np.rint((real(row) - planes[column, 2, row] * inverse * per_radian) * per_row)
            to_column, to_row = min(max(to_column, real(0)), last_column), min(max(to_row, real(0)), last_row)
            targets[row] = np.int32(to_column) * np.int32(bins) + np.int32(to_row)
        for row in range(size):
            energy = scale * planes[column, 0, row]
            smoothed[first + column, np.uint32(homes[row])] += energy
            cells[np.uint32(targets[row])] += energy
