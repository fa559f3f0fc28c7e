"""Data augmentation with the equipment between a chest and the samples: chest pieces, gain control and codecs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pywt
from numpy.random import Generator
from scipy.ndimage import uniform_filter1d
from scipy.signal import oaconvolve, resample_poly

from stethos.dsp.jit.kernels import njit
from stethos.dsp.stage import RATE, Samples
from stethos.tools.research.train.augmentation import (
    band_noise,
    butterworth,
    filtered,
    gain,
    log_uniform,
    pass_filter,
    peaking_biquad,
    rms,
)


class StethoscopeResponse(NamedTuple):
    """A linear response, so that each part of a mixture can go through it alone."""

    sections: Samples
    shelf: Samples  # a steep low-pass filter, or none
    leak: float  # what gets past the shelf
    rebounds: tuple[tuple[int, float, float], ...]  # of a loose chest piece: delay in samples, size, and highest pitch
    tail: Samples  # what follows a sound in a chest piece that rings at many pitches, or nothing

    def __call__(self, x: Samples) -> Samples:
        if len(self.tail):
            x = x + oaconvolve(x, self.tail)[: len(x)]
        for delay, size, hz in self.rebounds:
            x = x + size * np.append(np.zeros(delay), pass_filter(x, "low", hz, 2, True)[:-delay])
        x = filtered(self.sections, x)
        return filtered(self.shelf, x) + self.leak * x if len(self.shelf) else x


def _tail(rng: Generator) -> Samples:
    length, low_hz = int(log_uniform(rng, 0.12, 0.45) * RATE), log_uniform(rng, 20, 70)
    noise = band_noise(rng, length + 400, low_hz, low_hz * log_uniform(rng, 1.4, 5))[400:]
    along = np.arange(length) / length
    tail = noise * along ** rng.uniform(0.1, 1.5) * np.exp(-6 * along)
    return tail * gain(rng, -3, 16) / np.abs(np.fft.rfft(tail, 4096)).max()


def _lagging(rng: Generator) -> list[Samples]:
    """Sections that hold the bass back, as steep filters do: each sound then trails off into a lower one."""
    hz, count, sections = log_uniform(rng, 24, 65), int(rng.integers(2, 7)), []
    quality = np.pi / 2 * hz * log_uniform(rng, 0.05, 0.2) / count
    for _ in range(count):
        angle = 2 * np.pi * hz * log_uniform(rng, 0.75, 1.3) / RATE
        width, cosine = np.sin(angle) / (2 * quality), -2 * np.cos(angle)
        sections.append(np.array([[1 - width, cosine, 1 + width, 1 + width, cosine, 1 - width]]) / (1 + width))
    return [*sections, peaking_biquad(hz, 0.3, gain(rng, 0, 14))]


def random_stethoscope(rng: Generator, narrowest_hz: float = 90, ringing: float = 0.35) -> StethoscopeResponse:
    """A bell, a diaphragm or a phone. It passes up to `narrowest_hz` at least, and rings with probability `ringing`."""
    bands = ((20, 70), (70, 250), (250, 1200))
    sections = [peaking_biquad(log_uniform(rng, *band), log_uniform(rng, 0.5, 2), gain(rng, -10, 10)) for band in bands]
    if rng.random() < ringing:
        for band in ((22, 110), (45, 400))[: rng.integers(1, 3)]:
            lift = gain(rng, 4, 24)
            sections.append(peaking_biquad(log_uniform(rng, *band), log_uniform(rng, 2, 18) / lift**0.5, lift))
    if rng.random() < ringing - 0.22:
        sections += _lagging(rng)
    if rng.random() < 0.35:
        sections.append(butterworth(int(rng.choice([1, 2, 2, 3])), log_uniform(rng, 20, 260), "high"))
    shelf, leak, share = np.empty((0, 6)), 0.0, rng.random()
    if share < 0.2:
        corner_hz = narrowest_hz * log_uniform(rng, 1, 2.5)
        shelf, leak = butterworth(int(rng.integers(4, 9)), corner_hz, "low"), gain(rng, -45, -20)
        sections.append(butterworth(int(rng.choice([4, 8, 14])), corner_hz * log_uniform(rng, 1.8, 5), "low"))
    elif share < 0.45:
        sections.append(butterworth(int(rng.integers(1, 9)), log_uniform(rng, 1.2 * narrowest_hz, 1100), "low"))
    rebounds = tuple(
        (int(log_uniform(rng, 0.05, 0.22) * RATE), rng.choice([-1, 1]) * gain(rng, -9, 2), log_uniform(rng, 45, 200))
        for _ in range(rng.integers(1, 3) * (rng.random() < ringing - 0.13))
    )
    tail = _tail(rng) if rng.random() < ringing - 0.17 else np.zeros(0)
    return StethoscopeResponse(np.vstack(sections), shelf, leak, rebounds, tail)


@njit(cache=True, fastmath=True)
def _levelled(x: Samples, attack: float, release: float, least: float) -> Samples:
    out, held, level = np.empty(len(x)), least, least
    for n in range(len(x)):
        held = max(abs(x[n]), held * release)
        level += attack * (held - level)
        out[n] = x[n] / max(level, least)
    return out


def _automatic_gain(rng: Generator, x: Samples) -> Samples:
    attack, release = 1 / (log_uniform(rng, 0.003, 0.2) * RATE), 1 - 1 / (log_uniform(rng, 0.05, 1) * RATE)
    return np.tanh(_levelled(x, attack, release, np.abs(x).max() * gain(rng, -36, -14) + 1e-12))


def _in_spectra(x: Samples, size: int, change: Callable[[np.ndarray], np.ndarray]) -> Samples:
    """`x` with a change to its STFT, whose frames are `size` apart and twice as long."""
    taper = np.sin(np.pi * (np.arange(2 * size) + 0.5) / (2 * size))
    halves = np.pad(x, (size, size + -len(x) % size)).reshape(-1, size)
    blocks = np.fft.irfft(change(np.fft.rfft(np.hstack((halves[:-1], halves[1:])) * taper))) * taper
    return (blocks[:-1, size:] + blocks[1:, :size]).ravel()[: len(x)]


def _coded(rng: Generator, x: Samples) -> Samples:
    """As a transform codec leaves it: each short block is rounded coarsely, so that faint parts come and go."""

    def rounded(spectra: np.ndarray) -> np.ndarray:
        steps = np.abs(spectra).max(axis=1, keepdims=True) * gain(rng, -55, -28) + 1e-12
        return np.round(spectra / steps) * steps

    return _in_spectra(x, int(rng.choice([48, 96, 128])), rounded)


@njit(cache=True, fastmath=True)
def _wiener_gains(snrs: Samples, memory: float, least: float) -> Samples:
    """With the decision-directed a priori SNR of Ephraim and Malah (1984)."""
    gains = np.empty(snrs.shape)
    for band in range(snrs.shape[1]):
        before = 0.0
        for frame in range(len(snrs)):
            prior = memory * before + (1 - memory) * max(snrs[frame, band] - 1, 0)
            gains[frame, band] = max(prior / (1 + prior), least)
            before = gains[frame, band] * snrs[frame, band]
    return gains


def _suppressed(rng: Generator, x: Samples) -> Samples:
    """As a browser's or a call's noise suppression leaves it. WebRTC's works on magnitudes, and cuts the bass first."""

    def suppressed(spectra: np.ndarray) -> np.ndarray:
        sizes = np.abs(spectra)
        noise = np.percentile(sizes, 25, axis=0) * log_uniform(rng, 1, 2) + 1e-12
        return spectra * _wiener_gains(sizes / noise, rng.uniform(0.97, 0.985), gain(rng, -24, -12))

    x = pass_filter(x, "high", log_uniform(rng, 60, 110), 2) if rng.random() < 0.8 else x
    return _in_spectra(x, int(rng.choice([32, 32, 40, 64])), suppressed)


