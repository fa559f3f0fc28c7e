"""Lungs to train on, with what is known of each: recorded, recorded with sounds added, and synthetic."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.ndimage import median_filter

from stethos.dsp.learned.network import PHASE, STEP_S, LungOutput
from stethos.dsp.stage import RATE, Samples
from stethos.tools.research.corpus import Recording
from stethos.tools.research.train.augmentation import band_of, faded, gain, pass_filter, rms
from stethos.tools.research.train.synthetic_lungs import Breathing, Crackler, Wheezer, add_within

STEP = round(STEP_S * RATE)
SOUNDS = slice(LungOutput.WHEEZE, LungOutput.CRACKLES + 1)
_WORDS = (("wheez", "rhonch", "stridor"), ("crackle",))  # in a recording's label
_INVENTED_STRETCH_S = 4  # about a breath


class Stretch(NamedTuple):
    """A time that does or does not hold a wheeze, and crackles. Nobody says where in it they lie."""

    start_s: float
    end_s: float
    holds: tuple[bool, ...]
    sureness: tuple[float, ...] = (1.0, 1.0)


@dataclass(frozen=True)
class Lung:
    """Targets and weights have a row for each step, and a column for each of `LungOutput`."""

    samples: Samples
    targets: Samples
    weights: Samples
    stretches: list[Stretch]
    murmur_unknown: bool = False

    def mark(self, output: int | slice, start_s: float, end_s: float, target: float, weight: float) -> None:
        rows = slice(max(round(start_s / STEP_S), 0), max(round(end_s / STEP_S), 0))
        self.targets[rows, output], self.weights[rows, output] = target, weight

    def mark_phase(self, starts_s: Sequence[float] | Samples, weight: float) -> None:
        """From the start of each breath, the phase grows evenly to that of the next."""
        times = (np.arange(len(self.targets)) + 0.5) * STEP_S
        turns = np.interp(times, starts_s, np.arange(len(starts_s)))
        self.targets[:, PHASE] = np.column_stack((np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)))
        self.weights[:, PHASE] = weight * ((starts_s[0] <= times) & (times <= starts_s[-1]))[:, None]


def unlabelled_lung(samples: Samples) -> Lung:
    targets, weights = np.zeros((2, len(samples) // STEP + 1, len(LungOutput)))
    return Lung(samples, targets, weights, [])


def _mark_airflow(lung: Lung) -> None:
    """Model-labelled: breath is where the sound, less its brief thumps, stands well above the recording's floor."""
    x = np.resize(band_of(lung.samples, 150, 800, 4), len(lung.targets) * STEP)
    level_db = median_filter(10 * np.log10((x**2).reshape(-1, STEP).mean(axis=1) + 1e-20), 7)
    floor_db, top_db = np.percentile(level_db, (15, 90))
    share = (level_db - floor_db) / (top_db - floor_db + 1e-9)
    breathing = lung.weights[:, LungOutput.LUNG]
    lung.targets[:, LungOutput.BREATH] = share > 0.3
    lung.weights[:, LungOutput.BREATH] = np.where(share > 0.45, breathing, share < 0.17) * min(
        (top_db - floor_db) / 6, 1
    )


