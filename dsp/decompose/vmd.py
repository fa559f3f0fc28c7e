"""Variational mode decomposition (Dragomiretskiy and Zosso, 2014).

VMD mirrors the signal and filters its spectrum with real gains. The spectrum of a mirrored signal is its DCT-II, so
everything here is real, and half the size.
"""

from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from stethos.dsp.jit.arrays import aligned_zeros, as_samples, peak
from stethos.dsp.jit.kernels import fast_kernel
from stethos.dsp.jit.simd import FLOATS, load, spread, store, total
from stethos.dsp.stage import Samples

_TILE = 8192  # bins that every mode visits in turn, while they are in the cache
_STRIDE = 4 * FLOATS  # rows are padded with zeros to this: an odd number of cache lines apart, they are a third slower
_FFT_LANES = 4  # scipy transforms this many rows at once, and any left over one by one at the same cost each
_SINGLE_PRECISION_REACH = 1e-12  # the smallest change, as a share of the energy, that float32 resolves reliably
_HEADROOM = 2.0**20  # the spectrum's peak in the kernel, so that squares of small changes are not denormal


@dataclass(frozen=True)
class Modes:
    """The result of `vmd`."""

    modes: Samples
    """Shape (K, len(x)), lowest centre frequency first."""
    centres: Samples
    """The centre frequency of each mode, in cycles per sample."""
    iterations: int


@dataclass(frozen=True)
class Spectra:
    """Modes as orthonormal DCT-II coefficients, in which searches can compare them without transforming back."""

    rows: np.ndarray
    centres: Samples
    iterations: int

    def to_modes(self) -> Modes:
        count, length = self.rows.shape
        rows = np.zeros((count if count % _FFT_LANES == 1 else count + -count % _FFT_LANES, length), self.rows.dtype)
        rows[:count] = self.rows
        modes = fft.idct(rows, norm="ortho", overwrite_x=True)[:count]
        return Modes(modes.astype(float), self.centres, self.iterations)


def vmd(
    x: ArrayLike,
    modes: int = 6,
    alpha: float = 2500,
    tau: float = 0,
    tol: float = 1e-7,
    *,
    max_iterations: int = 500,
    centres: ArrayLike | None = None,
) -> Modes:
    """Split `x` into `modes` narrow bands, whose centres are found from the signal.

    A mode's filter is 1 / (1 + alpha (f - centre)²), with f in cycles per sample. With `tau` = 0 the modes leave noise
    out; above 0 they are driven to sum to `x`. Iteration starts from `centres` (by default evenly spread from 0) and
    stops when the summed squared change of the modes is at most `tol`. That is on the scale of `x`, as in vmdpy, so
    scale a quiet signal up first. Memory is proportional to modes × len(x).
    """
    samples = as_samples(x)
    for name, count in (("modes", modes), ("max_iterations", max_iterations)):
        if not isinstance(count, Integral) or count < 1:
            raise ValueError(f"{name} must be a whole number from 1 up, not {count!r}")
    for name, value, least, limit in (("alpha", alpha, 1e-6, 1e12), ("tau", tau, 0, 4), ("tol", tol, 0, np.inf)):
        if not least <= value < limit:
            raise ValueError(f"{name} must be at least {least:g} and below {limit:g}, not {value!r}")
    start = even_centres(modes) if centres is None else as_samples(centres, "centres")
    if len(start) != modes or start.min() < 0 or start.max() > 0.5:
        raise ValueError(f"centres must be {modes} frequencies from 0 to 0.5 cycles per sample")
    if not len(samples):
        return Modes(np.zeros((modes, 0)), np.sort(start), 0)
    return solve(fft.dct(samples, norm="ortho"), start, alpha, tau, tol, max_iterations).to_modes()


def even_centres(modes: int) -> Samples:
    return 0.5 * np.arange(modes) / modes


def bin_frequencies(length: int) -> Samples:
    """The frequency of each DCT-II coefficient, in cycles per sample."""
    return np.arange(length) / (2 * length)


def solve(spectrum: Samples, start: Samples, alpha: float, tau: float, tol: float, max_iterations: int) -> Spectra:
    """VMD of the signal whose orthonormal DCT-II is `spectrum`."""
    unit = peak(spectrum)
    scaled = spectrum / unit * _HEADROOM
    scaled[0] *= np.sqrt(2)  # the mirrored signal's one-sided spectrum counts 0 Hz in full
    tol = tol / unit / unit * _HEADROOM**2
    # Single precision doubles the width of the vector instructions.
    single = tol >= _SINGLE_PRECISION_REACH * (scaled @ scaled) and 1e-20 < unit < 1e20
    kind = np.float32 if single else np.float64
    length, stretch = len(spectrum), np.sqrt(alpha)
    work = aligned_zeros((len(start) + 3, length + -length % _STRIDE), kind)
    residual, grid, multiplier, rows = work[0], work[1], work[2], work[3:]
    residual[:length], grid[:length], centres = scaled, stretch * bin_frequencies(length), stretch * start
    sums = np.empty((2, len(start)))
    iterations = iterate(residual, grid, multiplier, rows, centres, sums, float(tau), float(tol), int(max_iterations))
    order = np.argsort(centres, kind="stable")
    rows = rows[order, :length]
    rows *= unit / _HEADROOM
    rows[:, 0] /= np.sqrt(2)
    return Spectra(rows, centres[order] / stretch, iterations)


@fast_kernel
def iterate(
    residual: np.ndarray,
    grid: np.ndarray,
    multiplier: np.ndarray,
    rows: np.ndarray,
    centres: Samples,
    sums: Samples,
    tau: float,
    tol: float,
    max_iterations: int,
) -> int:
    """ADMM, in place. `residual` comes in as the spectrum, and is kept at spectrum - Σ modes + multiplier.

    `grid` and `centres` are frequencies times √α, which saves the inner loop a multiplication.
    """
    real = residual.dtype.type
    length, lanes, half_step = len(residual), 4 * FLOATS // residual.itemsize, real(tau / 2)
    powers, moments = sums[0], sums[1]
    for iteration in range(1, max_iterations + 1):
        for k in range(len(rows)):
            powers[k] = moments[k] = 0.0
        change = 0.0
        for start in range(0, length, _TILE):
            for k in range(len(rows)):
                centre = real(centres[k])
                power = moment = moved = spread(real(0))
                for j in range(start, min(start + _TILE, length), lanes):
                    old, rest, offset = load(rows, k * length + j), load(residual, j), load(grid, j) - centre
                    new = (rest + old) / (1 + offset * offset)  # the Wiener filter
                    step, square = new - old, new * new
                    store(rows, k * length + j, new)
                    store(residual, j, rest - step)
                    moved += step * step
                    power += square
                    moment += square * offset
                powers[k] += total(power)
                moments[k] += total(moment)
                change += total(moved)
        for k in range(len(rows)):
            if powers[k] > 0:
                centres[k] = max(0.0, real(centres[k]) + moments[k] / powers[k])  # its centre of gravity
        if tau > 0:
            for j in range(len(residual)):
                ascent = half_step * (residual[j] - multiplier[j])
                multiplier[j] += ascent
                residual[j] += ascent
        if change <= tol:
            return iteration
    return max_iterations
