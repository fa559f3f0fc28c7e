"""The reassigned smoothed pseudo Wigner-Ville distribution in plain numpy, as a peer and as a check on the kernel."""

import numpy as np
from scipy import signal

from stethos.dsp.decompose.timefreq import NEGLIGIBLE, analytic, hann
from stethos.dsp.stage import Samples


def by_column(x: Samples, half_time: int, half_lag: int, bins: int) -> Samples:
    """The definition as it is written: one moment at a time."""
    z, window, levers, lags = _prepared(x, half_time, half_lag)
    picture = np.zeros((bins, len(x)))
    for column in range(len(x)):
        times = column + half_time + half_lag + levers[:, None]
        products = z[times + lags] * z[times - lags].conj()
        _add(picture, np.array([column]), window @ products, (levers * window) @ products, lags)
    return picture


def all_at_once(x: Samples, half_time: int, half_lag: int, bins: int) -> Samples:
    """The same with no loop in Python, which is as fast as we could make it in numpy."""
    z, window, levers, lags = _prepared(x, half_time, half_lag)
    times = half_lag + np.arange(len(x) + 2 * half_time)[:, None]
    products = z[times + lags] * z[times - lags].conj()
    mean, moment = (signal.fftconvolve(products, w[::-1, None], "valid", axes=0) for w in (window, levers * window))
    picture = np.zeros((bins, len(x)))
    _add(picture, np.arange(len(x)), mean, moment, lags)
    return picture


def _prepared(x: Samples, half_time: int, half_lag: int) -> tuple[np.ndarray, ...]:
    window = hann(half_time)[0]
    levers, lags = (np.arange(-half, half + 1) for half in (half_time, half_lag))
    return np.pad(analytic(x), half_time + half_lag), window / window.sum(), levers, lags


def _add(picture: Samples, columns: np.ndarray, mean: np.ndarray, moment: np.ndarray, lags: np.ndarray) -> None:
    """Transform the smoothed products of `columns` over lag, and move each cell to its centre of gravity."""
    bins, (taper, slope) = len(picture), hann(len(lags) // 2)
    wrapped = np.zeros((3, len(columns), bins), complex)
    wrapped[:, :, lags] = np.reshape((taper * mean, taper * moment, slope * mean), (3, len(columns), -1))
    spectra = np.fft.fft(wrapped) / bins
    energy = spectra[0].real
    inverse = np.divide(1, energy, out=np.zeros_like(energy), where=np.abs(energy) > NEGLIGIBLE)
    to_column = np.rint(columns[:, None] + spectra[1].real * inverse).clip(0, picture.shape[1] - 1)
    to_row = np.rint(np.arange(bins) - spectra[2].imag * inverse * bins / (2 * np.pi)).clip(0, bins - 1)
    np.add.at(picture, (to_row.astype(int), to_column.astype(int)), energy / 2)
