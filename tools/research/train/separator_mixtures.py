"""Training mixtures whose heart and lung are known, as the separator's features and targets."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator
from scipy.ndimage import maximum_filter1d

from stethos.dsp.learned.bands import band_products
from stethos.dsp.learned.fir import AIMED_AT, REACH
from stethos.dsp.learned.separator_features import BANDS, EDGES, SeparatorFeatures
from stethos.dsp.learned.stft import HOP, WINDOW, Floats, Framer, Spectra, spectra_of
from stethos.dsp.stage import RATE, Samples
from stethos.tools.research.corpus import DIASTOLE, SYSTOLE
from stethos.tools.research.train.augmentation import gain, log_uniform, looped, pass_filter, rms, unit
from stethos.tools.research.train.bedside_augmentation import against, handling, level_changes, rumble
from stethos.tools.research.train.equipment_augmentation import random_stethoscope
from stethos.tools.research.train.hearts import state_of_samples
from stethos.tools.research.train.library import Library, pick, played

TREBLE = 8  # the first band above 120 Hz: murmurs, wheezes and crackles lie there, far softer than the bass
_FIR_TAPER = np.hanning(2 * REACH) * (WINDOW / (2 * REACH)) ** 0.5
# How much worse than usual it is to lose the chest's sound.
_CARE = {"wheeze": 13.0, "raw-heart": 16.0, "murmur": 9.0, "raw-lung": 6.0}


class Mixture(NamedTuple):
    """Each array has a row for each frame."""

    wide: Floats
    local: Floats
    # For each band: the mixture's power, then for heart and lung its product with the mixture and its own power,
    # then the power of the rest. The mixture's mean power is 1. All are 0 where the truth is not known.
    sums: Floats
    # For `clean`, whose gains are for newer sound: the mixture's power, its product with the chest's, and the chest's.
    clean_sums: Floats
    usual: Floats  # the mixture's mean power in the treble
    care: Floats
    floor: Floats  # under 1 where noise swamps the chest, whose errors would else be too small to count


def _heart(rng: Generator, library: Library, length: int) -> Samples:
    if rng.random() < 0.38 or not (library.clear_loops or library.clear_unannotated):
        x = played(rng, library.synthetic_heart().samples, length, 1.08)
    else:
        heart = pick(rng, (0.66, library.clear_loops), (0.34, library.clear_unannotated))
        x = played(rng, heart.samples, length, 1.3)
    return unit(pass_filter(random_stethoscope(rng, 140, 0.15)(x) if rng.random() < 0.6 else x, "high", 20, 4, True))


def _clean_spectra(x: Samples) -> Spectra:
    """Of the short stretches that each frame's gains for `clean` act on."""
    padded = np.pad(x, (len(_FIR_TAPER) // 2 + AIMED_AT - HOP, len(_FIR_TAPER)))
    return np.fft.rfft(sliding_window_view(padded, len(_FIR_TAPER))[::HOP][: len(x) // HOP] * _FIR_TAPER, WINDOW)


def separator_mixture(rng: Generator, library: Library, frames: int, kinds: Mapping[str, float]) -> Mixture:
    length, parts = frames * HOP, rng.choice(list(kinds), p=list(kinds.values())).split()
    heart, lung, rest, known = np.zeros(length), np.zeros(length), np.zeros(length), np.ones((frames, BANDS))

    def snr_db() -> float:
        return float(rng.normal(0.5, 3.5) if rng.random() < 0.75 else rng.uniform(-10, 26))

    if "heart" in parts or ("raw-heart" in parts and not library.murmurs):
        heart = _heart(rng, library, length)
    elif "murmur" in parts:  # a loud one that buries S1 and S2 is much like a breath, and must still be kept
        heart = played(rng, library.murmuring_heart().samples, length, 1.1)
        heart = unit(random_stethoscope(rng, 300, 0.15)(heart) if rng.random() < 0.7 else heart)
        rest += against(library.hiss(length), rng.uniform(25, 60))
    elif "raw-heart" in parts:
        # As recorded, with whatever else was in the room. Only S1, S2 and a murmur are surely the heart's.
        murmur, speed = pick(rng, (0.75, library.murmurs), (0.25, library.loops)), log_uniform(rng, 0.55, 1.15)
        assert murmur.states is not None
        heart = looped(murmur.samples, 0.0, speed, length)
        heart = unit(random_stethoscope(rng, 140, 0.15)(heart) if rng.random() < 0.6 else heart)
        centres = (np.arange(frames) * HOP - WINDOW // 2) * speed % len(murmur.samples)
        state = state_of_samples(murmur.states, len(murmur.samples))[centres.astype(int)]
        sureness = np.array([0, 0.3, 1 if murmur.systolic_murmur else 0, 0.3, 0])  # for each state
        sureness[DIASTOLE] = 0.05 * sureness[SYSTOLE]
        if murmur.systolic_murmur and rng.random() < 0.5:  # as through a phone, or a stiff diaphragm
            heart = unit(pass_filter(heart, "high", log_uniform(rng, 80, 250)))
        known *= sureness[state][:, None]
        known[:, :3] = 0
    if "raw-lung" in parts:
        # The bass of a lung recording is handling rumble and the patient's own heart.
        lung, known[:, : TREBLE + 1] = unit(library.lung(length, sick=0.7)), 0
        if rng.random() < 0.5:
            rest += pass_filter(rumble(rng, length), "low", 60, 6) * gain(rng, -10, 20)
    if "lung" in parts:
        corner_hz = rng.uniform(70, 90) if rng.random() < 0.8 else log_uniform(rng, 50, 160)
        lung = pass_filter(library.lung(length, sick=0.1), "high", corner_hz, 4, True)
        lung = against(lung, snr_db() + 4 * (len(parts) > 2))
    if "wheeze" in parts:  # a loud, pure one is much like a cry or an alarm, and must still be kept
        lung = against(
            played(rng, library.wheezing_lung().samples, length, 1.15), rng.uniform(0, 24) * (len(parts) > 1)
        )
        rest += against(library.hiss(length), rng.uniform(30, 60))
    for name, source in (("room", library.room), ("voice", library.voice), ("hiss", library.hiss)):
        if name in parts:
            rest += against(source(length), snr_db() + 2 * (name == "hiss"))
    if "contact" in parts:  # in the recordings that it was cut from, it is about 16 dB over the chest while it sounds
        over_db = rng.normal(15, 4) if rng.random() < 0.75 else rng.uniform(0, 28)
        rest += library.contact_noise(length)[0] * rms(heart + lung) * 10 ** (over_db / 20)
    if "residual" in parts:
        rest += library.canceller_residual(length)
    if not parts[0].startswith("raw") and rng.random() < 0.5:
        rest += handling(rng, length)
    if rng.random() < 0.2:  # a stethoscope or a file that passes little treble
        corner_hz = log_uniform(rng, 450, 1300)
        heart, lung, rest = (pass_filter(x, "low", corner_hz, 8) for x in (heart, lung, rest))
    gains = level_changes(rng, length)
    features = SeparatorFeatures().push(Framer().push((heart + lung + rest) * gains))
    sums, left = [band_products(features.spectra, features.spectra, EDGES)], features.spectra
    for source_sound in (heart, lung):
        if rms(source_sound) < 1e-9:
            sums += [np.zeros((frames, BANDS))] * 2
            continue
        # One hop late, as the features are.
        spectra = spectra_of(Framer().push(np.concatenate((np.zeros(HOP), (source_sound * gains)[:-HOP]))))
        sums += [band_products(features.spectra, spectra, EDGES), band_products(spectra, spectra, EDGES)]
        left = left - spectra
    sums.append(band_products(left, left, EDGES))
    # Undo the changes of level, so that the soft part of a mixture counts as much as the loud one. The stretches
    # of `clean` reach ahead, and one that held a louder part at the softer one's weight would outweigh a whole batch.
    loudest = maximum_filter1d(gains[::HOP], 2 * (WINDOW // HOP + 1) + 1)
    known /= np.maximum(loudest, 1e-3)[:, None] ** 2
    known[: RATE // HOP // 2] *= 0.3  # nothing has been heard yet
    mixture, chest = _clean_spectra((heart + lung + rest) * gains), _clean_spectra((heart + lung) * gains)
    sums += [band_products(a, b, EDGES) for a, b in ((mixture, mixture), (mixture, chest), (chest, chest))]
    stacked = np.stack(sums, axis=1) * known[:, None]
    stacked /= stacked[:, 0].sum(axis=1).mean() + 1e-20
    stacked[np.abs(stacked) < 1e-15] = 0
    usual = np.full((frames, 1), stacked[:, 0, TREBLE:].sum(axis=1).mean() + 1e-9)
    care = np.full((frames, 1), max(_CARE.get(part, 1.0) for part in parts))
    chest_share = stacked[:, -1].sum(axis=1).mean()
    floor = np.full((frames, 1), np.clip(2.5 * chest_share, 0.03, 1) if chest_share else 1.0)
    targets = stacked[:, :-3], stacked[:, -3:], usual, care, floor
    return Mixture(features.wide, features.local, *(x.astype(np.float32) for x in targets))
