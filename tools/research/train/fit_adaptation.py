"""Fine-tunes the analysis network on a study's labels, without forgetting (Li and Hoiem, 2016).

Wherever the labels say nothing, the network is held to what it said before: in the study's sound, and throughout the
recipe's synthetic mixtures, which hold the sounds that the study lacks.
"""

from collections.abc import Collection, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from stethos.dsp.learned.layers import Weights
from stethos.dsp.learned.lung_convolutions import FRAMES
from stethos.dsp.learned.network import LOOK_AHEAD, HeartOutput, LungOutput
from stethos.dsp.learned.stft import Floats
from stethos.tools.research.study.excerpts import Excerpt
from stethos.tools.research.train.analysis_labels import MURMURS, Labels
from stethos.tools.research.train.analysis_losses import heart_loss, lung_loss
from stethos.tools.research.train.analysis_mixtures import AnalysisMixtures
from stethos.tools.research.train.batches import Batch, reused
from stethos.tools.research.train.fit_analysis import EXAMPLE_FRAMES, features_of, network_of
from stethos.tools.research.train.library import Library
from stethos.tools.research.train.lungs import SOUNDS
from stethos.tools.research.train.networks import AnalysisNetwork
from stethos.tools.research.train.optimiser import Task, mixed_precision, optimise, repeatable
from stethos.tools.research.train.own_examples import OwnExamples
from stethos.tools.research.train.provenance import Provenance, provenance_of
from stethos.tools.research.train.recipe import TrainingStage
from stethos.tools.research.train.runner import device_named, is_finished

_OWN_SHARE = 0.5  # of the examples
_LOOSELY = 0.1  # how firmly an output that is being taught is held, between the labels of the study's sound
_BEAT = [HeartOutput.S1, HeartOutput.S2, HeartOutput.SYSTOLE, HeartOutput.DIASTOLE]
_OF_THE_HEART: dict[str, Any] = {"s1": _BEAT, "s2": _BEAT, "s3": HeartOutput.S3, "murmur": MURMURS}


def _held(labels: Labels, taught: Collection[str]) -> list[np.ndarray]:
    """The weight of each earlier output, as late as the network gives it."""
    heart, lung = 1.0 * (labels.heart_weights == 0), 1.0 * (labels.lung_weights == 0)
    lung[:, SOUNDS] *= labels.within @ labels.holds_weights == 0
    for name in taught:
        held, outputs = (heart, _OF_THE_HEART[name]) if name in _OF_THE_HEART else (lung, LungOutput[name.upper()])
        held[:, outputs] = np.minimum(held[:, outputs], _LOOSELY)
    return [np.roll(heart, LOOK_AHEAD, axis=0), np.roll(lung, LOOK_AHEAD // FRAMES, axis=0)]


def _batches(
    own: OwnExamples, teacher: AnalysisNetwork, stage: TrainingStage, rng: Generator, steps: int
) -> Iterator[Batch]:
    """The inputs, the earlier outputs, their weights and the labels, with the batch second."""
    synthetic = AnalysisMixtures(Library([]), [], stage.mixtures)

    def make() -> list[Floats]:
        if is_own := rng.random() < _OWN_SHARE:
            sound, labels = own.draw(rng, EXAMPLE_FRAMES)
        else:
            sound, labels = synthetic.draw(rng, EXAMPLE_FRAMES)[0], Labels.unknown(EXAMPLE_FRAMES)
        features = features_of(sound)
        with torch.no_grad():
            earlier = [x[:, 0].sigmoid().numpy() for x in teacher(*(torch.from_numpy(x)[:, None] for x in features))]
        arrays = *features, *earlier, *_held(labels, own.taught if is_own else ()), *vars(labels).values()
        return [array.astype(np.float32) for array in arrays]

    synthetic.restart(rng)
    examples = reused(rng, make, -(-steps * stage.batch // stage.uses), stage.uses)
    while True:
        batch = [next(examples) for _ in range(stage.batch)]
        yield [torch.from_numpy(np.stack(arrays, axis=1)) for arrays in zip(*batch, strict=True)]


def _loss(network: AnalysisNetwork, batch: Batch) -> Tensor:
    with mixed_precision():
        heart, lung = network(*batch[:3])
    loss = heart_loss(heart, *batch[7:9]) + lung_loss(lung, batch[9:])
    for logits, earlier, weights in zip((heart, lung), batch[3:5], batch[5:7], strict=True):
        loss = loss + binary_cross_entropy_with_logits(logits, earlier, weights) * logits.shape[-1]
    return loss


def fine_tune(
    excerpts: list[Excerpt],
    taught: Collection[str],
    start: Weights,
    stage: TrainingStage,
    provenance: Provenance,
    path: Path,
    device: str,
) -> None:
    """A stopped run goes on."""
    where = device_named(device)
    if is_finished(path):
        if provenance_of(path).run != provenance.run:
            raise ValueError(f"{path} exists. Give another --out.")
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    network, batches = (
        network_of(start),
        partial(_batches, OwnExamples(excerpts, taught, start), network_of(start), stage),
    )
    # Left free, it would drift while the lungs are taught, and lose up to a third of real murmurs.
    network.heart.requires_grad_(any(name in _OF_THE_HEART for name in taught))
    with repeatable():
        optimise(Task(network, partial(_loss, network), batches, None), stage, provenance, path, where)
