"""Synthetic voices, rooms and wards, to widen the few recorded ones."""

import numpy as np
from numpy.random import Generator
from scipy.signal import oaconvolve

from stethos.dsp.stage import RATE, Samples
from stethos.tools.research.train.augmentation import (
    add_at,
    band_noise,
    coloured,
    gain,
    log_uniform,
    pass_filter,
    swell,
    thump,
    unit,
    wander,
)

_LENGTH = 10 * RATE


def harmonics(rng: Generator, pitch_hz: Samples, count: int, fall: float) -> Samples:
    phase, x = 2 * np.pi * np.cumsum(pitch_hz) / RATE, np.zeros(len(pitch_hz))
    for k in range(1, min(count, int(1900 / pitch_hz.max())) + 1):
        x += np.sin(k * phase + 6 * rng.random()) * k**-fall * gain(rng, -6, 6)
    return unit(x)


def voice(rng: Generator) -> Samples:
    """Syllables of a man, a woman or a child, or a baby's cries."""
    x, pitch_hz, t = np.zeros(_LENGTH), log_uniform(rng, 95, 520), rng.random()
    crying, waver, hoarseness = rng.random() < 0.5, log_uniform(rng, 0.01, 0.12), gain(rng, -55, -10)
    pitch_hz = rng.uniform(300, 560) if crying else pitch_hz
    while t < _LENGTH / RATE:
        length = int((log_uniform(rng, 0.3, 1.8) if crying else log_uniform(rng, 0.1, 0.45)) * RATE)
        bend = waver * wander(rng, length, 0.2)
        if crying:  # a cry rises and falls, and trembles
            tremble = np.sin(2 * np.pi * rng.uniform(5, 11) / RATE * np.arange(length))
            bend += (
                rng.uniform(0.05, 0.3) * (swell(length, rng.uniform(0.2, 0.6), 1) - 0.6) + 0.03 * rng.random() * tremble
            )
        sound = harmonics(rng, pitch_hz * np.exp(bend), 10, rng.uniform(0.3, 1.3))
        sound += rng.standard_normal(length) * hoarseness
        add_at(x, coloured(rng, sound, 8) * swell(length, rng.uniform(0.15, 0.6), 0.8) * gain(rng, -8, 0), t)
        t += length / RATE + log_uniform(rng, 0.01, 1.2)
    return x


def knocks(rng: Generator, length: int, per_second: float) -> Samples:
    """Taps and rubs on the chest piece, at random times."""
    x, hz = np.zeros(length), log_uniform(rng, 25, 400)
    for _ in range(1 + rng.poisson(per_second * length / RATE)):
        knock = thump(rng, hz * log_uniform(rng, 0.6, 1.6), log_uniform(rng, 0.01, 0.25), rng.choice([0.2, 0.7, 1]))
        add_at(x, knock * gain(rng, -20, 0), rng.random() * (length / RATE - 0.25))
    return x


def interference(rng: Generator, length: int) -> Samples:
    """Something that repeats at its own period, with a peak of 1: a radio's ticks, or a motor's or a relay's clicks."""
    x, period_s = np.zeros(length), log_uniform(rng, 0.03, 0.3)
    tick = np.ones(int(log_uniform(rng, 0.0005, 0.008) * RATE))
    if rng.random() < 0.4:
        tick = thump(rng, log_uniform(rng, 100, 900), log_uniform(rng, 0.003, 0.02), rng.choice([0, 0.9]))
    for t in np.arange(rng.random() * period_s, length / RATE, period_s):
        add_at(x, tick, t)
    return x


def tremor(rng: Generator, length: int) -> Samples:
    """Muscles that rumble three to nine times a second."""
    per_s = log_uniform(rng, 3, 9) * np.exp(log_uniform(rng, 0.003, 0.08) * wander(rng, length, 1))
    grip = np.maximum(np.sin(2 * np.pi * (np.cumsum(per_s) / RATE + rng.random())), 0) ** rng.uniform(1, 6)
    return grip * band_noise(rng, length, low_hz := log_uniform(rng, 15, 45), low_hz * log_uniform(rng, 1.8, 3.5))


def hum(rng: Generator, length: int) -> Samples:
    return harmonics(rng, np.full(length, rng.choice([50, 60]) + rng.normal(0, 0.1)), int(rng.integers(1, 9)), 1)


def hiss(rng: Generator, length: int) -> Samples:
    """White noise, often cut off where a lower sampling rate would cut it."""
    x = rng.standard_normal(length)
    return pass_filter(x, "low", rng.choice([960, 960, 480, 1200]), 12) if rng.random() < 0.65 else x


