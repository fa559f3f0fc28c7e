"""The analysis network's targets for one mixture, and how much each is known."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from stethos.dsp.learned.lung_convolutions import FRAMES
from stethos.dsp.learned.network import PHASE, STEP_S, HeartOutput, LungOutput
from stethos.dsp.learned.stft import HOP_S, centre_s
from stethos.dsp.stage import RATE, Samples
from stethos.tools.research.corpus import DIASTOLE, S1, S2, SYSTOLE
from stethos.tools.research.train.hearts import Heart
from stethos.tools.research.train.lungs import SOUNDS, Lung

MURMURS = slice(HeartOutput.SYSTOLIC_MURMUR, HeartOutput.DIASTOLIC_MURMUR + 1)
OF_THE_HEART = slice(HeartOutput.NOISE)
_SPREAD_S = 0.024  # of the bump that marks a sound's centre
_STRETCHES = 8  # the most in a mixture


def bumps(times: Samples, centres: Samples, loop_s: float) -> Samples:
    distance = np.abs((times[:, None] - centres + loop_s / 2) % loop_s - loop_s / 2).min(axis=1, initial=1)
    return np.exp(-0.5 * (distance / _SPREAD_S) ** 2)


@dataclass
class Labels:
    """A stretch is a weak label: a time that holds a wheeze or crackles somewhere, or nowhere."""

    heart: Samples  # (frames, len(HeartOutput)), as are its weights
    heart_weights: Samples
    lung: Samples  # (steps, len(LungOutput)), as are its weights
    lung_weights: Samples
    within: Samples  # (steps, stretches): 1 where a step is in a stretch
    holds: Samples  # (stretches, 2), as are its weights
    holds_weights: Samples

    @classmethod
    def unknown(cls, frames: int) -> "Labels":
        heart, lung, holds = (frames, len(HeartOutput)), (frames // FRAMES, len(LungOutput)), (_STRETCHES, 2)
        return cls(*map(np.zeros, (heart, heart, lung, lung, (frames // FRAMES, _STRETCHES), holds, holds)))

    def no_heart(self, frames: slice | np.ndarray = slice(None)) -> None:
        self.heart[frames, OF_THE_HEART], self.heart_weights[frames, OF_THE_HEART] = 0, 1
        self.heart_weights[frames, MURMURS], self.heart_weights[frames, HeartOutput.NOISE] = 0.3, 0

    def no_lung(self, breath_weight: float, sounds_weight: float) -> None:
        self.lung_weights[:, : LungOutput.LUNG + 1] = self.lung_weights[:, PHASE] = breath_weight
        self.lung_weights[:, SOUNDS] = self.holds_weights[0] = sounds_weight
        self.within[:, 0] = 1

    def mask(self, share: Samples) -> None:
        """Ask less firmly for a murmur or a lung sound in the steps that other sound covers by this `share`."""
        frames = np.repeat(share, FRAMES)[:, None]
        self.heart_weights[:, MURMURS] *= 1 - 0.85 * frames * self.heart[:, MURMURS]
        self.mask_lung(share)

    def mask_lung(self, share: Samples) -> None:
        heard = slice(LungOutput.BREATH + 1)
        self.lung_weights[:, heard] *= 1 - 0.9 * share[:, None] * self.lung[:, heard]
        covered = share @ self.within / (self.within.sum(axis=0) + 1e-9)
        self.holds_weights *= 1 - 0.9 * covered[:, None] * self.holds

    def add_heart(self, heart: Heart, start: float, speed: float) -> None:
        """Fill in what is known of `heart`, which is played from sample `start` at `speed`."""
        loop_s, targets, weights = len(heart.samples) / RATE, self.heart, self.heart_weights
        times = (start / RATE + (centre_s(0) + HOP_S * np.arange(len(targets))) * speed) % loop_s
        state, states = np.zeros(len(times)), heart.states
        if states is not None:
            row = np.maximum(np.searchsorted(states[:, 0], times) - 1, 0)
            state = np.where((states[row, 0] <= times) & (times <= states[row, 1]), states[row, 2], 0)
            for output, kind in ((HeartOutput.S1, S1), (HeartOutput.S2, S2)):
                targets[:, output] = bumps(times, states[states[:, 2] == kind, :2].mean(axis=1), loop_s)
            targets[:, HeartOutput.SYSTOLE], targets[:, HeartOutput.DIASTOLE] = state == SYSTOLE, state == DIASTOLE
            weights[:, : HeartOutput.DIASTOLE + 1] = (state > 0)[:, None]
        targets[:, HeartOutput.HEART] = 1
        weights[:, HeartOutput.HEART] = state > 0 if states is not None else 0.3 if heart.poor is None else 1
        if heart.s3 is not None:
            targets[:, HeartOutput.S3] = bumps(times, np.array(heart.s3), loop_s)
            weights[:, HeartOutput.S3] = bumps(times, np.array(heart.faint_s3), loop_s) < 0.02
            if heart.s3:  # an S3 is not marked where its beat is not
                weights[:, HeartOutput.S3] *= (times < max(heart.s3) + 0.3) & (times > min(heart.s3) - 0.3)
                weights[:, HeartOutput.S3] *= 1 if states is None else state > 0
        else:
            weights[:, HeartOutput.S3] = (state > 0) & (state != DIASTOLE) & (targets[:, HeartOutput.S2] < 0.01)
        for column, murmur in enumerate((heart.systolic_murmur, heart.diastolic_murmur), MURMURS.start):
            if murmur is not None:
                known = 1 if states is None else np.maximum(state > 0, 0.3 * (not murmur))
                targets[:, column], weights[:, column] = murmur, heart.sureness * known
        targets[:, HeartOutput.NOISE] = bool(heart.poor)
        weights[:, HeartOutput.NOISE] = 0 if heart.poor is None else 0.3 if heart.poor else state > 0

    def add_lung(self, rng: Generator, lung: Lung, start: float, speed: float) -> None:
        """The same for `lung`."""
        times = start / RATE + (centre_s(0.5) + STEP_S * np.arange(len(self.lung))) * speed
        times %= len(lung.samples) / RATE
        rows, count = (times / STEP_S).astype(int), 0
        self.lung[:], self.lung_weights[:] = lung.targets[rows], lung.weights[rows]
        for i in rng.permutation(len(lung.stretches)):
            stretch = lung.stretches[i]
            within = (stretch.start_s <= times) & (times <= stretch.end_s)
            shown = within.sum() * STEP_S * speed / min(stretch.end_s - stretch.start_s + 1e-9, len(times) * STEP_S)
            if count < _STRETCHES and shown > 0.7:
                self.within[:, count], self.holds[count] = within, stretch.holds
                self.holds_weights[count], count = stretch.sureness, count + 1
