"""Hearts to train on, with what is known of each: recorded ones, and recorded ones with sounds added."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from stethos.dsp.stage import RATE, Samples
from stethos.tools.research.corpus import DIASTOLE, S1, S2, SYSTOLE, Recording
from stethos.tools.research.gallops import after_s2, diastoles_of, with_sounds
from stethos.tools.research.train.augmentation import band_noise, gain, log_uniform, pass_filter, rattled, rms
from stethos.tools.research.train.extra_sounds import Beat, add_extra_sounds
from stethos.tools.research.train.murmurs import add_mild_leak, add_murmurs
from stethos.tools.research.train.pseudo_labels import has_diastolic_bump, recentred, s3_centres, systolic_excess_db

_PLAIN_MURMUR_DB = 6  # of systole over diastole
_PLAIN_S3_DB = 6  # over diastole


@dataclass(frozen=True)
class Heart:
    """A sound that can be looped. None means that nobody knows."""

    samples: Samples
    states: Samples | None  # rows of start, end and state
    s3: list[float] | None = None  # the centre of each S3
    systolic_murmur: bool | None = None
    diastolic_murmur: bool | None = None
    poor: bool | None = False
    faint_s3: list[float] = field(default_factory=list)  # those of `s3` that hardly rise above the heart's own floor
    sureness: float = 1.0  # of the murmurs' labels
    lungs: Literal["silent", "healthy", "unknown"] = "healthy"  # what else the sound holds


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


def states_of(beats: list[Beat]) -> Samples:
    """The inverse of `beats_in`, with sounds of a usual length."""
    states: list[tuple[float, float, int]] = []
    half = min(0.055, 0.3 * (beats[0].s2 - beats[0].s1))
    for beat in beats:
        edges = [beat.s1 - half, beat.s1 + half, beat.s2 - half * 0.85, beat.s2 + half * 0.85, beat.next_s1 - half]
        states += zip(edges[:-1], edges[1:], (S1, SYSTOLE, S2, DIASTOLE), strict=True)
    return np.array(states)


def clarity_db(heart: Heart) -> float:
    """How far the whole sound stands above its diastole."""
    assert heart.states is not None
    x = pass_filter(heart.samples, "high", 20, 4)
    return 20 * np.log10(rms(x) / rms(x[state_of_samples(heart.states, len(x)) == DIASTOLE]))


def labelled_murmurs(recording: Recording) -> tuple[bool | None, bool | None]:
    """Whether the source says that there is a systolic murmur, and a diastolic one."""
    label = recording.label.lower()
    systolic, diastolic = "systolic" in label, "diastolic" in label
    if recording.murmur == "absent":
        return False, False
    if (systolic or diastolic) and (recording.murmur in ("present", "faint") or "murmur" in label):
        return systolic, diastolic
    if recording.murmur == "present":  # nearly all such murmurs are systolic, and the table does not say which are not
        return True, None
    described = recording.states is None and recording.s3 and not recording.murmur and "murmur" not in label
    return (False, False) if described else (None, None)  # a teaching clip's label names all that is in it


def recorded_heart(recording: Recording) -> Heart:
    """The source's labels, and where it has none, those that hindsight gives."""
    x = recording.samples - recording.samples.mean()
    states = None if recording.states is None else recentred(x, recording.states)
    beats = [] if states is None else beats_in(states)
    s3: list[float] | None = None
    if recording.s3 == "yes":
        s3 = s3_centres(x, beats)
    elif recording.s3 == "no" or has_diastolic_bump(x, beats, 3.5) is False:
        s3 = []
    systolic, diastolic = labelled_murmurs(recording)
    excess_db = systolic_excess_db(x, beats)
    if systolic is None and recording.murmur == "elsewhere" and excess_db > _PLAIN_MURMUR_DB:
        systolic = True
    if systolic and diastolic is None and excess_db > _PLAIN_MURMUR_DB:
        diastolic = False
    poor = recording.murmur == "unknown" if recording.states is not None else False if recording.clear else None
    sureness = 0.3 if recording.murmur == "faint" else 1.0
    lungs: Literal["healthy", "unknown"] = "healthy" if recording.kind == "heart" else "unknown"
    return Heart(x, states, s3, systolic, diastolic, poor, sureness=sureness, lungs=lungs)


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
    s3 = heart.s3 and [t - states[0, 0] for t in heart.s3 if states[0, 0] < t < states[-1, 1]]
    return replace(heart, samples=x, states=states - [states[0, 0], states[0, 0], 0], s3=s3)


