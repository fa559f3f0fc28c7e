"""Trains the separator by truncated backpropagation through time, on a stream of mixtures."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn.functional import softplus

from stethos.dsp.learned.layers import Weights
from stethos.dsp.learned.separator import MOST_TAKEN
from stethos.tools.research.train.library import Library
from stethos.tools.research.train.networks import SeparatorNetwork
from stethos.tools.research.train.optimiser import Schedule, mixed_precision, optimise, reused
from stethos.tools.research.train.provenance import Provenance
from stethos.tools.research.train.separator_mixtures import TREBLE, Mixture, separator_mixture

_BATCH, _FRAMES, _ROUND = 32, 96, 500


def _clean_loss(logits: Tensor, sums: Tensor, usual: Tensor, care: Tensor) -> Tensor:
    """As `_loss` below, for `clean`."""
    mixture, with_chest, chest = sums.unbind(2)
    gain = 1 - MOST_TAKEN * torch.sigmoid(-logits)
    error = (gain * (gain * mixture - 2 * with_chest) + chest).mean(0).sum(-1).clamp(min=0)
    scale = torch.where(torch.arange(mixture.shape[-1]) >= TREBLE, 1 / usual, 0.3)
    if_dropped = softplus(-logits)
    doubts = 1.2 * care * chest * if_dropped + (mixture - 2 * with_chest + chest) * (if_dropped + logits)
    return (1.2 * torch.log(error + 0.03) + 0.1 * (doubts.mean(0) * scale).sum(-1)).mean()


def _loss(logits: Tensor, sums: Tensor, usual: Tensor, care: Tensor) -> Tensor:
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
        torch.log(heart_error.sum(-1).clamp(min=0) + 0.005)
        + 0.2 * torch.log(heart_error[:, TREBLE:].sum(-1).clamp(min=0) / usual[:, 0] + 0.02)
        + 0.6 * torch.log(lung_error.sum(-1).clamp(min=0) + 0.02) * (lung.sum((0, 2)) > 0)
    )
    scale = torch.where(torch.arange(mixture.shape[-1]) >= TREBLE, 1 / usual, 0.3)
    if_dropped = softplus(-logits)
    if_kept = if_dropped + logits
    doubts = 0.25 * (2 * care.sqrt() * heart * if_dropped[0] + (lung + noise) * if_kept[0])
    doubts += 0.1 * (8 * lung * if_dropped[1] + noise * if_kept[1])
    return (errors + (doubts.mean(0) * scale).sum(-1)).mean()


def _losses(network: SeparatorNetwork, library: Library, count: int, rng: Generator) -> Iterator[Tensor]:
    library.restart(rng)
    mixtures = reused(rng, lambda: separator_mixture(rng, library, int(rng.integers(4, 8)) * _FRAMES), count, uses=3)
    state = network.blank_state(_BATCH)
    waiting: list[list[Mixture]] = [[] for _ in range(_BATCH)]
    while True:
        for slot, stretches in enumerate(waiting):
            if not stretches:
                mixture = next(mixtures)
                parts = len(mixture.wide) // _FRAMES
                stretches += map(Mixture._make, zip(*(np.split(array, parts) for array in mixture), strict=True))
                # Otherwise the old state stays, which teaches recovery when the chest piece is moved.
                if rng.random() < 0.6:
                    state[..., slot, :] = 0
        batch = [stretches.pop(0) for stretches in waiting]
        wide, sums, clean_sums, usual, care = (
            torch.from_numpy(np.stack([getattr(mixture, name) for mixture in batch], axis=1))
            for name in ("wide", "sums", "clean_sums", "usual", "care")
        )
        local = np.stack([mixture.local.transpose(1, 0, 2) for mixture in batch], axis=2)
        with mixed_precision():
            logits, state = network(wide, torch.from_numpy(local), state)
        logits = logits.float()
        yield _loss(logits[:2], sums, usual[0], care) + _clean_loss(logits[2], clean_sums, usual[0], care)


def fit_separator(library: Library, provenance: Provenance, path: Path, start: Weights | None = None) -> None:
    """From nothing, or more gently from `start`."""
    network = SeparatorNetwork()
    if start:
        network.load(start)
    count = 2 * min(_ROUND, provenance.steps)  # each is used three times in a round
    schedule = Schedule(5e-4 if start else 3e-3, 0.03, _ROUND)
    optimise(network, partial(_losses, network, library, count), provenance, schedule, path)
