"""Hearts in noise, and noise with no heart, as the listener's inputs and targets."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.ndimage import uniform_filter1d

from stethos.dsp.learned.bands import BandLevels, band_products
from stethos.dsp.learned.frames import HOP, HOP_S, Floats, Framer, Spectra, centre_s, spectra_of
from stethos.dsp.learned.listener import EDGES, INPUTS, Heard
from stethos.dsp.stage import RATE, Samples
from stethos.tools.research.corpus import DIASTOLE, S1, S2, SYSTOLE
from stethos.tools.research.train.hearts import Heart, embellished
from stethos.tools.research.train.library import Library, pick
from stethos.tools.research.train.mishaps import against, handling, level_changes
from stethos.tools.research.train.negatives import varied
from stethos.tools.research.train.shaping import band_noise, between, looped, passed, rms, through_stethoscope, wander
from stethos.tools.research.train.synthetic_noises import hum

_SPREAD_S = 0.024  # of the bump that marks a sound's centre
_HEART_BANDS = np.array([2, 6, 13, 26])  # bins: three octaves or so, from 30 to 400 Hz


class Scene(NamedTuple):
    """All but `sound` have a row for each frame; targets and weights have a column for each of `Heard`."""

    features: Floats
    targets: Floats
    weights: Floats
    sound: Samples


def _choose_heart(rng: Generator, library: Library) -> tuple[Heart, float, float]:
    """A heart, the speed to play it at, and the chance of adding noise to it."""
    if library.negatives and rng.random() < 0.18:
        return varied(rng, pick(rng, (1, library.negatives))), between(rng, 0.8, 1.25), 0.4
    share = rng.random()
    if share < 0.42 and library.annotated:
        heart = pick(rng, (0.85, library.annotated), (0.15, library.murmurs))
        return heart, between(rng, 0.8, 1.18), 0.3
    if share < 0.64 and library.loops:
        return (
            embellished(rng, pick(rng, (0.4, library.loops), (0.6, library.clear_loops))),
            between(rng, 0.88, 1.1),
            0.55,
        )
    if share < 0.69 and library.unannotated:
        return pick(rng, (1, library.unannotated)), between(rng, 0.85, 1.2), 0.3
    return library.synthetic_heart(), between(rng, 0.94, 1.06), 0.65


def _interference(rng: Generator, library: Library, length: int) -> Samples:
    share = rng.random()
    if share < 0.55:
        return passed(library.lung(length), "high", between(rng, 50, 110), 4, True)
    return (library.room if share < 0.78 else library.voice if share < 0.89 else library.hiss)(length)


def _without_heart(rng: Generator, library: Library, length: int) -> Samples:
    share = rng.random()
    if share < 0.15:  # below this a lung recording may hold its owner's heart
        return passed(library.lung(length), "high", between(rng, 150, 220), 4, True)
    if share < 0.22:
        return hum(rng, length) if rng.random() < 0.4 else library.hiss(length)
    return (library.room if share < 0.75 else library.voice)(length, muffled=rng.random() < 0.45)


def _bumps(times: Samples, centres: Samples, loop_s: float) -> Samples:
    distance = np.abs((times[:, None] - centres + loop_s / 2) % loop_s - loop_s / 2).min(axis=1, initial=1)
    return np.exp(-0.5 * (distance / _SPREAD_S) ** 2)


def _label(heart: Heart, times: Samples, targets: Samples, weights: Samples) -> None:
    """Fill in what is known of `heart` at `times`, which count from its start."""
    loop_s = len(heart.samples) / RATE
    state = np.zeros(len(times))
    if heart.states is not None:
        row = np.maximum(np.searchsorted(heart.states[:, 0], times) - 1, 0)
        state = np.where((heart.states[row, 0] <= times) & (times <= heart.states[row, 1]), heart.states[row, 2], 0)
        for output, kind in ((Heard.S1, S1), (Heard.S2, S2)):
            targets[:, output] = _bumps(times, heart.states[heart.states[:, 2] == kind, :2].mean(axis=1), loop_s)
        targets[:, Heard.SYSTOLE], targets[:, Heard.DIASTOLE] = state == SYSTOLE, state == DIASTOLE
        weights[:, [Heard.S1, Heard.S2, Heard.SYSTOLE, Heard.DIASTOLE]] = (state > 0)[:, None]
    targets[:, Heard.HEART] = 1
    weights[:, Heard.HEART] = state > 0 if heart.states is not None else 0.3 if heart.poor is None else 1
    if heart.s3 is not None:
        targets[:, Heard.S3] = _bumps(times, np.array(heart.s3), loop_s)
        weights[:, Heard.S3] = _bumps(times, np.array(heart.faint_s3), loop_s) < 0.02
    else:
        weights[:, Heard.S3] = (state > 0) & (state != DIASTOLE) & (targets[:, Heard.S2] < 0.01)
    for output, murmur, phase in (
        (Heard.SYSTOLIC_MURMUR, heart.systolic_murmur, SYSTOLE),
        (Heard.DIASTOLIC_MURMUR, heart.diastolic_murmur, DIASTOLE),
    ):
        if murmur is not None:
            targets[:, output] = murmur
            weights[:, output] = (state == phase) + (0 if murmur else 0.15) * (state == 0)
    targets[:, Heard.NOISE] = bool(heart.poor)
    weights[:, Heard.NOISE] = 0 if heart.poor is None else 0.3 if heart.poor else state > 0


def _loudness(spectra: Spectra) -> Samples:
    return uniform_filter1d(band_products(spectra, spectra, _HEART_BANDS), round(1.2 / HOP_S), axis=0)


def listener_scene(rng: Generator, library: Library, frames: int) -> Scene:
    length = frames * HOP
    targets, weights = np.zeros((2, frames, len(Heard)))
    if rng.random() < 0.1:
        sound, beating = against(_without_heart(rng, library, length), 0), np.zeros(length)
        other, heard = sound + handling(rng, length), np.zeros(length, bool)
    else:
        heart, speed, noise_chance = _choose_heart(rng, library)
        # A recording that does not loop in rhythm is played from where the rest of it fills the scene.
        start = rng.random() * max(len(heart.samples) - length * speed, RATE / 2)
        beating = looped(heart.samples, start, speed, length)
        beating = through_stethoscope(rng, beating) if rng.random() < 0.75 else beating
        beating /= rms(passed(beating, "high", 20))
        times = (start / RATE + (centre_s(0) + HOP_S * np.arange(frames)) * speed) % (len(heart.samples) / RATE)
        _label(heart, times, targets, weights)
        other, heard = handling(rng, length), np.ones(length, bool)
        if rng.random() < noise_chance:
            snr_db = rng.normal(5, 6)
            other += against(_interference(rng, library, length), snr_db)
            weights[:, Heard.SYSTOLIC_MURMUR : Heard.DIASTOLIC_MURMUR + 1] *= np.clip((snr_db + 4) / 16, 0.1, 1)
        if rng.random() < 0.25:  # muscle and friction, whose random bumps look like third sounds
            low_hz, snr_db = between(rng, 18, 60), rng.uniform(-3, 20)
            bumps = band_noise(rng, length, low_hz, low_hz * between(rng, 1.5, 3))
            other += against(bumps * np.exp(rng.uniform(0, 0.6) * wander(rng, length, 0.15)), snr_db)
        if rng.random() < 0.06:  # the chest piece is put on or lifted off
            heard = (np.arange(length) < rng.integers(length)) ^ (rng.random() < 0.5)
            other += against(library.room(length), rng.uniform(5, 30))
    gains = level_changes(rng, length)
    sound = (beating * heard + other) * gains
    if rng.random() < 0.05:  # a file at a low sampling rate
        sound = passed(sound, "low", rng.choice([470, 940]), 10)
    if rng.random() < 0.04:
        sound = np.clip(sound, *(np.array([-1, 1]) * np.abs(sound).max() * rng.uniform(0.2, 0.7)))
    spectra, others = spectra_of(Framer().push(sound)), spectra_of(Framer().push(other * gains))
    drowned = (_loudness(others) > 0.5 * _loudness(spectra)).sum(axis=1) >= 2
    targets[drowned, Heard.NOISE] = weights[drowned, Heard.NOISE] = 1
    absent = ~np.roll((heard & (gains > 0))[::HOP], 1)
    targets[absent], weights[absent] = 0, 1
    weights[absent, Heard.SYSTOLIC_MURMUR : Heard.DIASTOLIC_MURMUR + 1] = 0.05
    weights[absent, Heard.NOISE] = 0
    features = BandLevels(EDGES).push(spectra)[0].reshape(frames, INPUTS)
    return Scene(features, targets.astype(np.float32), weights.astype(np.float32), sound)
