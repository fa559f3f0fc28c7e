"""What the analysis network's stages learn from: first the heart TCN, and then the lung branch on top of it."""

from collections.abc import Callable, Iterator
from functools import partial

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
from stethos.tools.research.folds import Folds
from stethos.tools.research.train.analysis_labels import Labels
from stethos.tools.research.train.analysis_losses import heart_loss, lung_loss
from stethos.tools.research.train.analysis_mixtures import AnalysisMixtures
from stethos.tools.research.train.batches import Batch, Batches, reused
from stethos.tools.research.train.library import Library
from stethos.tools.research.train.networks import AnalysisNetwork
from stethos.tools.research.train.optimiser import Task, mixed_precision
from stethos.tools.research.train.recipe import TrainingStage

EXAMPLE_FRAMES = 576
# Few people have a labelled wheeze or crackles, and the lung TCN could learn to know them by their hearts and
# stethoscopes. So each of its inputs is at times dropped for a whole mixture, as is all of the heart branch's state.
_DROPOUT, _HEART_DROPOUT = 0.06, 0.15

Example = Callable[[Samples, Labels], list[np.ndarray]]


def features_of(sound: Samples) -> tuple[Floats, Floats, Floats]:
    frames = Framer().push(sound)
    spectra = spectra_of(frames)
    return BandLevels(EDGES).push(spectra)[0].reshape(-1, HEART_INPUTS), *LungFeatures().push(frames, spectra)


def _heart_example(sound: Samples, labels: Labels) -> list[np.ndarray]:
    levels = BandLevels(EDGES).push(spectra_of(Framer().push(sound)))[0]
    return [levels.reshape(-1, HEART_INPUTS), labels.heart, labels.heart_weights]


def _lung_example(frozen: AnalysisNetwork, sound: Samples, labels: Labels) -> list[np.ndarray]:
    coarse, fine, spikes = features_of(sound)
    with torch.no_grad():
        heart, handed = frozen.heart_branch(torch.from_numpy(coarse)[:, None])
    return [heart[:, 0].numpy(), handed[:, 0].numpy(), fine, spikes, *vars(labels).values()]


def _batches(
    source: AnalysisMixtures, example: Example, stage: TrainingStage, rng: Generator, steps: int
) -> Iterator[Batch]:
    """The inputs and the labels, with the batch second, and then which of the lung TCN's inputs are kept."""

    def make() -> list[Floats]:
        return [array.astype(np.float32) for array in example(*source.draw(rng, EXAMPLE_FRAMES))]

    source.restart(rng)
    examples = reused(rng, make, -(-steps * stage.batch // stage.uses), stage.uses)
    while True:
        batch = [next(examples) for _ in range(stage.batch)]
        kept = (rng.random((stage.batch, LUNG_INPUTS), np.float32) > _DROPOUT) / np.float32(1 - _DROPOUT)
        kept[:, -WIDTH:] *= rng.random((stage.batch, 1)) > _HEART_DROPOUT
        yield [torch.from_numpy(x) for x in (*(np.stack(arrays, axis=1) for arrays in zip(*batch, strict=True)), kept)]


def _data(
    stage: TrainingStage, folds: Folds, start: Weights | None, example: Example
) -> tuple[Batches, Batches | None]:
    """To fit and to validate. `start` finds the beats of recordings that have none marked."""

    def batches(recordings: list[Recording], network: Weights | None, uses: int) -> Batches:
        source = AnalysisMixtures(Library(recordings, network), recordings, stage.mixtures)
        return partial(_batches, source, example, stage._replace(uses=uses))

    return batches(folds.fit, start, stage.uses), batches(folds.validate, None, 1) if folds.validate else None


def network_of(weights: Weights | None) -> AnalysisNetwork:
    network = AnalysisNetwork()
    if weights:
        network.load(weights)
    return network


def heart_task(stage: TrainingStage, folds: Folds, start: Weights | None) -> Task:
    network = network_of(start)
    network.requires_grad_(False).heart.requires_grad_(True)

    def loss(batch: Batch) -> Tensor:
        with mixed_precision():
            heart = network.heart(batch[0])[0]
        return heart_loss(heart.float(), *batch[1:3])

    return Task(network, loss, *_data(stage, folds, start, _heart_example))


def lung_task(stage: TrainingStage, folds: Folds, start: Weights | None) -> Task:
    """The heart TCN of `start` is kept, and with it the beats."""
    network = network_of(start)
    network.heart.requires_grad_(False)

    def loss(batch: Batch) -> Tensor:
        heart, handed, fine, spikes, *labels, kept = batch
        with mixed_precision():
            heart, lung = network.lung_branch(heart, handed, fine, spikes, kept if network.training else None)
        return heart_loss(heart, *labels[:2]) + lung_loss(lung, labels[2:])

    return Task(network, loss, *_data(stage, folds, start, partial(_lung_example, network_of(start))))
