"""Whole hearts with invented rhythms, from 20 to 280 bpm, so that the rates just outside the range are known too."""

import numpy as np
from numpy.random import Generator

from stethos.dsp.stage import RATE, Samples
from stethos.tools.research.corpus import S1, S2
from stethos.tools.research.train.augmentation import (
    add_at,
    band_noise,
    faded,
    gain,
    log_uniform,
    looped,
    pass_filter,
    rattled,
    rms,
    swell,
    thump,
)
from stethos.tools.research.train.extra_sounds import Beat, add_centred, add_extra_sounds
from stethos.tools.research.train.hearts import Heart, beats_in, states_of
from stethos.tools.research.train.murmurs import add_murmurs

_SECONDS = 10
_FIRST_S1 = 0.1


def _rate_bpm(rng: Generator) -> float:
    return log_uniform(rng, *[(50, 100), (90, 190), (19, 48), (170, 280)][rng.choice(4, p=[0.46, 0.2, 0.24, 0.1])])


def _rhythm(rng: Generator, bpm: float, systole: float) -> list[Beat]:
    kinds = ["paced", "sinus", "fibrillation", "ectopic", "repeating"]
    kind = rng.choice(kinds, p=[0.16, 0.26, 0.24, 0.14, 0.2] if 40 < bpm < 170 else [0.4, 0.4, 0.1, 0.1, 0])
    sway, breath_hz = (0 if kind == "paced" else log_uniform(rng, 0.005, 0.1)), rng.uniform(0.15, 0.45)
    early = rng.uniform(0.55, 0.8)
    # Every second or third beat early, or every third, fourth or fifth one dropped.
    pattern = [(early, 2 - early), (1, early, 2 - early), (1, 2), (1, 1, 2), (1, 1, 1, 2)][rng.integers(5)]
    beats: list[Beat] = []
    t = _FIRST_S1
    while t < _SECONDS:
        interval = 60 / bpm * (1 + sway * (np.sin(2 * np.pi * breath_hz * t) + 0.3 * rng.standard_normal()))
        if kind == "fibrillation":
            interval *= log_uniform(rng, 0.58, 1.55)
        elif kind == "ectopic" and rng.random() < 0.25:
            interval *= rng.choice([0.6, 0.75, 1.35, 1.9])
        elif kind == "repeating":
            interval *= pattern[len(beats) % len(pattern)]
        interval = max(interval, systole + min(0.15, 26 / bpm))
        beats.append(Beat(t, t + systole * (1 + 0.15 * sway * rng.standard_normal()), t + interval))
        t += interval
    return beats


def _blank(beats: list[Beat]) -> Samples:
    """Silence as long as the beats, and a second more for what runs past their end."""
    return np.zeros(int((beats[-1].next_s1 - _FIRST_S1) * RATE) + RATE)


