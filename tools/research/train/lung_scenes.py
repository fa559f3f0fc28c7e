"""Lungs among hearts and noise, and both without lungs, as the lung listener's inputs and targets."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from stethos.dsp.learned.frames import HOP, Floats, Framer, centre_s, spectra_of
from stethos.dsp.learned.lung_cues import LungCues
from stethos.dsp.learned.lung_listener import FRAMES, STEP_S, Breathed
from stethos.dsp.stage import RATE, Samples
from stethos.tools.research.corpus import Recording
from stethos.tools.research.train.instruments import digitised, instrument
from stethos.tools.research.train.library import Library, balanced, pick, played
from stethos.tools.research.train.lungs import SOUNDS, Lung, invented_lung, recorded_lung, with_sounds_added
from stethos.tools.research.train.mishaps import against, handling, level_changes, rumble
from stethos.tools.research.train.shaping import between, gain, looped, passed, rms

_STRETCHES = 8  # the most in a scene


class Scene(NamedTuple):
    bands: Floats
    spikes: Floats
    targets: Floats  # (steps, len(Breathed)), as are the weights
    weights: Floats
    within: Floats  # (steps, _STRETCHES): 1 where a step is in a stretch
    holds: Floats  # (_STRETCHES, 2), as is the sureness
    sureness: Floats


class LungScenes:
    def __init__(self, rng: Generator, library: Library, recordings: list[Recording]) -> None:
        self._rng, self._library = rng, library
        lungs = [(r, recorded_lung(r)) for r in recordings if r.kind in ("lung", "chest")]
        sick = [any(any(stretch.holds) for stretch in lung.stretches) for _, lung in lungs]
        self._sick = balanced((pair for pair, is_sick in zip(lungs, sick, strict=True) if is_sick), 0.62)
        self._well = balanced((pair for pair, is_sick in zip(lungs, sick, strict=True) if not is_sick), 0.6)

    def _lung(self) -> Lung:
        rng, share = self._rng, self._rng.random()
        if share < 0.16 or not self._well:
            return invented_lung(self._library.synthetic_lung(0.25))
        if share < 0.24:
            return with_sounds_added(rng, pick(rng, (1, self._well)))
        return pick(rng, (0.56, self._sick), (0.44, self._well))

    def _heart(self, length: int) -> tuple[Samples, bool]:
        """A heart, and whether it is known to come without breath."""
        rng, library = self._rng, self._library
        recorded = (0.4, library.annotated), (0.4, library.murmurs), (0.2, library.clear_unannotated)
        made = rng.random() < 0.35 or not any(pool for _, pool in recorded)
        heart = library.synthetic_heart(0.1) if made else pick(rng, *recorded)
        return played(rng, heart.samples, length, 1.25), made

    def _quiet_heart(self, length: int) -> Samples:
        """A heart with its floor turned down, so that it hides no faint breath."""
        x = played(self._rng, self._library.synthetic_heart(0.1).samples, length, 1.1)
        return x * np.minimum(np.abs(passed(np.abs(x), "low", 12, 2, True)) / rms(x), 1)

    def _noise(self, length: int) -> Samples:
        rng, share = self._rng, self._rng.random()
        if share < 0.15:
            return self._library.steady_noise(length)
        return (self._library.room if share < 0.6 else self._library.voice)(length, rng.random() < 0.55)

    def _breathing(self, scene: Scene, length: int) -> Samples:
        """Choose a lung, and fill in what is known of it."""
        rng, lung = self._rng, self._lung()
        speed = between(rng, 0.86, 1.16) if rng.random() < 0.85 else between(rng, 0.7, 1.35)
        start = rng.random() * max(len(lung.samples) - length * speed, 1.5 * RATE)
        times = start / RATE + (centre_s(0.5) + STEP_S * np.arange(len(scene.targets))) * speed
        times %= len(lung.samples) / RATE
        rows = (times / STEP_S).astype(int)
        scene.targets[:], scene.weights[:] = lung.targets[rows], lung.weights[rows]
        count = 0
        for i in rng.permutation(len(lung.stretches)):
            stretch = lung.stretches[i]
            within = (stretch.start_s <= times) & (times <= stretch.end_s)
            shown = within.sum() * STEP_S * speed / min(stretch.end_s - stretch.start_s + 1e-9, length / RATE)
            if count < _STRETCHES and shown > 0.7:
                scene.within[:, count], scene.holds[count] = within, stretch.holds
                scene.sureness[count], count = stretch.sureness, count + 1
        x = looped(lung.samples, start, speed, length)
        x /= rms(passed(x, "high", 120, 4))
        if not lung.stretches and rng.random() < 0.6:  # the front of the chest, where the heart is far the louder
            x += against(self._quiet_heart(length), rng.uniform(-28, 0))
        elif rng.random() < 0.25:
            x += against(self._heart(length)[0], rng.uniform(-20, 8))
        if rng.random() < 0.14:
            x += against(self._noise(length), rng.uniform(4, 25))
        if rng.random() < 0.2:
            x += against(self._library.hiss(length), rng.uniform(10, 40))
        return x + rumble(rng, length) * gain(rng, 0, 35) if rng.random() < 0.25 else x

    def scene(self, steps: int) -> Scene:
        rng, length, share = self._rng, steps * FRAMES * HOP, self._rng.random()
        shapes = 0, 0, *[(steps, len(Breathed))] * 2, (steps, _STRETCHES), *[(_STRETCHES, 2)] * 2
        scene = Scene(*(np.zeros(shape, np.float32) for shape in shapes))
        if share < 0.24:
            x, breathless = self._heart(length) if share < 0.15 else (self._noise(length), True)
            if share < 0.06:  # a heart in a noisy room: most often, that of a crying child
                voice = self._library.voice(length, rng.random() < 0.5, recorded_share=0.4)
                x = against(x, 0) + against(voice if share < 0.04 else self._noise(length), rng.uniform(-10, 15))
            x = against(x, 0) + handling(rng, length)
            scene.weights[:] = 0.6 if breathless else 0.1
            scene.weights[:, SOUNDS] = scene.sureness[0] = 1 if breathless else 0.5
            scene.within[:, 0] = 1
        else:
            x = self._breathing(scene, length)
        x = instrument(rng, 330, 0.15)(x) if rng.random() < 0.6 else x
        gains = level_changes(rng, length)
        if len(silent := np.flatnonzero(gains[:: FRAMES * HOP] == 0)):
            scene.targets[silent], scene.sureness[scene.within[silent].any(axis=0)] = 0, 0
        frames = Framer().push((digitised(rng, x) if rng.random() < 0.6 else x) * gains)
        return Scene(*LungCues().push(frames, spectra_of(frames)), *scene[2:])
