"""Training mixtures for the analysis network. Each is labelled for the heart, the lungs and disturbances at once."""

from collections.abc import Mapping

import numpy as np
from numpy.random import Generator
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from stethos.dsp.learned.bands import band_products
from stethos.dsp.learned.lung_convolutions import FRAMES
from stethos.dsp.learned.network import KINDS, PHASE, STEP_S, HeartOutput, LungOutput
from stethos.dsp.learned.stft import HOP, Framer, spectra_of
from stethos.dsp.stage import RATE, Samples
from stethos.tools.research.corpus import S1, Recording
from stethos.tools.research.train import synthetic_noises
from stethos.tools.research.train.analysis_labels import MURMURS, Labels
from stethos.tools.research.train.augmentation import band_noise, gain, log_uniform, looped, pass_filter, rms, wander
from stethos.tools.research.train.bedside_augmentation import against, handling, level_changes, rumble
from stethos.tools.research.train.equipment_augmentation import digitised, random_stethoscope
from stethos.tools.research.train.hearts import Heart, embellished, with_mild_leak, with_real_s3
from stethos.tools.research.train.library import Library, balanced, pick, played
from stethos.tools.research.train.lungs import Lung, invented_lung, recorded_lung, with_sounds_added
from stethos.tools.research.train.unsegmented import varied

_DISTURBED = 0.4  # of the mixtures that have a patient
_BY_CONTACT = 0.3  # of their disturbances
_MIXED_UP = 0.3  # of lungs, the share that gets another person's faint breathing added, as in mixup
_LEAKING = 0.04  # of hearts, the share that gets a mild aortic leak
_BANDS = np.array([2, 6, 13, 26, 52])  # bins: 30 to 800 Hz. The heart has the first three, and breath the last two


def _powers(x: Samples) -> Samples:
    """In each of the bands, for each step."""
    spectra = spectra_of(Framer().push(x)[FRAMES - 1 :: FRAMES])
    return band_products(spectra, spectra, _BANDS)


def _of_unit_breath(x: Samples) -> Samples:
    return x / rms(pass_filter(x, "high", 120, 4))


