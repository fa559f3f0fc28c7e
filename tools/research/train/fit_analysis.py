"""Trains the analysis network: both TCNs together, and then the lung TCN alone, with mixup and dropout."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from stethos.dsp.learned.bands import BandLevels
from stethos.dsp.learned.layers import Weights
from stethos.dsp.learned.lung_features import LungFeatures
from stethos.dsp.learned.network import EDGES, HEART_INPUTS, LUNG_INPUTS, WIDTH
from stethos.dsp.learned.stft import Floats, Framer, spectra_of
from stethos.dsp.stage import Samples
from stethos.tools.research.corpus import Recording
from stethos.tools.research.train.analysis_losses import analysis_loss
from stethos.tools.research.train.analysis_mixtures import MOSTLY_LUNGS, AnalysisMixtures
from stethos.tools.research.train.library import Library
from stethos.tools.research.train.networks import AnalysisNetwork
from stethos.tools.research.train.optimiser import Schedule, mixed_precision, optimise, reused
from stethos.tools.research.train.provenance import Provenance

_BATCH, _FRAMES = 12, 576
# Few people have a labelled wheeze or crackles, and the lung TCN could learn to know them by their hearts and
# stethoscopes. So each of its inputs is at times dropped for a whole mixture, as is all of the heart branch's state.
_DROPOUT, _HEART_DROPOUT = 0.06, 0.15
_TUNED_SHARE = 0.6  # chosen on the subjects set aside


def features_of(sound: Samples) -> tuple[Floats, Floats, Floats]:
    frames = Framer().push(sound)
    spectra = spectra_of(frames)
    return BandLevels(EDGES).push(spectra)[0].reshape(-1, HEART_INPUTS), *LungFeatures().push(frames, spectra)


def _batches(
    rng: Generator, source: AnalysisMixtures, inputs_of: Callable[[Samples], tuple[Floats, ...]], steps: int, uses: int
) -> Iterator[list[Tensor]]:
    """For a round of `steps`: the inputs and then the labels, with the batch second."""

    def example() -> list[Floats]:
        sound, labels = source.draw(rng, _FRAMES)
        return [*inputs_of(sound), *(array.astype(np.float32) for array in vars(labels).values())]

    source.restart(rng)
    examples = reused(rng, example, steps * _BATCH // uses, uses)
    while True:
        batch = [next(examples) for _ in range(_BATCH)]
        yield [torch.from_numpy(np.stack(arrays, axis=1)) for arrays in zip(*batch, strict=True)]


def _joint_losses(network: AnalysisNetwork, source: AnalysisMixtures, steps: int, rng: Generator) -> Iterator[Tensor]:
    for batch in _batches(rng, source, features_of, steps, uses=3):
        with mixed_precision():
            heart, lung = network(*batch[:3])
        yield analysis_loss(heart, lung, batch[3:])


def _lung_losses(network: AnalysisNetwork, source: AnalysisMixtures, steps: int, rng: Generator) -> Iterator[Tensor]:
    def inputs_of(sound: Samples) -> tuple[Floats, ...]:
        features = (torch.from_numpy(array)[:, None] for array in features_of(sound))
        return tuple(x[:, 0].numpy() for x in network.up_to_lung_tcn(*features))

    for heart, inputs, *labels in _batches(rng, source, inputs_of, steps, uses=4):
        kept = (rng.random((_BATCH, LUNG_INPUTS)) > _DROPOUT) / (1 - _DROPOUT)
        kept[:, -WIDTH:] *= rng.random((_BATCH, 1)) > _HEART_DROPOUT
        with mixed_precision():
            heart, lung = network.through_lung_tcn(heart, inputs * torch.from_numpy(kept).float())
        yield analysis_loss(heart, lung, labels)


def fit_analysis(recordings: list[Recording], provenance: Provenance, path: Path, start: Weights | None = None) -> None:
    """From nothing, or more gently from `start`, which also finds the beats of recordings that have none marked."""
    network, source = AnalysisNetwork(), AnalysisMixtures(Library(recordings, start), recordings)
    if start:
        network.load(start)
    # A heart branch that has learned has less to learn than the lung branch, and loses the S3 at a higher rate.
    schedule = Schedule(1.2e-3, 0.1, 500, ("heart.", 0.35)) if start else Schedule(4e-3, 0.1, 500)
    losses = partial(_joint_losses, network, source, min(schedule.round_steps, provenance.steps))
    optimise(network, losses, provenance, schedule, path)


def interpolated(start: Weights, tuned: Weights) -> Weights:
    """Weight-space ensembling (WiSE-FT; Wortsman and others, 2022). It keeps the crackles that tuning alone loses."""
    return {name: _TUNED_SHARE * tuned[name].astype(np.float32) + (1 - _TUNED_SHARE) * start[name] for name in tuned}


def fit_lungs(recordings: list[Recording], provenance: Provenance, path: Path, start: Weights) -> None:
    """Go on with the lung TCN. The rest of `start` is kept, and with it the beats and the S3."""
    network, source = AnalysisNetwork(), AnalysisMixtures(Library(recordings, start), recordings, MOSTLY_LUNGS)
    network.load(start)
    network.requires_grad_(False).lung.requires_grad_(True)
    schedule = Schedule(9e-4, 0.15, 1000)
    losses = partial(_lung_losses, network, source, min(schedule.round_steps, provenance.steps))
    optimise(network, losses, provenance, schedule, path, partial(interpolated, start))