def _alarm(rng: Generator) -> Samples:
    """A monitor's beep, or the bursts of three to five tones that alarms use."""
    x, every_s, hz = np.zeros(_LENGTH), log_uniform(rng, 0.35, 3), log_uniform(rng, 120, 1400)
    length, fall = int(log_uniform(rng, 0.03, 0.35) * RATE), rng.uniform(0, 2)
    envelope = swell(length, rng.uniform(0.05, 0.5), log_uniform(rng, 0.15, 2))
    pitches = [hz * rng.choice([1, 1, 0.75, 0.84, 1.26]) for _ in range(rng.choice([1, 1, 2, 2, 3, 5]))]
    tones = [harmonics(rng, np.full(length, pitch), int(rng.integers(1, 6)), fall) * envelope for pitch in pitches]
    apart_s = length / RATE + log_uniform(rng, 0.02, 0.3)
    for t in np.arange(0, _LENGTH / RATE, max(every_s, apart_s * len(tones))):
        for k, tone in enumerate(tones):
            add_at(x, tone, t + k * apart_s)
    return x


def _tapping(rng: Generator) -> Samples:
    """Steps, drips, a pump, or knuckles on a door: the same blow again and again, in time or in bursts."""
    x, t, every_s = np.zeros(_LENGTH), 0.0, log_uniform(rng, 0.14, 1.4)
    hz, length = log_uniform(rng, 45, 900), int(log_uniform(rng, 0.03, 0.4) * RATE)
    unevenness, pausing = log_uniform(rng, 0.01, 0.4), rng.choice([0, 0.15, 0.35])
    decay = np.exp(-np.arange(length) * rng.uniform(4, 8) / length)  # a blow starts at once, unlike a heart sound
    ring = sum(np.sin(2 * np.pi * min(hz * log_uniform(rng, 1, 4), 1800) / RATE * np.arange(length)) for _ in range(3))
    noise, rough = band_noise(rng, 4 * length, hz * 0.5, hz * log_uniform(rng, 3, 20)), log_uniform(rng, 0.1, 3)
    while t < _LENGTH / RATE:
        add_at(x, (ring + rough * noise[rng.integers(3 * length) :][:length]) * decay * gain(rng, -8, 0), t)
        t += every_s * np.exp(unevenness * rng.standard_normal()) + (rng.random() < pausing) * log_uniform(rng, 0.4, 3)
    return x


def _phone(rng: Generator) -> Samples:
    """The 217 Hz buzz that a mobile phone induces, or its vibrating motor, in bursts."""
    hz = 216.7 if rng.random() < 0.6 else log_uniform(rng, 110, 240)
    buzz, x, t = harmonics(rng, np.full(RATE, hz), 8, rng.uniform(0, 1.5)), np.zeros(_LENGTH), 0.0
    pattern = [(log_uniform(rng, 0.02, 0.9), log_uniform(rng, 0.08, 1)) for _ in range(rng.integers(1, 4))]
    while t < _LENGTH / RATE:
        for on_s, off_s in pattern:
            add_at(x, buzz[: int(on_s * RATE)] + (hz == 216.7), t)
            t += on_s + off_s
    return x


def _echoing(rng: Generator, x: Samples) -> Samples:
    length = int(log_uniform(rng, 0.05, 0.6) * RATE)
    tail = rng.standard_normal(length) * np.exp(-6 * np.arange(length) / length)
    return unit(x) + unit(oaconvolve(x, tail)[: len(x)]) * gain(rng, -15, 5)


