"""Simulated captures with a real room's faults, and what a reference microphone gains or costs in them."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, signal

from stethos.dsp.stage import RATE, Samples

BANDS = {"heart": (20, 200), "above": (200, 1500)}
_SETTLED = 3 * RATE
_BEST_TAPS = 256


@dataclass(frozen=True)
class Capture:
    """Both microphones, and the part of the chest piece's sound that a canceller must leave."""

    chest: Samples
    reference: Samples
    wanted: Samples


def speech(rng: np.random.Generator, count: int) -> Samples:
    """Syllables of a gliding pitch through three formants, in phrases with pauses."""
    out, start = np.zeros(count + RATE), 0
    while start < count:
        length = round(rng.uniform(0.1, 0.3) * RATE)
        first_hz, last_hz = rng.uniform(110, 220) * rng.uniform(0.9, 1.1, 2)
        pitch = np.linspace(first_hz, last_hz, length)
        source = np.diff(np.floor(np.cumsum(pitch) / RATE), prepend=0) + 0.03 * rng.standard_normal(length)
        formants = (rng.uniform(low, high) for low, high in ((300, 800), (900, 1400), (1500, 1900)))
        voice = sum(signal.lfilter(*signal.iirpeak(hz, 5, RATE), source) / k for k, hz in enumerate(formants, 1))
        out[start : start + length] = rng.uniform(0.3, 1) * np.hanning(length) * voice
        start += length + round(rng.uniform(0.3, 1) * RATE) * (rng.uniform() < 0.2)
    return out[:count]


def capture(rng: np.random.Generator, wanted: Samples, sound: Samples, sound_db: float, blows: str) -> Capture:
    """`sound` reaches the chest piece at `sound_db` against `wanted`, through a room and the chest piece's wall.

    The microphones share the direct sound and only part of the reverberation. Each has its own noise, and the
    reference hears the chest 14 to 31 dB down. `blows` fall on "neither", on the "reference" or on "each" in turn.
    """
    count, level = len(wanted), wanted.std()
    t = np.arange(RATE // 2) / RATE
    tails = rng.standard_normal((3, len(t))) * 10 ** (-3 * t / rng.uniform(0.3, 0.6))
    tails /= np.linalg.norm(tails, axis=1, keepdims=True)
    shared, apart = (t == 0) + 0.7 * tails[0], rng.uniform(0.1, 0.3)
    near, far = (signal.fftconvolve(sound, shared + apart * own)[:count] for own in tails[1:])
    through = signal.lfilter(*signal.butter(2, rng.uniform(500, 1200), fs=RATE), np.pad(near, (2, 0))[:count])
    for hz in rng.uniform(150, 900, 3):
        through += rng.uniform(0.5, 1.5) * signal.lfilter(*signal.iirpeak(hz, hz / rng.uniform(15, 40), RATE), through)
    through *= level * 10 ** (sound_db / 20) / through.std()
    far *= through.std() * rng.uniform(1, 3) / far.std()
    leak = signal.lfilter([0, 0.7, 0.3], 1, wanted) * 10 ** (-rng.uniform(14, 31) / 20)
    chest_hiss, room_hiss = (level * 10 ** (-rng.uniform(*db) / 20) for db in ((40, 50), (25, 45)))
    reference = far + leak + room_hiss * rng.standard_normal(count)
    wanted = wanted.copy()
    for k, start in enumerate(range(2 * RATE, count - RATE, 3 * RATE // 2) if blows != "neither" else ()):
        blow = signal.lfilter([0.3], [1, -0.7], rng.standard_normal(len(t))) * np.exp(-t / rng.uniform(0.005, 0.04))
        (wanted if k % 3 == 2 and blows == "each" else reference)[start : start + len(t)] += (
            level * rng.uniform(5, 30) * blow
        )
    return Capture(wanted + through + chest_hiss * rng.standard_normal(count), reference, wanted)


def best_fixed(heard: Capture) -> Samples:
    """The chest piece's sound after the best filter of 64 ms for the whole capture, found with the truth in hand."""
    lags, cross = (
        signal.correlate(x, heard.reference)[len(x) - 1 :][:_BEST_TAPS]
        for x in (heard.reference, heard.chest - heard.wanted)
    )
    return heard.chest - signal.lfilter(linalg.solve_toeplitz(lags, cross), 1, heard.reference)


def left_db(out: Samples, truth: Samples, band: str) -> float:
    """The power by which `out` differs from `truth` in one of `BANDS`, once a canceller has had time to learn.

    A hundredth of the truth's own power is added, since what lies that far under it is masked.
    """
    sos = signal.butter(6, BANDS[band], "bandpass", fs=RATE, output="sos")
    error, own = np.mean(signal.sosfilt(sos, (out - truth, truth))[:, _SETTLED:] ** 2, axis=1)
    return float(10 * np.log10(error + own / 100))
