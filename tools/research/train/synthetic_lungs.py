"""Synthetic breathing, wheezes and crackles, with the truth about each."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from stethos.dsp.stage import RATE, Samples
from stethos.tools.research.train.augmentation import (
    add_at,
    band_noise,
    coloured,
    gain,
    log_uniform,
    swell,
    thump,
    wander,
)
from stethos.tools.research.train.synthetic_noises import harmonics

Span = tuple[float, float]  # start and end, in seconds


class Breathing(NamedTuple):
    samples: Samples
    inhaling: list[Span]
    sounding: list[Span]
    wheezes: list[Span]
    crackles: list[Span]


class Wheezer:
    """One patient's wheeze, which differs a little from breath to breath. Its size is about 1."""

    def __init__(self, rng: Generator) -> None:
        self._rng = rng
        self._pitches_hz = [
            log_uniform(rng, 85 if rng.random() < 0.5 else 250, 850) for _ in range(rng.choice([1, 1, 1, 2, 3]))
        ]
        self._glide, self._overtones = rng.normal(0, 0.18), int(rng.choice([1, 1, 2, 3, 6]))
        self._flutter, self._sharpness = log_uniform(rng, 0.002, 0.06), log_uniform(rng, 0.4, 2)

    def __call__(self, length: int) -> Samples:
        rng, x = self._rng, np.zeros(length)
        for hz in self._pitches_hz:
            bend = np.linspace(0, self._glide + rng.normal(0, 0.08), length) + rng.normal(0, 0.08)
            pitch = np.minimum(hz * np.exp(self._flutter * wander(rng, length, 0.1) + bend), 1500)
            # Only a snoring rhonchus is rich in overtones; at a higher pitch that is a voice.
            x += harmonics(rng, pitch, self._overtones, rng.uniform(0.8, 2.5) + (hz > 230)) * gain(rng, -6, 0)
        return (
            x
            * swell(length, rng.uniform(0.15, 0.7), self._sharpness)
            * np.exp(8 * min(self._flutter, 0.04) * wander(rng, length, 0.04))
        )


class Crackler:
    """One patient's crackles: waves of two to four cycles, 4 to 25 ms long. The highest reach 1."""

    def __init__(self, rng: Generator) -> None:
        self._rng, self._per_second = rng, log_uniform(rng, 9, 50)
        pitches_hz = log_uniform(rng, 140, 600) * np.exp(0.25 * rng.standard_normal(8))
        self._shapes = [thump(rng, hz, rng.uniform(2, 3.5) / hz) for hz in np.minimum(pitches_hz, 1000)]

    def __call__(self, length: int) -> Samples:
        rng, x = self._rng, np.zeros(length)
        for _ in range(3 + rng.poisson(self._per_second * length / RATE)):
            add_at(x, self._shapes[rng.integers(8)] * gain(rng, -12, 0), rng.random() * length / RATE)
        return x


def add_within(rng: Generator, x: Samples, span: Span, sound: Wheezer | Crackler, size: float) -> Span:
    """Add `sound` to some of `span`, and return that part."""
    length_s = min((span[1] - span[0]) * min(rng.uniform(0.35, 1.3), 1), 3)
    start_s = span[0] + rng.random() * (span[1] - span[0] - length_s)
    add_at(x, sound(max(int(length_s * RATE), 200)) * size * gain(rng, -3, 3), start_s)
    return start_s, start_s + length_s


def breathing(rng: Generator, wheezing: float = 0.4, seconds: int = 16) -> Breathing:
    """Breaths at 5 to 90 a minute, at times with crackles, and a wheeze or rhonchi with probability `wheezing`."""
    period = 60 / (log_uniform(rng, 10, 40) if rng.random() < 0.5 else rng.uniform(5, 90))
    low_hz, length = log_uniform(rng, 60, 300), seconds * RATE
    high_hz = min(low_hz * log_uniform(rng, 1.5, 5), 1100)
    # Breathing in is the louder, the shorter and the brighter.
    airs = [coloured(rng, band_noise(rng, length, low_hz, high_hz), 5)]
    airs.append(
        airs[0] if rng.random() < 0.4 else band_noise(rng, length, 0.85 * low_hz, high_hz * rng.uniform(0.6, 1))
    )
    shares, sizes = (rng.uniform(0.25, 0.45), rng.uniform(0.25, 0.52)), (1.0, gain(rng, -20, 1))
    shapes = [(rng.uniform(0.35, 0.7), log_uniform(rng, 0.5, 2)), (rng.uniform(0.12, 0.5), log_uniform(rng, 0.5, 2))]
    floor, unevenness = gain(rng, -45, -8), log_uniform(rng, 0.02, 0.15)
    made = Breathing(airs[0][::-1] * floor, [], [], [], [])
    added: list[tuple[Wheezer | Crackler, list[Span], float, Samples]] = []  # and the probability of it in each phase
    if rng.random() < wheezing:
        added.append(
            (
                Wheezer(rng),
                made.wheezes,
                gain(rng, -5 + 10 * (wheezing == 1), 20),
                rng.choice([0, 0.9], 2) + np.array([0, 0.5]),
            )
        )
    if rng.random() < 0.27:
        added.append((Crackler(rng), made.crackles, gain(rng, 13, 28), np.array([0.9, rng.choice([0, 0, 0.7])])))
    t = -rng.random() * period
    while t < seconds:
        breath, start = period * np.exp(unevenness * rng.standard_normal()), t
        for phase in range(2):
            count = int(min(shares[phase] * breath, 4) * RATE)
            sound = airs[phase][rng.integers(length - count) :][:count] * swell(count, *shapes[phase])
            add_at(made.samples, sound * sizes[phase] * gain(rng, -2, 2), start)
            span = (start + 0.08 * count / RATE, start + 0.92 * count / RATE)
            made.inhaling.extend([span] * (phase == 0))
            made.sounding.extend([span] * (phase == 0 or sizes[1] > 1.5 * floor))
            for source, spans, size, probabilities in added:
                if rng.random() < probabilities[phase]:
                    spans.append(add_within(rng, made.samples, span, source, size))
            start += count / RATE + rng.uniform(0, 0.04) * breath
        t += breath
    return made