def _wavelet_thresholded(rng: Generator, x: Samples) -> Samples:
    """As people denoise a heart sound: at a low rate, with the universal threshold of Donoho and Johnstone."""
    every = int(rng.choice([1, 2, 4, 8]))
    low = resample_poly(x + rng.standard_normal(len(x)) * rms(x) * gain(rng, -30, -4), 1, every)
    wavelet, mode = rng.choice(["db4", "db6", "sym8", "coif3"]), rng.choice(["soft", "soft", "hard"])
    coarse, *details = pywt.wavedec(low, wavelet, level=int(rng.integers(6, 9)) - every.bit_length() + 1)
    limit = np.median(np.abs(details[-1 if every > 2 else 2])) / 0.6745 * rng.uniform(2.5, 4.5) + 1e-12
    low = pywt.waverec([coarse, *(pywt.threshold(detail, limit, mode) for detail in details)], wavelet)
    return resample_poly(low, every, 1)[: len(x)]


def _gated(rng: Generator, x: Samples) -> Samples:
    level = uniform_filter1d(np.abs(x), int(log_uniform(rng, 0.01, 0.04) * RATE))
    gate = np.where(level > np.percentile(level[::16], rng.uniform(55, 80)), 1, gain(rng, -70, -30))
    return x * uniform_filter1d(gate, int(log_uniform(rng, 0.003, 0.03) * RATE))


