"""The waveforms that the simulated patient is made of, all at 4000 Hz."""

import numpy as np
from numpy.typing import NDArray

RATE = 4000
Wave = NDArray[np.float64]


def thump(rng: np.random.Generator, hz: float, seconds: float) -> Wave:
    """A heart sound centred in its array, with a peak of 1: a burst that falls in pitch, with weak overtones."""
    u = np.linspace(-1, 1, round(seconds * RATE) | 1)
    phase = np.pi * hz * rng.uniform(0.96, 1.04) * seconds * (u - 0.08 * u**2)
    wave = np.sin(phase) + 0.35 * np.sin(1.7 * phase + 1) + 0.1 * np.sin(2.9 * phase + rng.uniform(0, 1))
    wave *= np.cos(np.pi / 2 * u) ** 2
    return wave / np.abs(wave).max()


def rush(rng: np.random.Generator, count: int, low_hz: float, high_hz: float) -> Wave:
    """Noise with an RMS level of 1, which falls away by 24 dB an octave outside its band."""
    hz = np.fft.rfftfreq(count, 1 / RATE)
    shape = (hz / low_hz) ** 4 / np.sqrt((1 + (hz / low_hz) ** 8) * (1 + (hz / high_hz) ** 8))
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(count)) * shape, count)
    return noise / noise.std()


def swell(count: int) -> Wave:
    """An envelope that rises from 0 to 1 and falls back."""
    return np.sin(np.pi * (np.arange(count) + 0.5) / count)


def voiced(hz: Wave, overtones: tuple[float, ...]) -> Wave:
    """A tone that follows the pitches `hz`, with harmonics of these strengths."""
    phase = 2 * np.pi * np.cumsum(hz) / RATE
    return np.sum([strength * np.sin(k * phase) for k, strength in enumerate(overtones, 1)], axis=0)


def crackle(rng: np.random.Generator) -> Wave:
    """One crackle, with a peak of 1: a narrow first deflection, then a few wider ones that die away."""
    two_cycles_s = rng.uniform(0.005, 0.012)  # from fine to coarse, as the chest wall passes them
    u = np.arange(round(2.5 * two_cycles_s * RATE)) / (two_cycles_s * RATE)
    wave = np.sin(4 * np.pi * u**0.8 + rng.uniform(-0.5, 0.5)) * u**2 * np.exp(-u / rng.uniform(0.18, 0.25))
    wave -= swell(len(u)) * wave.sum() / swell(len(u)).sum()  # a sound has no offset
    return rng.choice((-1, 1)) * wave / np.abs(wave).max()


def fading(count: int) -> Wave:
    """An envelope that rises to 1 within a tenth of its length, and then falls steadily."""
    u = (np.arange(count) + 0.5) / count
    return np.minimum(u / 0.1, (1 - u) / 0.9)


def snoring(rng: np.random.Generator, count: int) -> Wave:
    """With an RMS level near 1: the palate's flutter, a low note with rough overtones, and the air that drives it."""
    pitch = rng.uniform(55, 85) * (1 + 0.012 * rush(rng, count, 1, 12))
    flutter = voiced(pitch, tuple(k**-0.9 for k in range(1, 14))) * (1 + 0.3 * rush(rng, count, 2, 25))
    return swell(count) * (flutter + 0.4 * rush(rng, count, 200, 900))


def coughing(rng: np.random.Generator) -> Wave:
    """One cough, with a peak near 1: the burst as the glottis opens, the rush after it, and a short voiced end."""
    count = round(rng.uniform(0.26, 0.34) * RATE)
    u = np.arange(count) / count
    air = rush(rng, count, 130, 1000) * np.minimum(u / 0.05, 1) * np.exp(-3.5 * u) * (1 - u**4)
    grunt = voiced(rng.uniform(230, 290) * (1.2 - 0.4 * u), (1, 0.5, 0.2)) * np.exp(-(((u - 0.75) / 0.1) ** 2))
    return 0.4 * air + 0.15 * grunt


def heart_potential(systole_s: float, is_fibrillating: bool) -> tuple[Wave, float]:
    """One beat of an ECG lead, with an R wave of about 1, and the time in it at which the QRS begins."""
    onset_s = 0.2
    t = np.arange(round((onset_s + systole_s + 0.2) * RATE)) / RATE - onset_s
    # The height, middle and half-width of each of P, Q, R, S and T.
    waves = [(0.12 * (not is_fibrillating), -0.11, 0.05), (-0.15, 0.013, 0.015), (1.0, 0.04, 0.022)]
    waves += [(-0.25, 0.068, 0.018), (0.3, systole_s - 0.03, 0.3 * systole_s)]
    bells = [height * np.cos(np.pi / 2 * np.clip((t - at) / half, -1, 1)) ** 2 for height, at, half in waves]
    return np.sum(bells, axis=0), onset_s
