"""Trains the few weights that choose the length of a breath."""

from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from scipy.special import expit
from torch import Tensor
from torch.nn.functional import cross_entropy, dropout

from stethos.dsp.detect.breath_periods import (
    CLUES,
    KEPT_ROWS,
    KEPT_S,
    LEAST_S,
    PERIODS_S,
    clues_in,
    levels_of,
    traces_of,
)
from stethos.dsp.learned.frames import Framer, spectra_of
from stethos.dsp.learned.layers import Weights
from stethos.dsp.learned.lung_listener import Breathed, LungListener
from stethos.dsp.stage import RATE, Samples
from stethos.tools.research.corpus import Recording
from stethos.tools.research.train.descent import descend
from stethos.tools.research.train.instruments import digitised, instrument
from stethos.tools.research.train.library import Library, pick, played
from stethos.tools.research.train.mishaps import against
from stethos.tools.research.train.networks import ClueNetwork
from stethos.tools.research.train.shaping import between, looped, passed, rms
from stethos.tools.research.train.synthetic_lungs import breathing

_SPREAD = 0.07  # in log: how far from the mean breath a period is still nearly right
_Timed = tuple[Samples, Samples]  # a sound, and when each of its breaths begins


def _breaths(rng: Generator, recorded: list[_Timed]) -> tuple[Samples, float]:
    """A stretch of breathing, and the mean length of its breaths."""
    while True:
        if recorded and rng.random() < 0.75:
            x, starts = pick(rng, (1, recorded))
        else:
            made = breathing(rng, seconds=int(rng.uniform(10, KEPT_S + 10)))
            x, starts = made.samples, np.array([start for start, _ in made.inhaling])
        speed = between(rng, 0.72, 1.4)
        length_s = min(min(rng.uniform(LEAST_S, KEPT_S + 4), KEPT_S) * speed, len(x) / RATE)
        first_s = rng.uniform(0, len(x) / RATE - length_s)
        ends = np.clip([first_s, first_s + length_s], starts[0], starts[-1])
        count = np.ptp(np.interp(ends, starts, np.arange(len(starts))))
        if count > 1.2:
            x = looped(x, first_s * RATE, speed, int(length_s / speed * RATE))
            return x / rms(passed(x, "high", 120, 4)), np.ptp(ends) / count / speed


def _heart(rng: Generator, library: Library, length: int) -> Samples:
    recorded = rng.random() < 0.6 and library.annotated
    heart = pick(rng, (1, library.annotated), (1, library.murmurs)) if recorded else library.synthetic_heart(0.05)
    return played(rng, heart.samples, length, 1.25)


def _scene(rng: Generator, library: Library, recorded: list[_Timed], lungs: Weights) -> tuple[Samples, Samples]:
    """The clues, and the chance that each period should get. Without breath, none is better than another."""
    if rng.random() < 0.1:
        length, truth = int(rng.uniform(LEAST_S, 10) * RATE), np.ones(len(PERIODS_S))  # too short to loop
        x = _heart(rng, library, length) if rng.random() < 0.7 else library.steady_noise(length)
    else:
        x, period_s = _breaths(rng, recorded)
        truth = np.exp(-0.5 * (np.log(PERIODS_S / period_s) / _SPREAD) ** 2) + 1e-9
        if rng.random() < 0.35:
            x += against(_heart(rng, library, len(x)), rng.uniform(-26, 5))
        if rng.random() < 0.15:
            x += against((library.room if rng.random() < 0.6 else library.voice)(len(x)), rng.uniform(4, 25))
        if rng.random() < 0.3:
            x += against(library.hiss(len(x)), rng.uniform(0, 30))
    x = digitised(rng, instrument(rng, 330, 0.15)(x)) if rng.random() < 0.4 else x
    frames = Framer().push(x)
    heard = LungListener(lungs).push(frames, spectra_of(frames))
    levels = levels_of(x, expit(heard[:, Breathed.BREATH]))[-KEPT_ROWS:]
    return clues_in(traces_of(levels[::-1] if rng.random() < 0.3 else levels)), truth / truth.sum()


def fit_breathing(
    rng: Generator, library: Library, recordings: list[Recording], lungs: Weights, steps: int, path: Path
) -> None:
    """From the recordings in which every breath is labelled, and from synthetic ones."""
    whole = (one for one in recordings if one.breaths_per_min and len(one.breaths) > 3)
    recorded = [
        (one.samples - one.samples.mean(), np.array(sorted(breath.start_s for breath in one.breaths[1:])))
        for one in whole
        if len(one.samples) > 2 * LEAST_S * RATE and one.breaths[-1].start_s < len(one.samples) / RATE
    ]
    scenes = (_scene(rng, library, recorded, lungs) for _ in range(max(2 * steps, 20)))
    clues, truths = (torch.tensor(np.array(part, np.float32)) for part in zip(*scenes, strict=True))
    network = ClueNetwork(CLUES)

    def next_loss() -> Tensor:
        batch = torch.from_numpy(rng.integers(len(clues), size=32))
        return cross_entropy(network(dropout(clues[batch], 0.1)), truths[batch])

    descend(network, next_loss, rng, steps, rate=1e-2, decay=0, path=path)