def ventilator(rng: Generator) -> Samples:
    """Gas in and out at a set rate, with the knock of a valve at one turn or at both."""
    period_s, inward = 60 / log_uniform(rng, 10, 75), rng.uniform(0.2, 0.5)
    low_hz, turns = log_uniform(rng, 50, 300), (np.arange(_LENGTH) / RATE / period_s) % 1
    flow_in = np.exp(-rng.choice([0, 0, 2]) * turns / inward)
    flow = np.where(turns < inward, flow_in, gain(rng, -12, 3) * np.exp((inward - turns) * rng.uniform(2, 12)))
    x = pass_filter(flow, "low", log_uniform(rng, 15, 400), 1) * band_noise(
        rng, _LENGTH, low_hz, low_hz * log_uniform(rng, 2, 12)
    )
    x *= gain(rng, -20, -3)
    after_s, hz, decay_s = np.arange(RATE // 4) / RATE, log_uniform(rng, 35, 220), log_uniform(rng, 0.008, 0.04)
    for turn, size in ((0, 1), (inward, gain(rng, -8, 3) * (rng.random() < 0.85))):
        knock = size * np.sin(2 * np.pi * hz * after_s) * np.exp(-after_s / decay_s)
        for t in np.arange(turn * period_s, _LENGTH / RATE, period_s):
            add_at(x, knock, t)
        hz *= rng.choice([1, log_uniform(rng, 0.7, 1.4)])
    return x[: int(_LENGTH // (period_s * RATE) * period_s * RATE)]  # whole breaths, so that it loops in time


def snore(rng: Generator) -> Samples:
    """One breath through a fluttering palate: uneven pulses that ring in the throat, and the rush of air."""
    length = int(rng.uniform(0.6, 2) * RATE)
    pitch_hz = log_uniform(rng, 22, 130) * np.exp(log_uniform(rng, 0.02, 0.2) * wander(rng, length, 0.15))
    pulses = np.diff(np.floor(np.cumsum(pitch_hz) / RATE), prepend=0) * np.exp(0.4 * wander(rng, length, 0.03))
    x = oaconvolve(pulses, thump(rng, log_uniform(rng, 90, 500), log_uniform(rng, 0.008, 0.03), rng.uniform(0, 0.6)))[
        :length
    ]
    air = band_noise(rng, length, log_uniform(rng, 150, 500), 1500) * (1 + np.abs(unit(x)))
    return (unit(x) + air * gain(rng, -25, -6)) * swell(length, rng.uniform(0.3, 0.75), log_uniform(rng, 0.6, 2))


def cough(rng: Generator) -> Samples:
    """A bout. Each cough is a burst of air that dies away, and often ends with a grunt as the glottis closes."""
    x, t, low_hz, pitch_hz = np.zeros(3 * RATE), 0.0, log_uniform(rng, 40, 300), log_uniform(rng, 130, 400)
    for _ in range(rng.integers(1, 5)):
        length = int(rng.uniform(0.22, 0.5) * RATE)
        along = np.arange(length) / length
        one = band_noise(rng, length, low_hz, 1600) * np.minimum(along / 0.04, 1) * np.exp(-rng.uniform(3, 6) * along)
        grunt = harmonics(rng, pitch_hz * np.exp(-0.4 * along + 0.04 * wander(rng, length, 0.02)), 6, 1)
        one += grunt * swell(length, rng.choice([0.1, 0.7]), 10) * gain(rng, -25, -4)
        add_at(x, one * gain(rng, -7, 0), t)
        t += length / RATE + log_uniform(rng, 0.02, 0.2)
    return coloured(rng, x[: int(t * RATE)])


def room(rng: Generator) -> Samples:
    """A fan or traffic, a motor, knocks, steps, an alarm, a phone, or something that ticks."""
    low_hz = log_uniform(rng, 12, 300)
    wash = band_noise(rng, _LENGTH, low_hz, low_hz * log_uniform(rng, 2, 30))
    wash *= np.exp(rng.choice([0, 0.3, 0.9]) * wander(rng, _LENGTH, log_uniform(rng, 0.06, 2)))
    match kind := rng.integers(10):
        case 0:
            pitch = log_uniform(rng, 9, 160) * np.exp(log_uniform(rng, 0.002, 0.15) * wander(rng, _LENGTH, 1))
            motor = harmonics(rng, pitch, 16, rng.uniform(0, 1.2))
            return motor + wash * gain(rng, -20, 0) * (1 + rng.random() * motor)
        case 1:
            return unit(knocks(rng, _LENGTH, log_uniform(rng, 0.5, 8))) + wash * gain(rng, -35, -5)
        case 2:
            x, every_s = wash * gain(rng, -55, -22), log_uniform(rng, 0.15, 1.3)
            tick = thump(rng, log_uniform(rng, 250, 1500), log_uniform(rng, 0.008, 0.15), rng.choice([0, 0.9]))
            for t in np.arange(0, _LENGTH / RATE, every_s):
                add_at(x, tick * gain(rng, -3, 0), t)
            return x
        case 3 | 4 | 5 | 6:
            x = (_alarm, _tapping, _tapping, _phone)[kind - 3](rng)
            return unit(_echoing(rng, x) if rng.random() < 0.5 else x) + wash * gain(rng, -45, -8)
        case 7:
            return ventilator(rng)
    return wash
