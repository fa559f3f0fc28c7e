"""Synthetic breathing, voices and rooms, to widen the few recorded ones."""

import numpy as np
from numpy.random import Generator

from stethos.dsp.stage import RATE, Samples
from stethos.tools.research.train.shaping import (
    add_at,
    band_noise,
    between,
    coloured,
    gain,
    passed,
    swell,
    thump,
    unit,
    wander,
)

_LENGTH = 10 * RATE


def _harmonics(rng: Generator, pitch_hz: Samples, count: int, fall: float) -> Samples:
    phase, x = 2 * np.pi * np.cumsum(pitch_hz) / RATE, np.zeros(len(pitch_hz))
    for k in range(1, min(count, int(1900 / pitch_hz.max())) + 1):
        x += np.sin(k * phase + 6 * rng.random()) * k**-fall * gain(rng, -6, 6)
    return unit(x)


def breathing(rng: Generator) -> Samples:
    """Breaths, with wheezes, rhonchi or crackles in most."""
    x, period = np.zeros(_LENGTH), between(rng, 1.1, 6.5)
    low_hz = between(rng, 60, 380)
    air = coloured(rng, band_noise(rng, _LENGTH, low_hz, min(low_hz * between(rng, 1.5, 5), 1100)))
    wheeze_hz = [between(rng, 90, 900) for _ in range(rng.choice(4, p=[0.55, 0.25, 0.1, 0.1]))]
    crackle_hz = between(rng, 130, 700) if rng.random() < 0.35 else 0
    # In, then out: the share of the breath, its loudness, and the loudness of its wheezes and crackles.
    phases = [
        (rng.uniform(0.2, 0.45), 1.0, gain(rng, -15, 10), gain(rng, 6, 24)),
        (rng.uniform(0.2, 0.55), gain(rng, -16, 3), gain(rng, -5, 14), gain(rng, -10, 18)),
    ]
    t = -rng.random() * period
    while t < _LENGTH / RATE:
        breath, start = period * rng.uniform(0.88, 1.12), t
        for share, loudness, wheezing, crackling in phases:
            length = int(share * breath * RATE)
            sound = air[rng.integers(_LENGTH - length) :][:length] * loudness
            for hz in wheeze_hz:
                pitch = hz * np.exp(0.04 * wander(rng, length, 0.15) + np.linspace(0, rng.normal(0, 0.2), length))
                tone = _harmonics(rng, pitch, 3, 2) * swell(length, rng.uniform(0.1, 0.9), between(rng, 0.5, 8))
                sound += tone * wheezing * np.exp(0.3 * wander(rng, length, 0.04))
            for _ in range(rng.integers(2, 25) if crackle_hz else 0):
                hz = crackle_hz * between(rng, 0.7, 1.4)
                add_at(sound, thump(rng, hz, 3.5 / hz) * crackling * gain(rng, -14, 0), rng.random() * length / RATE)
            add_at(x, sound * swell(length, rng.uniform(0.25, 0.65), between(rng, 0.4, 1.8)) * gain(rng, -2, 2), start)
            start += length / RATE + rng.uniform(0, 0.08) * breath
        t += breath
    return x + air * gain(rng, -35, -12)


def voice(rng: Generator) -> Samples:
    """Syllables of a man, a woman or a child, or a baby's cries."""
    x, pitch_hz, t = np.zeros(_LENGTH), between(rng, 95, 520), rng.random()
    while t < _LENGTH / RATE:
        length = int(between(rng, 0.1, 1.4 if pitch_hz > 300 else 0.45) * RATE)
        sound = _harmonics(rng, pitch_hz * np.exp(0.1 * wander(rng, length, 0.2)), 10, rng.uniform(0.3, 1.3))
        sound += rng.standard_normal(length) * gain(rng, -30, -10)
        add_at(x, coloured(rng, sound, 14) * swell(length, rng.uniform(0.15, 0.6), 0.8) * gain(rng, -8, 0), t)
        t += length / RATE + between(rng, 0.01, 1.2)
    return x


def knocks(rng: Generator, length: int, per_second: float) -> Samples:
    """Taps and rubs on the chest piece, at random times."""
    x, hz = np.zeros(length), between(rng, 25, 400)
    for _ in range(1 + rng.poisson(per_second * length / RATE)):
        knock = thump(rng, hz * between(rng, 0.6, 1.6), between(rng, 0.01, 0.25), rng.choice([0.2, 0.7, 1]))
        add_at(x, knock * gain(rng, -20, 0), rng.random() * (length / RATE - 0.25))
    return x


def hum(rng: Generator, length: int) -> Samples:
    return _harmonics(rng, np.full(length, rng.choice([50, 60]) + rng.normal(0, 0.1)), int(rng.integers(1, 9)), 1)


def hiss(rng: Generator, length: int) -> Samples:
    """White noise, often cut off where a lower sampling rate would cut it."""
    x = rng.standard_normal(length)
    return passed(x, "low", rng.choice([960, 960, 480, 1200]), 12) if rng.random() < 0.65 else x


def room(rng: Generator) -> Samples:
    """A fan or traffic, a motor, knocks, or something that ticks or beeps."""
    low_hz = between(rng, 12, 300)
    wash = band_noise(rng, _LENGTH, low_hz, low_hz * between(rng, 2, 30))
    wash *= np.exp(rng.choice([0, 0.3, 0.9]) * wander(rng, _LENGTH, between(rng, 0.06, 2)))
    match rng.integers(5):
        case 0:
            pitch = between(rng, 9, 160) * np.exp(between(rng, 0.002, 0.15) * wander(rng, _LENGTH, 1))
            motor = _harmonics(rng, pitch, 16, rng.uniform(0, 1.2))
            return motor + wash * gain(rng, -20, 0) * (1 + rng.random() * motor)
        case 1:
            return unit(knocks(rng, _LENGTH, between(rng, 0.5, 8))) + wash * gain(rng, -35, -5)
        case 2:
            x, every_s = wash * gain(rng, -55, -22), between(rng, 0.15, 1.3)
            tick = thump(rng, between(rng, 250, 1500), between(rng, 0.008, 0.15), rng.choice([0, 0.9]))
            for t in np.arange(0, _LENGTH / RATE, every_s):
                add_at(x, tick * gain(rng, -3, 0), t)
            return x
    return wash
