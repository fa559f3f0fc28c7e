"""Decompositions of a live signal in a sliding window, whose outputs are cross-faded."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from stethos.dsp.decompose.itd import itd
from stethos.dsp.decompose.vmd import Spectra, bin_frequencies, even_centres, solve, vmd
from stethos.dsp.jit.arrays import as_samples, peak
from stethos.dsp.parameters import WindowParameters
from stethos.dsp.stage import RATE, Samples

_TOLERANCE = 1e-8  # of the window's energy
_MAX_ITERATIONS = 200
_CLEARLY_BETTER = 0.9


class SlidingWindow:
    """Runs `transform` on the latest window after every hop, and cross-fades the rows it returns.

    Windows lie on a fixed grid of samples, so the result does not depend on how the input is cut into blocks. The
    first windows are short rather than padded, since silence would spoil a method's estimate of the noise.
    """

    def __init__(self, transform: Callable[[Samples], Samples], rows: int, window: WindowParameters) -> None:
        self._transform, self._rows = transform, rows
        # Multiples of 4 samples keep successive windows on the same grid at half the rate.
        self._hop, self._fade, self._lookahead, self._length = (
            4 * round(seconds * RATE / 4)
            for seconds in (window.hop_s, window.fade_s, window.lookahead_s, window.window_s)
        )
        self._span = self._hop + self._fade + self._lookahead
        self._length = max(self._length, self._span)
        self._rising = np.sin(np.pi / 2 * (np.arange(self._fade) + 0.5) / self._fade) ** 2
        self.reset()

    @property
    def delay_s(self) -> float:
        """The most that the output lags the input."""
        return self._span / RATE

    def reset(self) -> None:
        """Start again at sample 0."""
        self._held = np.empty(0)
        self._end = self._span  # where in `_held` the next window ends
        self._tail: Samples | None = None

    def process(self, x: ArrayLike) -> Samples:
        """The next samples of each row, which may be none. Sample n of a row belongs to sample n of the input."""
        self._held = np.concatenate((self._held, as_samples(x)))
        pieces = [np.empty((self._rows, 0))]
        while self._end <= len(self._held):
            rows = self._transform(self._held[max(0, self._end - self._length) : self._end])[:, -self._span :]
            piece = rows[:, : self._hop].copy()
            if self._tail is not None:
                piece[:, : self._fade] = self._tail + self._rising * (piece[:, : self._fade] - self._tail)
            self._tail = rows[:, self._hop : self._hop + self._fade]
            pieces.append(piece)
            self._end += self._hop
        spent = max(0, self._end - self._length)
        self._held, self._end = self._held[spent:], self._end - spent
        return np.concatenate(pieces, axis=1)

    def flush(self) -> Samples:
        """The samples still owed at the end of the input. The next call to `process` starts a new signal."""
        owed = len(self._held) - (self._end - self._span)
        rest = self.process(np.zeros(self._span))[:, :owed]
        self.reset()
        return rest


def solve_window(spectrum: Samples, start: Samples, alpha: float, tau: float = 0.0) -> Spectra:
    """VMD with a stopping rule that does not depend on the level."""
    return solve(spectrum, start, alpha, tau, _TOLERANCE * float(spectrum @ spectrum), _MAX_ITERATIONS)


class ModeTracker:
    """VMD of successive windows. Each starts from the last one's centres, so a mode keeps its place."""

    def __init__(self) -> None:
        self._centres = np.empty(0)

    def decompose(self, spectrum: Samples, modes: int, alpha: float, tau: float = 0.0) -> Spectra:
        best = solve_window(spectrum, even_centres(modes), alpha, tau)
        if len(self._centres) == modes:
            # A knock or a passing cry can strand the centres in a poor local optimum, so a fresh start competes.
            followed = solve_window(spectrum, self._centres, alpha, tau)
            if _cost(best, spectrum, alpha) >= _CLEARLY_BETTER * _cost(followed, spectrum, alpha):
                best = followed
        self._centres = best.centres
        return best


def _cost(found: Spectra, spectrum: Samples, alpha: float) -> float:
    """What VMD minimises: the unexplained energy, and the modes' bandwidths."""
    spread = (bin_frequencies(len(spectrum)) - found.centres[:, None]) * found.rows
    residual = spectrum - found.rows.sum(axis=0)
    return float(residual @ residual + alpha * np.vdot(spread, spread))


class SlidingVMD(SlidingWindow):
    """Live VMD of a 4 kHz signal. `process` returns shape (modes, n), always lowest frequency first."""

    def __init__(
        self, modes: int = 6, alpha: float = 2500, tau: float = 0, window: WindowParameters | None = None
    ) -> None:
        vmd([], modes, alpha, tau)  # refuses wrong arguments now, not at the first window
        self._alpha, self._tau = alpha, tau
        super().__init__(self._decompose, modes, window or WindowParameters())

    def reset(self) -> None:
        super().reset()
        self._tracker = ModeTracker()

    def _decompose(self, x: Samples) -> Samples:
        spectrum = fft.dct(x / peak(x), norm="ortho")
        return peak(x) * self._tracker.decompose(spectrum, self._rows, self._alpha, self._tau).to_modes().modes


class SlidingITD(SlidingWindow):
    """Live ITD of a 4 kHz signal. `process` returns shape (levels + 1, n), and the rows sum to the input."""

    def __init__(self, levels: int = 6, alpha: float = 0.5, window: WindowParameters | None = None) -> None:
        itd([], levels, alpha)  # refuses wrong arguments now, not at the first window
        super().__init__(lambda x: itd(x, levels, alpha), levels + 1, window or WindowParameters())