class AnalysisMixtures:
    def __init__(self, library: Library, recordings: list[Recording], kinds: Mapping[str, float]) -> None:
        self._library, self._kinds = library, kinds
        lungs = [(r, recorded_lung(r)) for r in recordings if r.kind in ("lung", "chest")]
        sick = [any(any(stretch.holds) for stretch in lung.stretches) for _, lung in lungs]
        self._sick = balanced((pair for pair, is_sick in zip(lungs, sick, strict=True) if is_sick), 0.62)
        self._well = balanced((pair for pair, is_sick in zip(lungs, sick, strict=True) if not is_sick), 0.6)
        self._normal = balanced(((r, x.samples) for r, x in lungs if (r.kind, r.label) == ("lung", "Normal")), 0.2)
        self._timed = balanced(((r, lung) for r, lung in lungs if lung.weights[:, PHASE].any()), 0.3)

    def restart(self, rng: Generator) -> None:
        self._library.restart(rng)

    def draw(self, rng: Generator, frames: int) -> tuple[Samples, Labels]:
        """`rng` must be that of the last `restart`."""
        labels, length = Labels.unknown(frames), frames * HOP
        kind = rng.choice(list(self._kinds), p=list(self._kinds.values()))
        heart, rest = np.zeros(length), np.zeros(length)
        if kind in ("heart", "both"):
            heart, rest = self._with_heart(rng, labels, length, kind == "both")
        elif kind == "nobody":
            rest = self._nobody(rng, labels, length)
        else:
            rest = self._without_known_heart(rng, labels, length, kind == "breath")
        if kind != "nobody" and rng.random() < _DISTURBED:
            rest += self._disturbance(rng, labels, heart + rest)
        if rng.random() < (0.75 if heart.any() else 0.6):
            response = random_stethoscope(rng, ringing=0.42) if kind == "heart" else random_stethoscope(rng, 330, 0.25)
            heart, rest = response(heart), response(rest)
        rest += handling(rng, length) * rms(pass_filter(heart + rest, "high", 20)) * (rng.random() < 0.7)
        if rng.random() < 0.04:
            rest += synthetic_noises.interference(rng, length) * np.abs(heart + rest).max() * gain(rng, -30, 0)
            labels.lung_weights[:, LungOutput.DISTURBED] *= labels.lung[:, LungOutput.DISTURBED]
        if heart.any():
            own, others = (uniform_filter1d(_powers(x), round(2.4 / STEP_S), axis=0)[:, :3] for x in (heart, rest))
            drowned = np.repeat((others > own).sum(axis=1) >= 2, FRAMES)
            labels.heart[drowned, HeartOutput.NOISE] = labels.heart_weights[drowned, HeartOutput.NOISE] = 1
        sound, levelled, denoised = digitised(rng, heart + rest, 0.12 * (kind == "heart"))
        labels.heart[:, HeartOutput.AUTOMATIC_GAIN :] = levelled, denoised
        labels.heart_weights[:, HeartOutput.AUTOMATIC_GAIN :] = heart.any()
        if denoised:  # a faint sound may or may not be left
            labels.mask(np.ones(frames // FRAMES))
            labels.heart_weights[:, HeartOutput.S3] *= 1 - 0.8 * labels.heart[:, HeartOutput.S3].max()
        gains = level_changes(rng, length)
        if (silent := np.roll(gains[::HOP] == 0, 1)).any():
            labels.no_heart(silent)
            steps = silent[::FRAMES]
            labels.lung[steps] = labels.holds_weights[labels.within[steps].any(axis=0)] = 0
        return sound * gains, labels

    def _heart(self, rng: Generator) -> tuple[Heart, float, float]:
        """A heart, the speed to play it at, and the probability of adding noise to it."""
        share, library = rng.random(), self._library
        if rng.random() < _LEAKING:
            heart = pick(rng, (1, [library.synthetic_heart()]), (1, library.clear_loops))
            return with_mild_leak(rng, heart), log_uniform(rng, 0.85, 1.1), 0
        if share < 0.07 and library.unsegmented:
            return varied(rng, pick(rng, (1, library.unsegmented))), log_uniform(rng, 0.8, 1.25), 0.2
        if 0.07 <= share < 0.52 and library.annotated:
            heart = pick(rng, (0.68, library.annotated), (0.25, library.murmurs), (0.07, library.with_s3))
            if library.third_sounds and not heart.poor and rng.random() < 0.16:
                heart = with_real_s3(rng, heart, pick(rng, (1, library.third_sounds)), rng.uniform(6, 18))
            assert heart.states is not None
            # Played slowly, a child's heart passes for an adult's.
            quick = np.count_nonzero(heart.states[:, 2] == S1) > 1.4 * len(heart.samples) / RATE
            if rng.random() < 0.035:  # a file that states half its true rate
                return heart, log_uniform(rng, 0.46, 0.58), 0.1
            return heart, log_uniform(rng, 0.62 if quick and rng.random() < 0.4 else 0.85, 1.18), 0.1
        if 0.52 <= share < 0.72 and library.loops:
            loop = pick(rng, (0.55, library.loops), (0.45, library.clear_loops))
            return embellished(rng, loop, library.textures), log_uniform(rng, 0.85, 1.12), 0.15
        if 0.72 <= share < 0.73 and library.unannotated:
            return pick(rng, (1, library.unannotated)), log_uniform(rng, 0.85, 1.2), 0.15
        if 0.73 <= share < 0.77 and library.overheard:
            return pick(rng, (1, library.overheard)), log_uniform(rng, 0.8, 1.2), 0.1
        heart = library.murmuring_heart() if share > 0.955 else library.synthetic_heart()
        return heart, log_uniform(rng, 0.94, 1.06), 0.25

    def _lung(self, rng: Generator, labels: Labels, length: int, synthetic: float) -> tuple[Samples, Lung, bool]:
        """Breathing of about unit size, its source, and whether it is `synthetic`, as it is with that probability."""
        if invented := rng.random() < synthetic or not self._well:
            lung = invented_lung(self._library.synthetic_lung(0.3))
        elif rng.random() < 0.09:
            lung = with_sounds_added(rng, pick(rng, (1, self._well)))
        else:
            lung = pick(rng, (0.47, self._sick), (0.35, self._well), (0.18, self._timed))
        speed = log_uniform(rng, 0.86, 1.16) if rng.random() < 0.8 else log_uniform(rng, 0.7, 1.4)
        start = rng.random() * max(len(lung.samples) - length * speed, 1.5 * RATE)
        labels.add_lung(rng, lung, start, speed)
        x = _of_unit_breath(looped(lung.samples, start, speed, length))
        if self._normal and not invented and rng.random() < _MIXED_UP:
            x += _of_unit_breath(played(rng, pick(rng, (1, self._normal)), length, 1.2)) * gain(rng, -20, -7)
        return x, lung, invented

    def _with_heart(self, rng: Generator, labels: Labels, length: int, breathing: bool) -> tuple[Samples, Samples]:
        library, (heart, speed, noisy) = self._library, self._heart(rng)
        # A recording that does not loop in rhythm is played from where the rest of it fills the mixture.
        start = rng.random() * max(len(heart.samples) - length * speed, RATE / 2)
        x, rest = looped(heart.samples, start, speed, length), np.zeros(length)
        x /= rms(pass_filter(x, "high", 20))
        labels.add_heart(heart, start, speed)
        if breathing and heart.lungs != "unknown":
            # Below this a lung recording holds its owner's heart.
            lung = pass_filter(self._lung(rng, labels, length, 0.4)[0], "high", log_uniform(rng, 60, 120), 4, True)
            rest += against(lung, snr_db := rng.normal(3, 8) if rng.random() < 0.6 else rng.uniform(12, 32))
            above_db = 10 * np.log10(_powers(rest)[:, 2:].mean() / np.percentile(_powers(x)[:, 2:].mean(axis=1), 40))
            labels.mask_lung(np.full(len(labels.lung), np.clip(1 - above_db / 8, 0, 1)))
            labels.heart_weights[:, MURMURS] *= np.where(
                labels.heart[:, MURMURS], np.clip((snr_db - 2) / 18, 0.1, 1), 1
            )
        elif heart.lungs == "silent":
            labels.no_lung(0.6, 1)
        elif heart.lungs == "healthy":  # breath may be heard or not, but a murmur is no breath
            labels.no_lung(0.3 if heart.systolic_murmur or heart.diastolic_murmur else 0.03, 0.7)
        labels.lung_weights[:, LungOutput.DISTURBED] = 1 if heart.lungs == "silent" else 0.25 * (heart.poor is False)
        if rng.random() < noisy:
            noise = library.hiss if rng.random() < 0.45 else library.room
            rest += against(noise(length), snr_db := rng.normal(7, 6))
            labels.mask(np.full(len(labels.lung), np.clip((20 - snr_db) / 18, 0, 1)))
            labels.lung_weights[:, LungOutput.DISTURBED] *= noise == library.hiss
        if rng.random() < 0.16:  # muscle and friction, whose random bumps look like third sounds
            bumps = band_noise(rng, length, low_hz := log_uniform(rng, 18, 60), low_hz * log_uniform(rng, 1.5, 3))
            rest += against(bumps * np.exp(rng.uniform(0, 0.6) * wander(rng, length, 0.15)), rng.uniform(0, 22))
        elif rng.random() < 0.07:
            rest += against(synthetic_noises.tremor(rng, length), rng.uniform(2, 20))
        if not breathing and rng.random() < 0.06:  # the chest piece is put on or lifted off
            heard = (np.arange(length) < rng.integers(length)) ^ (rng.random() < 0.5)
            x, rest = x * heard, rest + against(library.room(length), rng.uniform(5, 30))
            labels.no_heart(~np.roll(heard[::HOP], 1))
            labels.lung_weights[:, LungOutput.DISTURBED] = 0
        return x, rest

    def _without_known_heart(self, rng: Generator, labels: Labels, length: int, heartless: bool) -> Samples:
        x, lung, invented = self._lung(rng, labels, length, 0.35 if heartless else 0)
        labels.lung_weights[:, LungOutput.DISTURBED] = 0.8
        if heartless:
            labels.no_heart()
            x = pass_filter(x, "high", log_uniform(rng, 150, 220), 4, True) if not invented or rng.random() < 0.3 else x
            if rng.random() < 0.6:  # or an empty bass would be the sign of no heart
                bass = band_noise(rng, length, low_hz := log_uniform(rng, 20, 120), low_hz * log_uniform(rng, 1.5, 4))
                flow = pass_filter(np.abs(x), "low", 4, 2, True) if rng.random() < 0.5 else 1
                x += against(bass * flow, rng.uniform(-6, 20)) * rms(x)
        elif not lung.murmur_unknown:  # its owner's heart may be heard or not, but breath is no murmur
            labels.heart_weights[:, MURMURS], labels.heart_weights[:, HeartOutput.S3] = 0.7, 0.2
        if rng.random() < 0.2:
            x += against(self._library.hiss(length), rng.uniform(10, 40))
        return x + rumble(rng, length) * gain(rng, 0, 35) if rng.random() < 0.2 else x

    def _nobody(self, rng: Generator, labels: Labels, length: int) -> Samples:
        library, share = self._library, rng.random()
        labels.no_heart()
        labels.no_lung(0.5, 1)
        if share < 0.16:
            x = played(rng, synthetic_noises.ventilator(rng), length, 1.1)
            labels.lung_weights[:, LungOutput.BREATH : LungOutput.LUNG + 1] = 0.1  # it may be filling a lung
        elif share < 0.45:
            x = (library.room if share < 0.39 else library.voice)(length, rng.random() < 0.5)
        else:
            x = against(library.steady_noise(length), 0)
            labels.lung_weights[:, LungOutput.DISTURBED] = 1
            return x if share < 0.53 else x + self._disturbance(rng, labels, x, (5, 60))
        return against(x, 0) + against(library.hiss(length), rng.uniform(20, 60))

    def _disturbance(self, rng: Generator, labels: Labels, x: Samples, db: tuple[float, float] = (-15, 7)) -> Samples:
        """To add to `x`. It is marked where it is heard over the usual sound of some band."""
        by_contact = rng.random() < _BY_CONTACT
        sound, kind = (self._library.contact_noise if by_contact else self._library.disturbance)(len(x))
        sound *= rms(pass_filter(x, "high", 50, 4)) * gain(rng, *db) * (gain(rng, 10, 20) if by_contact else 1)
        powers = uniform_filter1d(_powers(sound), 3, axis=0)
        above = (powers / (_powers(x).mean(axis=0) + 1e-30)).max(axis=1)
        above = np.minimum(above, 300 * powers.sum(axis=1) / (powers.sum(axis=1).max() + 1e-30))  # not its faint tail
        heard, near = maximum_filter1d(above > 0.5, 5), maximum_filter1d(above > 0.05, 7)
        labels.lung[:, LungOutput.DISTURBED] = heard
        labels.lung_weights[near, LungOutput.DISTURBED] = heard[near]
        labels.lung[:, LungOutput[kind.upper()]], labels.lung_weights[:, KINDS] = 1, heard[:, None]
        labels.mask(heard.astype(float))
        return sound
