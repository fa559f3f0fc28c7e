"""Synthetic murmurs, added to beats whose timing is known."""

import numpy as np
from numpy.random import Generator

from stethos.dsp.stage import RATE, Samples
from stethos.tools.research.train.augmentation import (
    add_at,
    band_noise,
    gain,
    log_uniform,
    looped,
    pass_filter,
    swell,
    unit,
    wander,
)
from stethos.tools.research.train.extra_sounds import Beat
from stethos.tools.research.train.synthetic_noises import harmonics

Span = tuple[float, float, float]  # start and end in seconds, and the share of its length at which it is loudest


def _turbulence(rng: Generator, low_hz: float, high_hz: float, textures: list[Samples]) -> Samples:
    if textures and rng.random() < 0.3:  # a recorded murmur, moved to about this pitch
        texture = looped(textures[rng.integers(len(textures))], 0.0, np.clip(low_hz / 110, 0.35, 1.4), 4 * RATE)
        return unit(pass_filter(texture, "high", low_hz * 0.7))
    noise = band_noise(rng, 4 * RATE, low_hz, high_hz)
    if rng.random() < 0.16:  # a musical one, as from a calcified aortic valve
        pitch_hz = np.sqrt(low_hz * high_hz) * np.exp(log_uniform(rng, 0.005, 0.12) * wander(rng, len(noise), 0.12))
        return unit(noise * gain(rng, -18, 3) + harmonics(rng, pitch_hz, int(rng.integers(1, 5)), rng.uniform(0.7, 2)))
    if rng.random() < 0.3:  # a harsh one, which comes in bursts as crackles do
        return unit(noise * np.exp(rng.uniform(0.3, 0.9) * wander(rng, len(noise), log_uniform(rng, 0.004, 0.025))))
    return noise


def _fill(
    rng: Generator, x: Samples, spans: list[Span], size: float, low_hz: float, textures: list[Samples]
) -> bool | None:
    """Fill each span with one kind of murmur. Returns True, or None if it is too faint to be sure of hearing."""
    high_hz = min(low_hz * log_uniform(rng, 1.8, 7 if low_hz > 40 else 4), 1100)
    noise = _turbulence(rng, low_hz, high_hz, textures)
    floor = np.percentile(np.abs(pass_filter(pass_filter(x, "high", low_hz, 4), "low", high_hz, 4)[::4]), 40) * 1.5
    size = max(size, floor * rng.uniform(1.5, 4))
    sharpness, same_each_beat, sway_db = log_uniform(rng, 0.25, 2.2), rng.random() < 0.2, rng.uniform(0, 3)
    for start, end, crest in spans:
        length = min(int((end - start) * RATE), RATE)
        if length > 100:
            at = 400 if same_each_beat else rng.integers(400, 3 * RATE)
            sound = noise[at : at + length] * swell(length, crest, sharpness)
            add_at(x, sound * size * gain(rng, -sway_db, sway_db), start)
    return True if size > 2.2 * floor else None


def _blowing(rng: Generator, beats: list[Beat]) -> list[Span]:
    """From S2, dying away: a leaking aortic or pulmonary valve."""
    length_s, crest = rng.uniform(0.2, 0.7), rng.uniform(0.03, 0.25)
    return [(beat.s2, min(beat.s2 + length_s, beat.next_s1), crest) for beat in beats]


def _rumbling(rng: Generator, beats: list[Beat]) -> list[Span]:
    """From the valve's opening, and again as the atrium contracts: a narrow mitral valve."""
    opens_s, length_s, crest = rng.uniform(0.06, 0.15), rng.uniform(0.28, 0.8), rng.uniform(0.12, 0.5)
    spans = [(beat.s2 + opens_s, min(beat.s2 + opens_s + length_s, beat.next_s1), crest) for beat in beats]
    return spans + _presystolic(rng, beats) if rng.random() < 0.5 else spans


def _presystolic(rng: Generator, beats: list[Beat]) -> list[Span]:
    length_s, crest = rng.uniform(0.17, 0.35), rng.uniform(0.6, 0.9)
    return [(max(beat.next_s1 - length_s, beat.s2 + 0.1), beat.next_s1, crest) for beat in beats]


# Each kind's timing, the range of its lowest pitch in Hz, and that of its level against S1 and S2 in dB.
_MILD_LEAK = _blowing, (180, 450), (-54, -28)  # far softer than S2, and heard only by its high pitch
_DIASTOLIC = (
    (_blowing, (50, 300), (-32, -8)),
    _MILD_LEAK,
    (_rumbling, (24, 70), (-28, -4)),
    (_presystolic, (40, 200), (-32, -8)),
)


def add_mild_leak(rng: Generator, x: Samples, beats: list[Beat], peak: float) -> bool | None:
    """Returns whether it can be heard."""
    timing, lows_hz, levels_db = _MILD_LEAK
    return _fill(rng, x, timing(rng, beats), peak * gain(rng, *levels_db), log_uniform(rng, *lows_hz), [])


def add_murmurs(
    rng: Generator, x: Samples, beats: list[Beat], peak: float, textures: list[Samples], burying: bool = False
) -> tuple[bool | None, bool | None]:
    """Add a systolic murmur, a diastolic one, or both. Returns whether each can be heard.

    `peak` is the height of S1 and S2, and `burying` asks for a loud systolic murmur.
    `textures` are recorded murmurs with their beats cut out.
    """
    kind = rng.choice(["systolic", "diastolic", "both"], p=[0.75, 0, 0.25] if burying else [0.34, 0.48, 0.18])
    systolic: bool | None = False
    diastolic: bool | None = False
    if kind != "systolic":
        timing, lows_hz, levels_db = _DIASTOLIC[rng.choice(len(_DIASTOLIC), p=[0.26, 0.16, 0.49, 0.09])]
        size = peak * gain(rng, *levels_db)
        diastolic = _fill(rng, x, timing(rng, beats), size, log_uniform(rng, *lows_hz), textures)
    if kind != "diastolic":
        first, last = [(-0.05, 1.08), (0, 1), (0.05, 0.95), (0.15, 0.85), (0, 0.65), (0.4, 1.03)][rng.integers(6)]
        crest = rng.uniform(0.25, 0.8)
        spans = [(b.s1 + first * (b.s2 - b.s1), b.s1 + last * (b.s2 - b.s1), crest) for b in beats]
        systolic = _fill(
            rng, x, spans, peak * gain(rng, *((-14, 4) if burying else (-30, 0))), log_uniform(rng, 40, 240), textures
        )
    return systolic, diastolic