def _looping(x: Samples) -> Samples:
    """What runs past the end belongs at the start of the loop."""
    x[: RATE // 5] += x[-RATE : -RATE + RATE // 5]
    return x[:-RATE]


def _floor(rng: Generator, x: Samples) -> Samples:
    if rng.random() < 0.35:
        return rng.standard_normal(len(x)) * rms(x) * gain(rng, -65, -22)
    return band_noise(rng, len(x), log_uniform(rng, 10, 40), log_uniform(rng, 50, 900)) * rms(x) * gain(rng, -50, -14)


def retimed_heart(rng: Generator, donor: Heart, textures: list[Samples]) -> Heart:
    """A recorded heart's whole systoles, murmur and all, in another rhythm."""
    assert donor.states is not None
    own, speed = beats_in(donor.states)[1:] or beats_in(donor.states), log_uniform(rng, 0.7, 1.2)
    systole = float(np.median([beat.s2 - beat.s1 for beat in own])) / speed
    beats = _rhythm(rng, min(_rate_bpm(rng), 60 / (2.05 * systole)), systole)
    x, source, margin_s = _blank(beats), pass_filter(donor.samples, "high", 20, 2, True), rng.uniform(0.075, 0.11)
    for i, beat in enumerate(beats):
        taken = own[rng.integers(len(own))]
        length = int((taken.s2 - taken.s1 + 2 * margin_s) * RATE / speed)
        sound = faded(looped(source, (taken.s1 - margin_s) * RATE, speed, length), 0.03 * RATE)
        add_at(x, sound * gain(rng, -3, 3), beat.s1 - margin_s / speed)
        beats[i] = beat._replace(s2=min(beat.s1 + (taken.s2 - taken.s1) / speed, beat.next_s1 - 0.11))
    peak = float(np.percentile(np.abs(x), 99.5))
    x += _floor(rng, x)
    murmurs = donor.systolic_murmur, False
    if donor.systolic_murmur is False and rng.random() < 0.3:
        murmurs = add_murmurs(rng, x, beats, peak, textures)  # type: ignore[assignment]
    s3, faint = add_extra_sounds(rng, x, beats, peak, 65 * speed) if rng.random() < 0.6 else ([], [])
    return Heart(_looping(x), states_of(beats), s3, *murmurs, False, faint, lungs="silent")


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
    rough, unevenness = rng.choice([0, 0, 0.25, 0.6]), log_uniform(rng, 0.05, 0.5)
    usual = thump(rng, hz, length_s, rough)
    if rng.random() < 0.3:  # the snap of a valve
        add_centred(usual, thump(rng, log_uniform(rng, 200, 700), 0.01, 0.5) * gain(rng, -20, 0), length_s / 3)
    return [usual + unevenness * thump(rng, hz, length_s, rough) for _ in range(4)]


def synthetic_heart(rng: Generator, donors: list[Heart], textures: list[Samples], loud_murmur: bool = False) -> Heart:
    """A heart with an invented rhythm. Its S1 and S2 are invented too, or borrowed from one of `donors`."""
    bpm = log_uniform(rng, 45, 125) if loud_murmur else _rate_bpm(rng)
    # Systole shortens by about 1.4 ms for each beat a minute (Weissler's regression), with wide scatter.
    scatter = rng.uniform(0.85, 1.18) if rng.random() < 0.7 else rng.uniform(0.62, 0.9)
    scatter *= rng.uniform(1, 1.35) if bpm < 45 else 1
    systole = min(max((0.41 - 0.0014 * bpm) * scatter, rng.uniform(0.11, 0.15)), 30 / bpm)
    beats = _rhythm(rng, bpm, systole)
    x = _blank(beats)
    if donors and rng.random() < 0.45:
        donor, speed = donors[rng.integers(len(donors))], log_uniform(rng, 0.8 if systole > 0.2 else 1.1, 1.6)
        pitch_hz, sounds = 65 * speed, [_borrowed(rng, donor, speed, state) for state in (S1, S2)]
    else:
        pitch_hz, longest = log_uniform(rng, 35, 190), min(0.18, 0.75 * systole)
        sounds = [
            _invented(rng, pitch_hz * rng.uniform(0.75, 1.1), rng.uniform(0.5, 1) * longest),
            _invented(rng, pitch_hz * rng.uniform(0.9, 1.5), rng.uniform(0.35, 0.8) * longest),
        ]
    murmuring = loud_murmur or rng.random() < 0.45
    balance = float(np.clip(rng.normal(0, 6), -18, 18))
    sizes, alike = np.array([10 ** (min(balance, 0) / 20), 10 ** (min(-balance, 0) / 20)]), rng.random() < 0.3
    peak, sway_db = float(np.sqrt(sizes.prod())), 0 if alike else log_uniform(rng, 0.5, 5)
    burying = loud_murmur or (murmuring and rng.random() < 0.2)
    if burying or (murmuring and rng.random() < 0.1):  # a diseased valve closes softly, or not at all
        sizes[[[1], [0], [0, 1], [0, 1]][rng.integers(4)]] *= gain(rng, -28, -6)
    for beat in beats:
        for centre, choices, size in zip(beat[:2], sounds, sizes, strict=True):
            add_centred(x, choices[0 if alike else rng.integers(4)] * size * gain(rng, -sway_db, sway_db), centre)
    x += _floor(rng, x)
    systolic, diastolic = add_murmurs(rng, x, beats, 1.0, textures, burying) if murmuring else (False, False)
    s3, faint = add_extra_sounds(rng, x, beats, peak, pitch_hz) if bpm < 190 else ([], [])
    if rng.random() < 0.25:
        x = rattled(rng, x)
    return Heart(_looping(x), states_of(beats), s3, systolic, diastolic, False, faint, lungs="silent")
