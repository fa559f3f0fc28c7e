"""Synthetic extra heart sounds (S3, S4, splits, snaps and clicks), added to beats whose timing is known."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from stethos.dsp.stage import RATE, Samples
from stethos.tools.research.train.augmentation import (
    add_at,
    band_of,
    gain,
    log_uniform,
    looped,
    pass_filter,
    rms,
    thump,
)


class Beat(NamedTuple):
    """The centres of the sounds, in seconds."""

    s1: float
    s2: float
    next_s1: float


def add_centred(x: Samples, sound: Samples, centre_s: float) -> None:
    add_at(x, sound, centre_s - np.average(np.arange(len(sound)), weights=sound**2 + 1e-30) / RATE)


def _dulled_copy(rng: Generator, x: Samples, beat: Beat, pitch_hz: float) -> tuple[Samples, float]:
    """One of the heart's own sounds, slower and duller, and its pitch: an S3 comes through the same chest and rim."""
    speed, length = log_uniform(rng, 0.55, 1.05), int(rng.uniform(0.09, 0.17) * RATE)
    start = (beat.s1 if rng.random() < 0.5 else beat.s2) * RATE - length * speed / 2
    sound = pass_filter(
        looped(x, max(start, 0), speed, length) * np.hanning(length), "low", log_uniform(rng, 70, 220), 2, True
    )
    return sound / (np.abs(sound).max() + 1e-12), pitch_hz * speed


def _add_s3(
    rng: Generator, x: Samples, beats: list[Beat], peak: float, pitch_hz: float
) -> tuple[list[float], list[float]]:
    # Mostly at 20 to 70 Hz; but a chest piece that passes little bass leaves it nearly as high as S1 and S2.
    hz = log_uniform(rng, 22, 70) if rng.random() < 0.55 else pitch_hz * rng.uniform(0.55, 1.15)
    sound = thump(rng, hz, max(rng.uniform(0.05, 0.16), 2.2 / hz), rng.choice([0, 0, 0.3, 0.7]))
    if rng.random() < 0.3:
        sound, hz = _dulled_copy(rng, x, beats[rng.integers(len(beats))], pitch_hz)
    diastole = float(np.median([beat.next_s1 - beat.s2 for beat in beats]))
    delay = rng.uniform(0.10, np.clip(diastole - 0.1, 0.11, 0.22))
    size, breath_hz, phase = peak * gain(rng, -28, 0), rng.uniform(0.15, 0.5), rng.random()
    sway_db, comes_and_goes, jitter = rng.choice([0, 1, 4]), rng.random() < 0.12, rng.choice([0, 0.002, 0.005])
    own_band = band_of(x, hz * 0.7, hz * 1.8)
    centres, faint = [], []
    for beat in beats:
        breath = np.sin(2 * np.pi * (breath_hz * beat.s2 + phase))
        centre = beat.s2 + delay + jitter * rng.standard_normal()
        if beat.next_s1 - centre > 0.085 and not (comes_and_goes and breath < -0.2):
            this = sound * size * 10 ** (sway_db * breath / 20)
            add_centred(x, this, centre)
            centres.append(centre)
            if rms(this) < 1.4 * rms(own_band[int((centre - 0.03) * RATE) : int((centre + 0.03) * RATE)]):
                faint.append(centre)
    return centres, faint


def add_extra_sounds(
    rng: Generator, x: Samples, beats: list[Beat], peak: float, pitch_hz: float
) -> tuple[list[float], list[float]]:
    """Add to `x` some of: S4, split S1 or S2, opening snap, click, S3. Returns all S3 centres, and the faint ones.

    `peak` and `pitch_hz` are those of the heart's S1 and S2.
    """
    if not beats:
        return [], []
    if rng.random() < 0.25:  # S4, tied to the next S1
        hz = log_uniform(rng, 22, 70) if rng.random() < 0.6 else pitch_hz * rng.uniform(0.6, 1.2)
        sound = thump(rng, hz, max(rng.uniform(0.05, 0.12), 2.2 / hz)) * peak * gain(rng, -18, 0)
        lead = rng.uniform(0.06, 0.16)
        for beat in beats:
            if beat.next_s1 - lead - beat.s2 > 0.23:  # any earlier and nobody could tell it from an S3
                add_centred(x, sound, beat.next_s1 - lead)
    # Probability, the sound it follows, its delay, its pitch against S1 and S2, and its length.
    for probability, after, delays, pitches, lengths in (
        (0.2, "s2", (0.025, 0.075), (0.9, 1.8), (0.03, 0.08)),  # split S2
        (0.14, "s2", (0.04, 0.12), (1.5, 3.2), (0.012, 0.04)),  # opening snap
        (0.1, "s1", (0.025, 0.07), (0.9, 2.5), (0.02, 0.08)),  # split S1, or an ejection click
        (0.1, "s1", (0.1, 0.22), (1.4, 4), (0.01, 0.04)),  # mid-systolic click
    ):
        if rng.random() < probability:
            sound = thump(
                rng, min(pitch_hz * log_uniform(rng, *pitches), 600), rng.uniform(*lengths), rng.choice([0, 0.5])
            )
            sound *= peak * gain(rng, -14, 1)
            delay, sway = rng.uniform(*delays), rng.choice([0, 0.2, 0.7])
            for beat in beats:
                centre = getattr(beat, after) + delay * (1 - sway * np.sin(0.8 * beat.s1) ** 2)
                if centre < (beat.s2 if after == "s1" else beat.next_s1) - 0.06:
                    add_centred(x, sound, centre)
    return _add_s3(rng, x, beats, peak, pitch_hz) if rng.random() < 0.33 else ([], [])
