"""Trains the listener."""

from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from stethos.dsp.learned.layers import Weights
from stethos.dsp.learned.listener import LOOK_AHEAD, Heard
from stethos.tools.research.train.descent import Replay, descend, quickly
from stethos.tools.research.train.library import Library
from stethos.tools.research.train.listener_scenes import MURMURS, listener_scene
from stethos.tools.research.train.networks import ListenerNetwork

_BATCH, _FRAMES = 12, 480
_IMPORTANCE = torch.tensor([2, 2, 4, 0.4, 0.4, 1.0, 0.5, 0.3, 0.15])  # in the order of `Heard`
_POOLED = torch.tensor([0.35, 0.15])


def _loss(heard: Tensor, targets: Tensor, weights: Tensor) -> Tensor:
    """Each frame's cross-entropy, and that of the murmurs' evidence gathered over a scene, as the detector does."""
    phases = heard[..., Heard.SYSTOLE : Heard.DIASTOLE + 1].detach().sigmoid() ** 2
    known = weights[..., MURMURS].mean(0)
    weights = weights.clone()
    weights[..., MURMURS] *= phases
    total = weights[..., MURMURS].sum(0) + 1
    evidence, truth = ((x[..., MURMURS] * weights[..., MURMURS]).sum(0) / total for x in (heard, targets))
    pooled = binary_cross_entropy_with_logits(evidence, truth, known * _POOLED * (total > 10), reduction="sum")
    each = binary_cross_entropy_with_logits(heard, targets, weights * _IMPORTANCE) * len(_IMPORTANCE)
    return each + pooled / heard.shape[1]


def fit_listener(rng: Generator, library: Library, steps: int, path: Path, start: Weights | None = None) -> None:
    """From nothing, or more gently from `start`."""
    network = ListenerNetwork()
    if start:
        network.load(start)
    scenes = Replay(rng, lambda: listener_scene(rng, library, _FRAMES)[:3], uses=2.5)

    def next_loss() -> Tensor:
        batch = zip(*(scenes.draw() for _ in range(_BATCH)), strict=True)
        features, targets, weights = (torch.from_numpy(np.stack(part, axis=1)) for part in batch)
        with quickly():
            heard = network(features)
        return _loss(heard[LOOK_AHEAD:].float(), targets[:-LOOK_AHEAD], weights[:-LOOK_AHEAD])

    descend(network, next_loss, rng, steps, rate=1.2e-3 if start else 4e-3, decay=0.1, path=path)
