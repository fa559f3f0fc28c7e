"""The reassigned smoothed pseudo Wigner-Ville distribution (Auger and Flandrin, 1995)."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stethos.dsp.arrays import as_samples, peak
from stethos.dsp.compiled import njit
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
    z = np.pad(analytic(samples / unit), half_time + half_lag)
    window, (taper, slope) = hann(half_time)[0], hann(half_lag)
    columns = -(-len(samples) // hop)
    window, taper, slope, real, imag = (
        part.astype(np.float32) for part in (window / window.sum(), taper[half_lag:], slope[half_lag:], z.real, z.imag)
    )
    products, planes = np.zeros((_CHUNK, 3, size // 2 + 1), np.complex64), np.empty((_CHUNK, 3, size), np.float32)
    smoothed, reassigned = np.zeros((2, columns, bins))
    for first in range(0, columns, _CHUNK):
        count, start = min(_CHUNK, columns - first), first * hop
        smooth_products(real[start:], imag[start:], window, taper, slope, hop, products[:count].view(np.float32))
        np.fft.irfft(products[:count], size, out=planes[:count])
        reassign(planes[:count], first, hop, pooled, unit * unit / 2, smoothed, reassigned)
    return Distribution(np.arange(columns) * hop / rate, np.arange(bins) * rate / (2 * bins), smoothed.T, reassigned.T)


@njit(cache=True, nogil=True, fastmath={"reassoc", "contract", "nsz"})
def smooth_products(
    real: np.ndarray,
    imag: np.ndarray,
    window: np.ndarray,
    taper: np.ndarray,
    slope: np.ndarray,
    hop: int,
    out: np.ndarray,
) -> None:
    """Smooth z(t - τ) z*(t + τ) over t. `out` gets it, its moment in time, and its form for the moment in frequency.

    The product at -τ is the conjugate, so only τ ≥ 0 is kept, as interleaved real and imaginary parts.
    """
    half, lags = len(window) // 2, len(taper)
    products = np.empty(((len(out) - 1) * hop + len(window), 2 * lags), np.float32)
    for t in range(len(products)):
        for lag in range(lags):
            early, late = np.uint64(t + lags - 1 - lag), np.uint64(t + lags - 1 + lag)
            products[t, 2 * lag] = real[early] * real[late] + imag[early] * imag[late]
            products[t, 2 * lag + 1] = imag[early] * real[late] - real[early] * imag[late]
    mean, moment = np.empty(2 * lags, np.float32), np.empty(2 * lags, np.float32)
    for column in range(len(out)):
        centre = column * hop + half
        for j in range(2 * lags):
            mean[j], moment[j] = window[half] * products[centre, j], 0.0
        for shift in range(1, half + 1):  # the window is symmetric, so each pass takes both sides
            weight = window[half + shift]
            lever = np.float32(shift) * weight
            for j in range(2 * lags):
                after, before = products[centre + shift, j], products[centre - shift, j]
                mean[j] += weight * (after + before)
                moment[j] += lever * (after - before)
        for lag in range(lags):
            re, im = 2 * lag, 2 * lag + 1
            out[column, 0, re], out[column, 0, im] = taper[lag] * mean[re], taper[lag] * mean[im]
            out[column, 1, re], out[column, 1, im] = taper[lag] * moment[re], taper[lag] * moment[im]
            out[column, 2, re], out[column, 2, im] = -slope[lag] * mean[im], slope[lag] * mean[re]


@njit(cache=True, nogil=True, error_model="numpy")
def reassign(
    planes: np.ndarray, first: int, hop: int, pooled: int, scale: float, smoothed: Samples, reassigned: Samples
) -> None:
    """Add each cell of the first plane to `smoothed` where it is, and to `reassigned` where the other two point."""
    columns, bins = smoothed.shape
    size, real = planes.shape[2], np.float32
    per_sample, per_radian, per_row = real(1 / hop), real(size / (2 * np.pi)), real(1 / pooled)
    last_column, last_row, least = real(columns - 1), real(bins - 1), real(NEGLIGIBLE)
    homes = np.minimum(np.rint(np.arange(size).astype(real) * per_row), last_row).astype(np.uint32)
    targets, cells = np.empty(size, np.int32), reassigned.reshape(-1)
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
            smoothed[first + column, homes[row]] += energy
            cells[np.uint32(targets[row])] += energy
