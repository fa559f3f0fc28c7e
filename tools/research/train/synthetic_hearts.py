"""Whole synthetic hearts from 40 to 200 bpm. The recorded ones are nearly all children's; these stand in for adults."""

import numpy as np
from numpy.random import Generator

from stethos.dsp.stage import RATE, Samples
from stethos.tools.research.corpus import DIASTOLE, S1, S2, SYSTOLE
from stethos.tools.research.train.extras import Beat, add_centred, add_extra_sounds, add_murmurs
from stethos.tools.research.train.hearts import Heart
from stethos.tools.research.train.shaping import band_noise, between, gain, looped, rattled, rms, swell, thump

_SECONDS = 9
_FIRST_S1 = 0.1


def _rhythm(rng: Generator) -> list[Beat]:
    bpm = between(rng, 52, 90) if rng.random() < 0.55 else rng.uniform(38, 205)
    period = 60 / bpm
    # Systole shortens by about 1.4 ms for each beat a minute (Weissler's regression), with wide scatter.
    scatter = rng.uniform(0.85, 1.18) if rng.random() < 0.7 else rng.uniform(0.62, 0.9)
    systole = float(np.clip((0.41 - 0.0014 * bpm) * scatter, 0.135, 0.5 * period))
    kind = rng.choice(["paced", "sinus", "fibrillation", "ectopic"], p=[0.3, 0.5, 0.1, 0.1])
    sway, breath_hz = (0 if kind == "paced" else between(rng, 0.005, 0.1)), rng.uniform(0.15, 0.45)
    beats: list[Beat] = []
    t = _FIRST_S1
    while t < _SECONDS:
        interval = period * (1 + sway * (np.sin(2 * np.pi * breath_hz * t) + 0.3 * rng.standard_normal()))
        if kind == "fibrillation":
            interval *= between(rng, 0.7, 1.4)
        elif kind == "ectopic" and rng.random() < 0.2:
            interval *= rng.choice([0.7, 1.35, 1.9])
        interval = max(interval, systole + 0.14)
        beats.append(Beat(t, t + systole * (1 + 0.15 * sway * rng.standard_normal()), t + interval))
        t += interval
    return beats


def _borrowed(rng: Generator, donor: Heart, speed: float, state: int) -> list[Samples]:
    """Some of a recorded heart's S1s or S2s, each faded at its ends."""
    assert donor.states is not None
    rows = donor.states[donor.states[:, 2] == state]
    sounds = []
    for start, end, _ in rows[rng.integers(len(rows), size=4)]:
        length = int((end - start + 0.03) * RATE / speed)
        sound = looped(donor.samples, (start - 0.015) * RATE, speed, length)
        sound = (sound - sound.mean()) * swell(length, 0.5, 0.8)
        sounds.append(sound / (np.abs(sound).max() + 1e-12))
    return sounds


def _invented(rng: Generator, hz: float, length_s: float) -> list[Samples]:
    rough, unevenness = rng.choice([0, 0, 0.25, 0.6]), between(rng, 0.05, 0.5)
    usual = thump(rng, hz, length_s, rough)
    if rng.random() < 0.3:  # the snap of a valve
        add_centred(usual, thump(rng, between(rng, 200, 700), 0.01, 0.5) * gain(rng, -20, 0), length_s / 3)
    return [usual + unevenness * thump(rng, hz, length_s, rough) for _ in range(4)]


def synthetic_heart(rng: Generator, donors: list[Heart]) -> Heart:
    """A heart with an invented rhythm. Its S1 and S2 are invented too, or borrowed from one of `donors`."""
    beats = _rhythm(rng)
    x = np.zeros(int((beats[-1].next_s1 - _FIRST_S1) * RATE) + RATE)
    systole = beats[0].s2 - beats[0].s1
    if donors and rng.random() < 0.45:
        donor, speed = donors[rng.integers(len(donors))], between(rng, 0.8 if systole > 0.2 else 1.1, 1.6)
        pitch_hz, sounds = 65 * speed, [_borrowed(rng, donor, speed, state) for state in (S1, S2)]
    else:
        pitch_hz, longest = between(rng, 35, 190), min(0.18, 0.75 * systole)
        sounds = [
            _invented(rng, pitch_hz * rng.uniform(0.75, 1.1), rng.uniform(0.5, 1) * longest),
            _invented(rng, pitch_hz * rng.uniform(0.9, 1.5), rng.uniform(0.35, 0.8) * longest),
        ]
    balance = float(np.clip(rng.normal(0, 6), -18, 18))
    sizes, alike = (10 ** (min(balance, 0) / 20), 10 ** (min(-balance, 0) / 20)), rng.random() < 0.3
    sway_db, half = 0 if alike else between(rng, 0.5, 4), min(0.055, 0.3 * systole)
    states: list[tuple[float, float, int]] = []
    for beat in beats:
        for centre, choices, size in zip(beat[:2], sounds, sizes, strict=True):
            add_centred(x, choices[0 if alike else rng.integers(4)] * size * gain(rng, -sway_db, sway_db), centre)
        edges = [beat.s1 - half, beat.s1 + half, beat.s2 - half * 0.85, beat.s2 + half * 0.85, beat.next_s1 - half]
        states += zip(edges[:-1], edges[1:], (S1, SYSTOLE, S2, DIASTOLE), strict=True)
    x += band_noise(rng, len(x), between(rng, 10, 40), between(rng, 50, 900)) * rms(x) * gain(rng, -50, -18)
    systolic, diastolic = add_murmurs(rng, x, beats, 1.0) if rng.random() < 0.42 else (False, False)
    s3, faint = add_extra_sounds(rng, x, beats, float(np.sqrt(sizes[0] * sizes[1])), pitch_hz)
    if rng.random() < 0.3:
        x = rattled(rng, x)
    # What runs past the end belongs at the start of the loop.
    x[: RATE // 5] += x[-RATE : -RATE + RATE // 5]
    return Heart(x[:-RATE], np.array(states), s3, systolic, diastolic, False, faint)
