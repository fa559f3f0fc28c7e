"""Trains the lung listener."""

from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from stethos.dsp.learned.layers import Weights
from stethos.dsp.learned.lung_listener import LOOK_AHEAD
from stethos.tools.research.train.descent import Replay, descend, quickly
from stethos.tools.research.train.lung_scenes import LungScenes, Scene
from stethos.tools.research.train.lungs import SOUNDS
from stethos.tools.research.train.networks import LungNetwork

_BATCH, _STEPS = 12, 288
_IMPORTANCE = torch.tensor([2, 2, 0.5, 1, 0.3])  # in the order of `Breathed`
_HIGHEST = 4  # steps: a stretch is judged by its 128 ms that sound most like a wheeze, or like crackles


def _loss(heard: Tensor, scenes: Scene) -> Tensor:
    targets, weights, within = (torch.from_numpy(x[:-LOOK_AHEAD]) for x in scenes[2:5])
    each = binary_cross_entropy_with_logits(heard, targets, weights * _IMPORTANCE) * len(_IMPORTANCE)
    highest = (heard[:, :, None, SOUNDS] - 100 * (1 - within[..., None])).topk(_HIGHEST, dim=0).values.mean(0)
    holds, sureness = (torch.from_numpy(x).transpose(0, 1) for x in scenes[5:])
    sureness = sureness * (within.sum(0) >= _HIGHEST)[..., None] * (1 + 0.5 * holds)
    return each + 0.25 * binary_cross_entropy_with_logits(highest, holds, sureness, reduction="sum") / _BATCH


def fit_lungs(rng: Generator, source: LungScenes, steps: int, path: Path, start: Weights | None = None) -> None:
    """From nothing, or more gently from `start`."""
    network = LungNetwork()
    if start:
        network.load(start)
    scenes = Replay(rng, lambda: source.scene(_STEPS), uses=2)

    def next_loss() -> Tensor:
        batch = Scene(*(np.stack(part, axis=1) for part in zip(*(scenes.draw() for _ in range(_BATCH)), strict=True)))
        with quickly():
            heard = network(torch.from_numpy(batch.bands), torch.from_numpy(batch.spikes))
        return _loss(heard[LOOK_AHEAD:].float(), batch)

    descend(network, next_loss, rng, steps, rate=1.5e-3 if start else 4e-3, decay=0.15, path=path)
