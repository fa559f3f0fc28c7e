"""What the separator learns from: a stream of mixtures, by truncated backpropagation through time."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn.functional import softplus

from stethos.dsp.learned.layers import Weights
from stethos.tools.research.folds import Folds
from stethos.tools.research.train.batches import Batch, reused
from stethos.tools.research.train.library import Library
from stethos.tools.research.train.networks import SeparatorNetwork
from stethos.tools.research.train.optimiser import Task, mixed_precision
from stethos.tools.research.train.recipe import TrainingStage
from stethos.tools.research.train.separator_mixtures import TREBLE, Mixture, separator_mixture

_FRAMES = 96  # in a stretch, through which the gradient flows
_STRETCHES = 4, 7  # the fewest and the most in a mixture


def _band_weights(usual: Tensor, bands: int) -> Tensor:
    return torch.where(torch.arange(bands, device=usual.device) >= TREBLE, 1 / usual, 0.3)


def _clean_loss(logits: Tensor, sums: Tensor, usual: Tensor, care: Tensor, floor: Tensor) -> Tensor:
    """As `_loss` below, for `clean`."""
    mixture, with_chest, chest = sums.unbind(2)
    gain = logits.sigmoid()
    error = (gain * (gain * mixture - 2 * with_chest) + chest).mean(0).sum(-1).clamp(min=0)
    scale = _band_weights(usual, mixture.shape[-1])
    if_dropped = softplus(-logits)
    cross_entropy = 1.2 * care * chest * if_dropped + (mixture - 2 * with_chest + chest) * (if_dropped + logits)
    return (1.2 * torch.log(error + 0.03 * floor) + 0.1 * (cross_entropy.mean(0) * scale).sum(-1)).mean()


def _loss(logits: Tensor, sums: Tensor, usual: Tensor, care: Tensor, floor: Tensor) -> Tensor:
    """The log of each output's error, and a cross-entropy that makes losing a sound cost more than keeping noise.

    The log alone rewards confident guesses, and lets the breathing of an unfamiliar stethoscope be thrown away whole.
    """
    mixture, with_heart, heart, with_lung, lung, noise = sums.unbind(2)
    heart_gain, share = logits.sigmoid()
    lung_gain = (1 - heart_gain) * share
    heart_error = (heart_gain * (heart_gain * mixture - 2 * with_heart) + heart).mean(0)
    lung_error = (lung_gain * (lung_gain * mixture - 2 * with_lung) + lung).mean(0)
    # The floors stop the loss from chasing mixtures that are already 20 dB clean.
    errors = (
        torch.log(heart_error.sum(-1).clamp(min=0) + 0.005 * floor)
        + 0.2 * torch.log(heart_error[:, TREBLE:].sum(-1).clamp(min=0) / usual[:, 0] + 0.02 * floor)
        + 0.6 * torch.log(lung_error.sum(-1).clamp(min=0) + 0.02 * floor) * (lung.sum((0, 2)) > 0)
    )
    scale = _band_weights(usual, mixture.shape[-1])
    if_dropped = softplus(-logits)
    if_kept = if_dropped + logits
    cross_entropy = 0.25 * (2 * care.sqrt() * heart * if_dropped[0] + (lung + noise) * if_kept[0])
    cross_entropy += 0.1 * (8 * lung * if_dropped[1] + noise * if_kept[1])
    return (errors + (cross_entropy.mean(0) * scale).sum(-1)).mean()


def _batches(library: Library, stage: TrainingStage, rng: Generator, steps: int) -> Iterator[Batch]:
    """The arrays of `Mixture`, and then for each slot of the batch whether the network's state carries over."""

    def make() -> Mixture:
        frames = int(rng.integers(*_STRETCHES, endpoint=True)) * _FRAMES
        return separator_mixture(rng, library, frames, stage.mixtures)

    library.restart(rng)
    mixtures = reused(rng, make, int(steps * stage.batch / np.mean(_STRETCHES) / stage.uses) + 1, stage.uses)
    waiting: list[list[Mixture]] = [[] for _ in range(stage.batch)]
    carried = np.zeros(stage.batch, np.float32)
    while True:
        for slot, stretches in enumerate(waiting):
            if not stretches:
                mixture = next(mixtures)
                parts = len(mixture.wide) // _FRAMES
                stretches += map(Mixture._make, zip(*(np.split(array, parts) for array in mixture), strict=True))
                carried[slot] *= rng.random() < 0.4  # which teaches recovery when the chest piece is moved
        wide, local, *targets = zip(*(stretches.pop(0) for stretches in waiting), strict=True)
        inputs = np.stack(wide, axis=1), np.stack([x.transpose(1, 0, 2) for x in local], axis=2)
        yield [torch.from_numpy(x) for x in (*inputs, *(np.stack(arrays, axis=1) for arrays in targets), carried)]
        carried = np.ones(stage.batch, np.float32)


def separator_task(stage: TrainingStage, folds: Folds, start: Weights | None) -> Task:
    network = SeparatorNetwork()
    if start:
        network.load(start)
    state = network.blank_state(stage.batch)

    def loss(batch: Batch) -> Tensor:
        nonlocal state
        wide, local, sums, clean_sums, usual, care, floor, carried = batch
        with mixed_precision():
            logits, state = network(wide, local, state.to(wide.device) * carried[:, None])
        logits, scales = logits.float(), (usual[0], care, floor[0, :, 0])
        return _loss(logits[:2], sums, *scales) + _clean_loss(logits[2], clean_sums, *scales)

    validate = partial(_batches, Library(folds.validate), stage._replace(uses=1)) if folds.validate else None
    return Task(network, loss, partial(_batches, Library(folds.fit), stage), validate)