def _quietened(rng: Generator, heart: Heart) -> Heart:
    """With diastole turned down and a steady floor in its place, so that it is known to hold no S3."""
    assert heart.states is not None
    quiet = state_of_samples(heart.states, len(heart.samples)) == DIASTOLE
    if heart.systolic_murmur is False:
        quiet |= state_of_samples(heart.states, len(heart.samples)) == SYSTOLE
    x = pass_filter(heart.samples, "high", 20, 2, True)
    floor = (
        band_noise(rng, len(x), log_uniform(rng, 10, 30), log_uniform(rng, 40, 300)) * rms(x[quiet]) * gain(rng, -12, 0)
    )
    gate = uniform_filter1d(np.where(quiet, 0.02, 1.0), 100, mode="wrap")
    return replace(heart, samples=x * gate + floor, s3=[], diastolic_murmur=False)


def _softened(rng: Generator, x: Samples, state: NDArray[np.int8]) -> Samples:
    """With S1, S2 or both turned down, as a stiff or leaking valve leaves them."""
    gains = np.ones(DIASTOLE + 1)
    gains[[[S2], [S1], [S1, S2], [S1, S2]][rng.integers(4)]] = gain(rng, -20, -4)
    return x * uniform_filter1d(gains[state], 80, mode="wrap")


def _looped_beats(heart: Heart) -> list[Beat]:
    assert heart.states is not None
    return beats_in(np.vstack((heart.states, heart.states[:1] + np.array([1, 1, 0]) * len(heart.samples) / RATE)))


def with_mild_leak(rng: Generator, heart: Heart) -> Heart:
    """A heart that loops, with a soft, high diastolic murmur added."""
    x = pass_filter(heart.samples, "high", 20, 2, True)
    heard = add_mild_leak(rng, x, _looped_beats(heart), float(np.percentile(np.abs(x), 99.5)))
    return replace(heart, samples=x, diastolic_murmur=heart.diastolic_murmur or heard)


def with_real_s3(rng: Generator, heart: Heart, sounds: list[Samples], db: float) -> Heart:
    """With another person's S3s, `db` over its diastole. A heart that has no room for one is left as it is."""
    assert heart.states is not None
    diastoles = diastoles_of(heart.samples, heart.states)
    peaks = after_s2(diastoles, rng.uniform(0.115, 0.2))
    if heart.s3 or len(peaks) < 3 or np.median(peaks - diastoles[:, 0]) < 0.1 * RATE:
        return heart
    x, centres = with_sounds(heart.samples, diastoles, sounds, peaks, db), (peaks / RATE).tolist()
    return replace(heart, samples=x, s3=centres, faint_s3=centres * (db < _PLAIN_S3_DB))


def embellished(rng: Generator, heart: Heart, textures: list[Samples], loud_murmur: bool = False) -> Heart:
    """A heart from `whole_beats`, with a synthetic S3, its look-alikes or a murmur added to its real beats."""
    murmuring = heart.systolic_murmur is False and (loud_murmur or rng.random() < 0.45)
    if heart.s3 or rng.random() < (0.15 if heart.s3 is not None else 0.3 if murmuring else 0.8):
        heart = _quietened(rng, heart)
    assert heart.states is not None
    x = pass_filter(heart.samples, "high", 20, 2, True)
    state = state_of_samples(heart.states, len(x))
    beats = _looped_beats(heart)
    peak = 3 * rms(x[(state == S1) | (state == S2)])
    if murmuring:
        burying = loud_murmur or rng.random() < 0.2
        x = _softened(rng, x, state) if burying or rng.random() < 0.1 else x
        systolic, diastolic = add_murmurs(rng, x, beats, peak, textures, burying)
        heart = replace(heart, systolic_murmur=systolic, diastolic_murmur=diastolic, sureness=1.0)
    if heart.s3 is not None:
        s3, faint = add_extra_sounds(rng, x, beats, peak, log_uniform(rng, 45, 110))
        heart = replace(heart, s3=s3, faint_s3=faint)
    return replace(heart, samples=rattled(rng, x) if rng.random() < 0.12 else x)