def recorded_lung(recording: Recording) -> Lung:
    x, label = pass_filter(recording.samples - recording.samples[0], "high", 15), recording.label.lower()
    lung = replace(unlabelled_lung(faded(x, 400)), murmur_unknown=recording.kind == "chest")  # it loops quietly
    duration_s, whole = len(x) / RATE, recording.breaths_per_min is not None
    if not recording.breaths and recording.breaths_per_min:  # paced, from a breath in at the start
        lung.mark_phase(starts := np.arange(0, duration_s + 8, 60 / recording.breaths_per_min), 1)
        for start, end in pairwise(starts):
            lung.mark(LungOutput.INHALING, start + 0.08 * (end - start), start + 0.33 * (end - start), 1, 0.6)
            lung.mark(LungOutput.INHALING, start + 0.55 * (end - start), start + 0.9 * (end - start), 0, 0.6)
    elif whole and len(recording.breaths) > 2:  # the first is cut short
        lung.mark_phase(sorted(breath.start_s for breath in recording.breaths)[1:], 1)
    if not recording.breaths and not recording.described:
        lung.mark(LungOutput.LUNG, 0, duration_s, 1, 0.6)
    elif not recording.breaths:
        holds = tuple(any(word in label for word in words) for words in _WORDS)
        # A rub is much like crackles, and a label seldom names the lesser of two sounds.
        sureness = (
            0.4 if holds == (False, True) else 1.0,
            0 if "rub" in label else 0.4 if holds == (True, False) else 1,
        )
        lung.stretches.append(Stretch(0, duration_s, holds, sureness))
        lung.weights[:, SOUNDS] = 0.5 * np.logical_not(holds) * sureness
        lung.mark(LungOutput.LUNG, 0, duration_s, 1, 0.6)
    elif label == "normal":  # the time between its labelled breaths probably is too
        lung.mark(SOUNDS, 0, duration_s, 0, 0.25)
    for i, breath in enumerate(recording.breaths):
        start, end, holds = breath.start_s, breath.end_s, (breath.has("wheeze"), breath.has("crackles"))
        lung.stretches.append(Stretch(start, end, holds))
        lung.mark(LungOutput.LUNG, start, end, 1, 1)
        for output, held in enumerate(holds):  # a short span is mostly filled by its sound
            lung.mark(output, start, end, held, 0.5 if not held else 0.6 * (end - start < 1.3 and not whole))
        if whole and 0 < i < len(recording.breaths) - 1:  # the first and last are cut short
            lung.mark(LungOutput.INHALING, start, start + 0.37 * (end - start), 1, 1)
            lung.mark(LungOutput.INHALING, start + 0.5 * (end - start), end, 0, 1)
        elif not whole and not any(holds):  # a breath in, and perhaps the breath out
            lung.mark(LungOutput.INHALING, start - 0.3, start - 0.05, 0, 0.6)
            lung.mark(LungOutput.INHALING, start + 0.05, start + 0.35 * (end - start), 1, 0.6)
            lung.mark(LungOutput.INHALING, start + 0.75 * (end - start), end + 0.1, 0, 0.6)
    _mark_airflow(lung)
    return lung


def _mark_added(lung: Lung, output: int, start_s: float, end_s: float) -> None:
    lung.mark(output, start_s - 0.06, end_s + 0.06, 0, 0)
    lung.mark(output, start_s + 0.03, end_s - 0.03, 1, 0.6)


def with_sounds_added(rng: Generator, lung: Lung) -> Lung:
    """A normal recording with wheezes or crackles in some breaths, so that neither belongs to one stethoscope."""
    lung = replace(lung, samples=lung.samples.copy(), targets=lung.targets.copy(), weights=lung.weights.copy())
    output, breath = int(rng.integers(2)), band_of(lung.samples, 150, 800)
    source, size = (Crackler(rng), gain(rng, 13, 28)) if output else (Wheezer(rng), gain(rng, -5, 12))
    airflow = np.diff(
        lung.targets[:, LungOutput.BREATH] * (lung.weights[:, LungOutput.BREATH] > 0), prepend=0, append=0
    )
    stretches = lung.stretches
    for start, end in np.flatnonzero(airflow).reshape(-1, 2) * STEP_S:
        if end - start > 0.3 and rng.random() < 0.7:
            level = rms(breath[int(start * RATE) : int(end * RATE)])
            first, last = add_within(rng, lung.samples, (start, end), source, size * level)
            _mark_added(lung, output, first, last)
            stretches = [stretch for stretch in stretches if stretch.end_s < first or stretch.start_s > last]
    return replace(lung, stretches=stretches)


def invented_lung(made: Breathing) -> Lung:
    lung = unlabelled_lung(made.samples)
    lung.weights[:, : LungOutput.LUNG + 1], lung.targets[:, LungOutput.LUNG] = (0.5, 0.5, 1, 0.7, 0.7), 1
    lung.mark_phase([start - 0.1 * (end - start) for start, end in made.inhaling], 0.6)
    for output, spans in ((LungOutput.INHALING, made.inhaling), (LungOutput.BREATH, made.sounding)):
        for start, end in spans:
            lung.mark(output, start, end, 1, lung.weights[0, output])
    for output, spans in ((LungOutput.WHEEZE, made.wheezes), (LungOutput.CRACKLES, made.crackles)):
        for start, end in spans:
            _mark_added(lung, output, start, end)
    # A stretch is judged by its likeliest moment, so it must also be shown that plain noise has none.
    lacks = float(not made.wheezes), float(not made.crackles)
    for start_s in range(0, len(made.samples) // RATE, _INVENTED_STRETCH_S):
        lung.stretches.append(Stretch(start_s, start_s + _INVENTED_STRETCH_S, (False, False), lacks))
    return lung
