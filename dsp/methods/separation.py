"""What the windowed methods share: resampling by the DCT, and running one rule over a whole signal or live."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from stethos.dsp.decompose.sliding import SlidingWindow
from stethos.dsp.decompose.timefreq import hann
from stethos.dsp.jit.arrays import as_samples, peak
from stethos.dsp.parameters import WindowParameters
from stethos.dsp.stage import RATE, Block, Samples

P = TypeVar("P", bound=WindowParameters)
T = TypeVar("T")

_SHORTEST = 8  # samples; less than this has no frequency to judge by


@dataclass(frozen=True)
class Separation:
    """Two signals that sum to the input. No published method tells lung sound from noise, so `lung` holds both."""

    heart: Samples
    lung: Samples


class Method(Generic[P]):
    """A rule that finds the heart sound in one window. It may remember earlier windows."""

    rate = 2000  # Hz, at which its paper works

    def __init__(self, parameters: P) -> None:
        self.parameters = parameters
        self.reset()

    def reset(self) -> None:
        """Forget earlier windows."""

    def find_heart(self, spectrum: Samples) -> Samples:
        """The heart sound in a window at `self.rate`. Both are given as their orthonormal DCT-II."""
        raise NotImplementedError

    def heart(self, x: Samples, rate: float) -> Samples:
        """The heart sound in `x`, at the rate and on the scale of `x`."""
        length = round(len(x) * self.rate / rate)
        if length < _SHORTEST or not x.any():
            return np.zeros(len(x))
        # Cutting or extending the DCT changes the rate with no delay.
        spectrum, shared = np.zeros(length), min(length, len(x))
        spectrum[:shared] = to_spectrum(x / peak(x))[:shared]
        return peak(x) * fft.idct(self.find_heart(spectrum).astype(float), n=len(x), norm="ortho")

    def separate(self, x: ArrayLike, rate: float) -> Separation:
        """Treat all of `x` as one window."""
        samples = as_samples(x)
        heart = self.heart(samples, checked_rate(rate))
        return Separation(heart, samples - heart)


class Occasional(Generic[T]):
    """Repeats a costly search about once a second of signal, and gives its last answer in between."""

    def __init__(self, search: Callable[[Samples], T], hop_s: float) -> None:
        self._search, self._every, self._calls = search, max(1, round(1 / hop_s)), 0

    def __call__(self, spectrum: Samples) -> T:
        if self._calls % self._every == 0:
            self._answer = self._search(spectrum)
        self._calls += 1
        return self._answer


def checked_rate(rate: float) -> float:
    if not 1000 <= rate <= 192_000:
        raise ValueError(f"rate must be from 1000 to 192000 Hz, not {rate!r}")
    return rate


def to_spectrum(x: Samples) -> Samples:
    return fft.dct(x, norm="ortho")


def to_signal(spectrum: Samples) -> Samples:
    return fft.idct(spectrum.astype(float), norm="ortho")


def resized(x: Samples, length: int) -> Samples:
    """The same sound in `length` samples, with no delay."""
    if len(x) == length:
        return x
    if not (len(x) and length):
        return np.zeros(length)
    return fft.idct(to_spectrum(x), n=length, norm="ortho") * np.sqrt(length / len(x))


def smooth(x: Samples, width: float) -> Samples:
    """A moving average under a Hann window of `width` samples, with no delay."""
    half = round(width / 2)
    window = hann(half)[0]
    return np.convolve(np.pad(x, half, "edge"), window / window.sum(), "valid")


def write_outputs(block: Block, clean: Samples, heart: Samples) -> None:
    block.signals.update(clean=clean, heart=heart, lung=clean - heart)


class WindowedStage:
    """Reads `cancelled`, and writes `clean`, `heart` and `lung` by running a method in a sliding window."""

    def __init__(self, method: Method) -> None:
        self._method = method
        self._window = SlidingWindow(lambda x: np.stack((x, method.heart(x, RATE))), 2, method.parameters)

    @property
    def delay_s(self) -> float:
        return self._window.delay_s

    def process(self, block: Block) -> None:
        write_outputs(block, *self._window.process(block.signals["cancelled"]))

    def reset(self) -> None:
        self._method.reset()
        self._window.reset()
