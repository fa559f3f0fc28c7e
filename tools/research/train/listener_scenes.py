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
from stethos.tools.research.train.instruments import digitised, instrument
from stethos.tools.research.train.library import Library, pick, played
from stethos.tools.research.train.mishaps import against, handling, level_changes
from stethos.tools.research.train.shaping import band_noise, between, looped, passed, rms, wander
from stethos.tools.research.train.unsegmented import varied

MURMURS = slice(Heard.SYSTOLIC_MURMUR, Heard.DIASTOLIC_MURMUR + 1)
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
    share = rng.random()
    if share < 0.08 and library.unsegmented:
        return varied(rng, pick(rng, (1, library.unsegmented))), between(rng, 0.8, 1.25), 0.35
    if 0.08 <= share < 0.53 and library.annotated:
        heart = pick(rng, (0.7, library.annotated), (0.22, library.murmurs), (0.08, library.with_s3))
        assert heart.states is not None
        # Played slowly, a child's heart passes for an adult's.
        quick = np.count_nonzero(heart.states[:, 2] == S1) > 1.4 * len(heart.samples) / RATE
        slowest = 0.62 if quick and rng.random() < 0.4 else 0.85
        return heart, between(rng, slowest, 1.18), 0.22
    if 0.53 <= share < 0.74 and library.loops:
        loop = pick(rng, (0.55, library.loops), (0.45, library.clear_loops))
        return embellished(rng, loop, library.textures), between(rng, 0.85, 1.12), 0.35
    if 0.74 <= share < 0.75 and library.unannotated:
        return pick(rng, (1, library.unannotated)), between(rng, 0.85, 1.2), 0.3
    if 0.75 <= share < 0.8 and library.overheard:
        return pick(rng, (1, library.overheard)), between(rng, 0.8, 1.2), 0.2
    return library.synthetic_heart(), between(rng, 0.94, 1.06), 0.5


def _interference(rng: Generator, library: Library, length: int) -> Samples:
    share = rng.random()
    if share < 0.55:
        return passed(library.lung(length), "high", between(rng, 50, 110), 4, True)
    return (library.room if share < 0.78 else library.voice if share < 0.89 else library.hiss)(length)


def _without_heart(rng: Generator, library: Library, length: int) -> Samples:
    share = rng.random()
    if share < 0.15:  # below this a lung recording may hold its owner's heart
        return passed(library.lung(length), "high", between(rng, 150, 220), 4, True)
    if share < 0.26:
        return library.steady_noise(length)
    muffled = rng.random() < 0.45
    return library.room(length, muffled, 0.45) if share < 0.85 else library.voice(length, muffled)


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
        if heart.s3:  # an S3 is not marked where its beat is not
            weights[:, Heard.S3] *= (times < max(heart.s3) + 0.3) & (times > min(heart.s3) - 0.3)
            weights[:, Heard.S3] *= 1 if heart.states is None else state > 0
    else:
        weights[:, Heard.S3] = (state > 0) & (state != DIASTOLE) & (targets[:, Heard.S2] < 0.01)
    for output, murmur in (
        (Heard.SYSTOLIC_MURMUR, heart.systolic_murmur),
        (Heard.DIASTOLIC_MURMUR, heart.diastolic_murmur),
    ):
        if murmur is not None:
            targets[:, output] = murmur
            weights[:, output] = heart.sureness * (
                1 if heart.states is None else np.maximum(state > 0, 0.3 * (not murmur))
            )
    targets[:, Heard.NOISE] = bool(heart.poor)
    weights[:, Heard.NOISE] = 0 if heart.poor is None else 0.3 if heart.poor else state > 0


def _loudness(spectra: Spectra) -> Samples:
    return uniform_filter1d(band_products(spectra, spectra, _HEART_BANDS), round(2.4 / HOP_S), axis=0)


def listener_scene(rng: Generator, library: Library, frames: int) -> Scene:
    length, share = frames * HOP, rng.random()
    targets, weights = np.zeros((2, frames, len(Heard)))
    beating, other, heard = np.zeros(length), np.zeros(length), np.ones(length, bool)
    if share < 0.135:
        other, heard = against(_without_heart(rng, library, length), 0), ~heard
    elif share < 0.17:  # its owner's heart may be heard or not, but breath is no murmur
        beating = against(library.lung(length, sick=0.4), 0)
        weights[:, MURMURS], weights[:, Heard.S3] = 1, 0.3
    else:
        heart, speed, noise_chance = _choose_heart(rng, library)
        # A recording that does not loop in rhythm is played from where the rest of it fills the scene.
        start = rng.random() * max(len(heart.samples) - length * speed, RATE / 2)
        beating = looped(heart.samples, start, speed, length)
        beating /= rms(passed(beating, "high", 20))
        times = (start / RATE + (centre_s(0) + HOP_S * np.arange(frames)) * speed) % (len(heart.samples) / RATE)
        _label(heart, times, targets, weights)
        if rng.random() < noise_chance:
            snr_db = rng.normal(6, 6)
            other += against(_interference(rng, library, length), snr_db)
            weights[:, MURMURS] *= np.where(targets[:, MURMURS], np.clip((snr_db - 2) / 18, 0.1, 1), 1)
        elif rng.random() < 0.3:  # faint breath, which in a long diastole sounds much like a murmur
            other += against(played(rng, library.synthetic_lung().samples, length, 1.2), rng.uniform(12, 32))
        if rng.random() < 0.18:  # muscle and friction, whose random bumps look like third sounds
            low_hz, snr_db = between(rng, 18, 60), rng.uniform(0, 22)
            bumps = band_noise(rng, length, low_hz, low_hz * between(rng, 1.5, 3))
            other += against(bumps * np.exp(rng.uniform(0, 0.6) * wander(rng, length, 0.15)), snr_db)
        if rng.random() < 0.05:  # the chest piece is put on or lifted off
            heard = (np.arange(length) < rng.integers(length)) ^ (rng.random() < 0.5)
            other += against(library.room(length), rng.uniform(5, 30))
    beating *= heard
    if rng.random() < 0.75:
        response = instrument(rng, ringing=0.42)
        beating, other = response(beating), response(other)
    other += handling(rng, length) * rms(passed(beating + other, "high", 20)) * (rng.random() < 0.7)
    gains = level_changes(rng, length)
    sound = digitised(rng, beating + other) * gains
    spectra, others = spectra_of(Framer().push(sound)), spectra_of(Framer().push(other * gains))
    drowned = (_loudness(others) > 0.5 * _loudness(spectra)).sum(axis=1) >= 2
    targets[drowned, Heard.NOISE] = weights[drowned, Heard.NOISE] = 1
    absent = ~np.roll((heard & (gains > 0))[::HOP], 1)
    targets[absent], weights[absent] = 0, 1
    weights[absent, MURMURS] = 0.3
    weights[absent, Heard.NOISE] = 0
    features = BandLevels(EDGES).push(spectra)[0].reshape(frames, INPUTS)
    return Scene(features, targets.astype(np.float32), weights.astype(np.float32), sound)