def _echoed(rng: Generator, x: Samples) -> Samples:
    """As a call returns it."""
    delay = int(log_uniform(rng, 0.15, 0.7) * RATE)
    return x + gain(rng, -18, -7) * np.append(np.zeros(delay), x[:-delay])


def _wrapped(rng: Generator, x: Samples) -> Samples:
    """As an integer overflows."""
    top = np.percentile(np.abs(x), rng.uniform(99, 99.9)) + 1e-12
    return (x + top) % (2 * top) - top


def _restarted(rng: Generator, x: Samples) -> Samples:
    """Through a high-pass filter that forgets its state between buffers."""
    sections, size = butterworth(int(rng.integers(1, 4)), log_uniform(rng, 10, 40), "high"), 2 ** rng.integers(6, 10)
    return np.concatenate([filtered(sections, x[start : start + size]) for start in range(0, len(x), size)])


class Digitised(NamedTuple):
    samples: Samples
    automatic_gain: bool
    denoised: bool


def digitised(rng: Generator, x: Samples, denoising: float = 0.0) -> Digitised:
    """`x`, at times through gain control, an overdriven amplifier, a codec, an echo, or a poor converter.

    With probability `denoising`, somebody has cleaned it.
    """
    share, denoised = rng.random(), rng.random() < denoising
    if share < 0.07:
        x = _automatic_gain(rng, x)
    elif share < 0.11:
        x = np.clip(x, *(np.array([-1, 1]) * np.abs(x).max() * log_uniform(rng, 0.1, 0.8)))
    elif share < 0.15:
        x = _coded(rng, x)
    elif share < 0.21:
        x = (_echoed, _wrapped, _restarted)[rng.integers(3)](rng, x)
    if denoised:
        denoiser = (_suppressed, _wavelet_thresholded, _gated)[rng.choice(3, p=(0.55, 0.32, 0.13))]
        x = denoiser(rng, pass_filter(x, "high", log_uniform(rng, 10, 30), 4))
    if rng.random() < 0.06:
        x = filtered(butterworth(10, rng.choice([235, 470, 940, 940]), "low"), x)
    if rng.random() < 0.3:
        x = x + (rng.random(len(x)) - 0.5) * rms(x) * gain(rng, -65, -45 if denoised else -25)
    return Digitised(x, share < 0.07, denoised)
