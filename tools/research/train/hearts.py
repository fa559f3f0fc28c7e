"""Hearts to train on, with what is known of each: recorded ones, and recorded ones with sounds added."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

from stethos.dsp.stage import RATE, Samples
from stethos.tools.research.corpus import DIASTOLE, S1, S2, SYSTOLE, Recording
from stethos.tools.research.train.extras import Beat, add_extra_sounds, add_murmurs
from stethos.tools.research.train.shaping import band_noise, between, gain, passed, rattled, rms


@dataclass(frozen=True)
class Heart:
    """A sound that can be looped. None means that nobody knows."""

    samples: Samples
    states: Samples | None  # rows of start, end and state
    s3: list[float] | None = None  # the centre of each S3
    systolic_murmur: bool | None = None
    diastolic_murmur: bool | None = None
    poor: bool | None = False
    faint_s3: list[float] = field(default_factory=list)  # those of `s3` that lie under the heart's own floor


def state_of_samples(states: Samples, length: int) -> NDArray[np.int8]:
    out = np.zeros(length, np.int8)
    for start, end, state in states:
        out[int(start * RATE) : int(end * RATE)] = state
    return out


def beats_in(states: Samples) -> list[Beat]:
    """Each run of S1, systole, S2, diastole and the next S1."""
    centres = states[:, :2].mean(axis=1)
    return [
        Beat(centres[i], centres[i + 2], centres[i + 4])
        for i in range(len(states) - 4)
        if tuple(states[i : i + 5, 2]) == (S1, SYSTOLE, S2, DIASTOLE, S1)
    ]


def clarity_db(heart: Heart) -> float:
    """How far the whole sound stands above its diastole."""
    assert heart.states is not None
    x = passed(heart.samples, "high", 20, 4)
    return 20 * np.log10(rms(x) / rms(x[state_of_samples(heart.states, len(x)) == DIASTOLE]))


def has_diastolic_bump(samples: Samples, beats: list[Beat], least_db: float) -> bool | None:
    """Whether early diastole, in the typical beat, has a bump that high. None with too few beats to tell."""
    starts = [int(beat.s2 * RATE) for beat in beats if beat.next_s1 - beat.s2 > 0.2]
    if len(starts) < 4:
        return None
    room = min(int(np.median([beat.next_s1 - beat.s2 for beat in beats]) * RATE) - 240, int(0.3 * RATE))
    for low, high in ((20, 80), (80, 300)):
        power = uniform_filter1d(passed(passed(samples, "high", low, 2, True), "low", high, 2, True) ** 2, 160)
        typical = np.median([power[start : start + room] for start in starts if start + room <= len(power)], axis=0)
        if len(find_peaks(10 * np.log10(typical[RATE // 25 :] + 1e-20), prominence=least_db)[0]):
            return True
    return False


def recorded_heart(recording: Recording) -> Heart:
    """Recorded S3s are not learned from: they are so few that they are worth more as a check."""
    murmur = {"present": True, "absent": False}.get(recording.murmur)
    # The segmented recordings have no S3 labels, so this one is our own.
    beats = [] if recording.states is None else beats_in(recording.states)
    no_s3 = has_diastolic_bump(recording.samples, beats, 2.5) is False
    poor = recording.murmur == "unknown" if recording.states is not None else False if recording.clear else None
    # Nearly all of the recorded murmurs are systolic, and the table does not say which are not.
    return Heart(
        recording.samples, recording.states, [] if no_s3 else None, murmur, False if murmur is False else None, poor
    )


def whole_beats(heart: Heart) -> Heart | None:
    """The longest annotated run, cut from one S1 to another so that it loops in rhythm. None if under 3.5 s."""
    if heart.states is None:
        return None
    runs = np.split(heart.states, np.flatnonzero(heart.states[:, 2] == 0))
    run = max(runs, key=len)
    onsets = np.flatnonzero((run[:, 2] == S1) & (run[:, 0] > 0) & (run[:, 0] < len(heart.samples) / RATE))
    if len(onsets) < 2 or run[onsets[-1], 0] - run[onsets[0], 0] < 3.5:
        return None
    states = run[onsets[0] : onsets[-1]]
    x = heart.samples[int(states[0, 0] * RATE) : int(states[-1, 1] * RATE)]
    x = x - np.linspace(x[0], x[-1], len(x))  # no step at the join
    return replace(heart, samples=x, states=states - [states[0, 0], states[0, 0], 0])


def _quietened(rng: Generator, heart: Heart) -> Heart:
    """With diastole turned down and a steady floor in its place, so that it is known to hold no S3."""
    assert heart.states is not None
    quiet = state_of_samples(heart.states, len(heart.samples)) == DIASTOLE
    if heart.systolic_murmur is False:
        quiet |= state_of_samples(heart.states, len(heart.samples)) == SYSTOLE
    x = passed(heart.samples, "high", 20, 2, True)
    floor = band_noise(rng, len(x), between(rng, 10, 30), between(rng, 40, 300)) * rms(x[quiet]) * gain(rng, -12, 0)
    gate = uniform_filter1d(np.where(quiet, 0.02, 1.0), 100, mode="wrap")
    return replace(heart, samples=x * gate + floor, s3=[], diastolic_murmur=False)


def embellished(rng: Generator, heart: Heart) -> Heart:
    """A heart from `whole_beats`, with a synthetic S3, its look-alikes or a murmur added to its real beats."""
    if heart.s3 is None or rng.random() < 0.25:
        heart = _quietened(rng, heart)
    assert heart.states is not None
    x = passed(heart.samples, "high", 20, 2, True)
    state = state_of_samples(heart.states, len(x))
    beats = beats_in(np.vstack((heart.states, heart.states[:1] + np.array([1, 1, 0]) * len(x) / RATE)))
    peak = 3 * rms(x[(state == S1) | (state == S2)])
    s3, faint = add_extra_sounds(rng, x, beats, peak, between(rng, 45, 110))
    if rng.random() < 0.15:
        x = rattled(rng, x)
    heart = replace(heart, samples=x, s3=s3, faint_s3=faint)
    if heart.systolic_murmur is False and rng.random() < 0.3:
        systolic, diastolic = add_murmurs(rng, x, beats, peak)
        return replace(heart, systolic_murmur=systolic, diastolic_murmur=diastolic)
    return heart
