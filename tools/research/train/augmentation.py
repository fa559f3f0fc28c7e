"""Data augmentation with random filters, speeds and envelopes: how one stethoscope or chest differs from the next."""

from functools import cache

import numpy as np
from numpy.random import Generator
from scipy import signal

from stethos.dsp.jit.kernels import njit
from stethos.dsp.stage import RATE, Samples


def log_uniform(rng: Generator, low: float, high: float) -> float:
    """A number spread evenly on a log scale."""
    return float(low * (high / low) ** rng.random())


def gain(rng: Generator, low_db: float, high_db: float) -> float:
    return float(10 ** (rng.uniform(low_db, high_db) / 20))


def rms(x: Samples) -> float:
    return float(np.sqrt(x @ x / max(len(x), 1))) + 1e-12


def unit(x: Samples) -> Samples:
    return x / rms(x)


def faded(x: Samples, samples: float) -> Samples:
    """`x`, rising from nothing over so many samples and falling again at its end."""
    rise = np.minimum(np.arange(len(x)) / samples, 1)
    return x * np.minimum(rise, rise[::-1])


@cache
def _designed(order: int, hz: int, kind: str) -> Samples:
    return signal.butter(order, hz, kind, fs=RATE, output="sos")


def butterworth(order: int, hz: float, kind: str) -> Samples:
    """The sections of a "low" or "high" pass. The corner is rounded to 2 figures, so that designs are reused."""
    return _designed(order, int(float(f"{min(hz, 1900):.2g}")), kind)


def peaking_biquad(hz: float, quality: float, lift: float) -> Samples:
    """A section that multiplies the sound near `hz` by `lift`."""
    angle, root = 2 * np.pi * hz / RATE, lift**0.5
    width, cosine = np.sin(angle) / (2 * quality), -2 * np.cos(angle)
    section = np.array([[1 + width * root, cosine, 1 - width * root, 1 + width / root, cosine, 1 - width / root]])
    return section / section[0, 3]


@njit(cache=True, fastmath=True)
def filtered(sections: Samples, x: Samples) -> Samples:
    """What scipy's sosfilt gives, without the checks that take it longer than a mixture's filtering does."""
    out, held = np.empty(len(x)), np.zeros((len(sections), 2))
    for n in range(len(x)):
        value = x[n] + 1e-20  # keeps a decaying filter out of the slow subnormal range
        for k in range(len(sections)):
            y = sections[k, 0] * value + held[k, 0]
            held[k, 0] = sections[k, 1] * value - sections[k, 4] * y + held[k, 1]
            held[k, 1] = sections[k, 2] * value - sections[k, 5] * y
            value = y
        out[n] = value
    return out


def pass_filter(x: Samples, kind: str, hz: float, order: int = 2, both_ways: bool = False) -> Samples:
    """`x` through a "low" or "high" pass."""
    sections = butterworth(order, hz, kind)
    y = filtered(sections, x)
    return filtered(sections, y[::-1].copy())[::-1].copy() if both_ways else y


def band_of(x: Samples, low_hz: float, high_hz: float, order: int = 2) -> Samples:
    """One band of `x`, with no delay."""
    return pass_filter(pass_filter(x, "high", low_hz, order, True), "low", high_hz, order, True)


def coloured(rng: Generator, x: Samples, depth_db: float = 8) -> Samples:
    """`x` through three random broad peaks or dips."""
    bands = ((20, 70), (70, 250), (250, 1200))
    peaks = [
        peaking_biquad(log_uniform(rng, *band), log_uniform(rng, 0.4, 1.5), gain(rng, -depth_db, depth_db))
        for band in bands
    ]
    return filtered(np.vstack(peaks), x)


@njit(cache=True, fastmath=True)
def looped(x: Samples, start: float, speed: float, length: int) -> Samples:
    """`length` samples of `x` played round and round from `start`, by cubic interpolation."""
    ring, out, at = np.concatenate((x[-1:], x, x[:2])), np.empty(length), start % len(x)
    for n in range(length):
        i = int(at)
        f, a, b, c, d = at - i, ring[i], ring[i + 1], ring[i + 2], ring[i + 3]
        out[n] = b + 0.5 * f * (c - a + f * (2 * a - 5 * b + 4 * c - d + f * (3 * (b - c) + d - a)))
        at += speed
        if at >= len(x):
            at -= len(x)
    return out


def wander(rng: Generator, length: int, every_s: float) -> Samples:
    """A slow random curve of about unit size, with a new value each `every_s`."""
    return looped(rng.standard_normal(int(length / RATE / every_s) + 4), 0.0, 1 / (RATE * every_s), length)


def band_noise(rng: Generator, length: int, low_hz: float, high_hz: float) -> Samples:
    x = pass_filter(rng.standard_normal(length), "high", low_hz, int(rng.integers(1, 5)))
    return unit(pass_filter(x, "low", high_hz, int(rng.integers(2, 6))))


def rattled(rng: Generator, x: Samples) -> Samples:
    """`x` with treble that follows its loudness, as from a stiff diaphragm: every sound gets the same timbre."""
    noise = band_noise(rng, len(x), log_uniform(rng, 90, 250), log_uniform(rng, 400, 1000))
    return x + pass_filter(np.abs(x), "low", 35, 2, True) * noise * gain(rng, -22, -2)


def swell(length: int, peak: float, sharpness: float) -> Samples:
    """An envelope that rises from 0 to 1 at the share `peak` of its length, and falls back."""
    rise = np.interp(np.arange(length), [0, peak * length, length], [0, 1, 0])
    return np.sin(rise * np.pi / 2) ** sharpness


def add_at(x: Samples, sound: Samples, start_s: float) -> None:
    """Add what fits of `sound` to `x`."""
    start = round(start_s * RATE)
    first, last = max(start, 0), min(start + len(sound), len(x))
    if last > first:
        x[first:last] += sound[first - start : last - start]


def thump(rng: Generator, hz: float, length_s: float, rough: float = 0.0) -> Samples:
    """A short sound near `hz` with a peak of 1: gliding tones, and a share `rough` of noise."""
    length = max(int(length_s * RATE), 12)
    along, x = np.arange(length) / length, np.zeros(length)
    for part in range(rng.integers(1, 4)):
        pitch = hz * (log_uniform(rng, 0.6, 2.2) if part else 1) * np.exp(rng.uniform(-0.7, 0.3) * (along - 0.4))
        tone = np.sin(2 * np.pi * (np.cumsum(pitch) / RATE + rng.random()))
        x += tone * swell(length, rng.uniform(0.12, 0.55), rng.uniform(1.5, 4)) * (gain(rng, -14, -2) if part else 1)
    if rough:
        noise = band_noise(rng, length + 200, hz * 0.6, hz * log_uniform(rng, 1.5, 7))[200:]
        x = (1 - rough) * x + rough * noise * swell(length, rng.uniform(0.1, 0.5), rng.uniform(2, 5)) / 1.5
    return x / np.abs(x).max()
