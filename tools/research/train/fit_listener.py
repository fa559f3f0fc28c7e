"""Trains the listener."""

from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from stethos.dsp.learned.layers import Weights
from stethos.dsp.learned.listener import LOOK_AHEAD
from stethos.tools.research.train.descent import descend
from stethos.tools.research.train.library import Library
from stethos.tools.research.train.listener_scenes import listener_scene
from stethos.tools.research.train.networks import ListenerNetwork

_BATCH, _FRAMES = 12, 480
_IMPORTANCE = torch.tensor([2, 2, 4, 0.4, 0.4, 1.2, 0.4, 0.3, 0.15])  # in the order of `Heard`


def fit_listener(rng: Generator, library: Library, steps: int, path: Path, draft: Weights | None = None) -> None:
    """From nothing, or more gently from a `draft`."""
    network = ListenerNetwork()
    if draft:
        network.load(draft)

    def next_loss() -> Tensor:
        scenes = [listener_scene(rng, library, _FRAMES)[:3] for _ in range(_BATCH)]
        features, targets, weights = (torch.from_numpy(np.stack(part, axis=1)) for part in zip(*scenes, strict=True))
        heard, weights = network(features)[LOOK_AHEAD:], weights[:-LOOK_AHEAD] * _IMPORTANCE
        return binary_cross_entropy_with_logits(heard, targets[:-LOOK_AHEAD], weights) * len(_IMPORTANCE)

    descend(network, next_loss, rng, steps, rate=2.5e-3 if draft else 4e-3, decay=0.1, path=path)
