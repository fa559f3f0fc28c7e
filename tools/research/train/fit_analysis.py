"""Multi-task training of the analysis network: both TCNs together, on frame labels and on weak labels."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from stethos.dsp.learned.bands import BandLevels
from stethos.dsp.learned.layers import Weights
from stethos.dsp.learned.lung_convolutions import FRAMES
from stethos.dsp.learned.lung_features import LungFeatures
from stethos.dsp.learned.network import EDGES, HEART_INPUTS, KINDS, LOOK_AHEAD, PHASE, HeartOutput
from stethos.dsp.learned.stft import Floats, Framer, spectra_of
from stethos.dsp.stage import Samples
from stethos.tools.research.corpus import Recording
from stethos.tools.research.train.analysis_labels import MURMURS
from stethos.tools.research.train.analysis_mixtures import AnalysisMixtures
from stethos.tools.research.train.library import Library
from stethos.tools.research.train.lungs import SOUNDS
from stethos.tools.research.train.networks import AnalysisNetwork
from stethos.tools.research.train.optimiser import Schedule, mixed_precision, optimise, reused
from stethos.tools.research.train.provenance import Provenance

_BATCH, _FRAMES, _ROUND = 12, 576, 500
_HEART_IMPORTANCE = torch.tensor([2, 2, 4, 0.4, 0.4, 1.0, 0.7, 0.3, 0.15, 0.08, 0.08])  # in the order of `HeartOutput`
_LUNG_IMPORTANCE = torch.tensor([1.2, 1.2, 0.25, 0.3, 0.2, 0.4])  # of `LungOutput`, up to the phase
_POOLED_MURMURS, _POOLED_LUNG, _PHASE, _KIND = torch.tensor([0.35, 0.2]), 0.15, 0.25, 0.4
_SMOOTHED = 0.9  # the length of a phase's target, as in label smoothing
_HIGHEST = 4  # steps: a stretch is judged by its 128 ms that sound most like a wheeze, or like crackles


def features_of(sound: Samples) -> tuple[Floats, Floats, Floats]:
    frames = Framer().push(sound)
    spectra = spectra_of(frames)
    return BandLevels(EDGES).push(spectra)[0].reshape(-1, HEART_INPUTS), *LungFeatures().push(frames, spectra)


def _heart_loss(logits: Tensor, targets: Tensor, weights: Tensor) -> Tensor:
    """Each frame's cross-entropy, and that of the murmurs' evidence pooled over a mixture, as the detector pools it."""
    phases = logits[..., HeartOutput.SYSTOLE : HeartOutput.DIASTOLE + 1].detach().sigmoid() ** 2
    known = weights[..., MURMURS].mean(0)
    weights = weights.clone()
    weights[..., MURMURS] *= phases
    total = weights[..., MURMURS].sum(0) + 1
    evidence, truth = ((x[..., MURMURS] * weights[..., MURMURS]).sum(0) / total for x in (logits, targets))
    pooled = binary_cross_entropy_with_logits(evidence, truth, known * _POOLED_MURMURS * (total > 10), reduction="sum")
    each = binary_cross_entropy_with_logits(logits, targets, weights * _HEART_IMPORTANCE) * len(_HEART_IMPORTANCE)
    return each + pooled / _BATCH


def _lung_loss(logits: Tensor, targets: Tensor, weights: Tensor) -> Tensor:
    """Cross-entropies, and the von Mises log-likelihood of the phase. A target of length 0 asks for no phase."""
    binary = slice(PHASE.start)
    each = binary_cross_entropy_with_logits(
        logits[..., binary], targets[..., binary], weights[..., binary] * _LUNG_IMPORTANCE
    ) * len(_LUNG_IMPORTANCE)
    concentration = (logits[..., PHASE].square().sum(-1) + 1e-6).sqrt()
    phase = torch.special.i0e(concentration).log() + concentration - _SMOOTHED * (logits * targets)[..., PHASE].sum(-1)
    kind = -(logits[..., KINDS].log_softmax(-1) * (0.94 * targets[..., KINDS] + 0.015)).sum(-1)
    return each + (_PHASE * phase * weights[..., PHASE.start] + _KIND * kind * weights[..., KINDS.start]).mean()


def _stretch_loss(logits: Tensor, within: Tensor, holds: Tensor, weights: Tensor) -> Tensor:
    """Multiple-instance learning, since no label says where in a breath its wheeze or crackles lie."""
    highest = (logits[:, :, None, SOUNDS] - 100 * (1 - within[..., None])).topk(_HIGHEST, dim=0).values.mean(0)
    holds, weights = holds.transpose(0, 1), weights.transpose(0, 1)
    weights = weights * (within.sum(0) >= _HIGHEST)[..., None] * (1 + 0.5 * holds)
    return _POOLED_LUNG * binary_cross_entropy_with_logits(highest, holds, weights, reduction="sum") / _BATCH


def _losses(
    network: AnalysisNetwork, library: Library, source: AnalysisMixtures, count: int, rng: Generator
) -> Iterator[Tensor]:
    def example() -> list[Floats]:
        sound, labels = source.draw(rng, _FRAMES)
        return [*features_of(sound), *(array.astype(np.float32) for array in vars(labels).values())]

    library.restart(rng)
    examples, late = reused(rng, example, count, uses=3), LOOK_AHEAD // FRAMES
    while True:
        batch = [
            torch.from_numpy(np.stack(x, axis=1)) for x in zip(*(next(examples) for _ in range(_BATCH)), strict=True)
        ]
        with mixed_precision():
            heart, lung = network(*batch[:3])
        yield (
            _heart_loss(heart[LOOK_AHEAD:], *(x[:-LOOK_AHEAD] for x in batch[3:5]))
            + _lung_loss(lung[late:], *(x[:-late] for x in batch[5:7]))
            + _stretch_loss(lung[late:], batch[7][:-late], *batch[8:])
        )


def fit_analysis(recordings: list[Recording], provenance: Provenance, path: Path, start: Weights | None = None) -> None:
    """From nothing, or more gently from `start`, which also finds the beats of recordings that have none marked."""
    network, library = AnalysisNetwork(), Library(recordings, start)
    if start:
        network.load(start)
    count = min(_ROUND, provenance.steps) * _BATCH // 3
    losses = partial(_losses, network, library, AnalysisMixtures(library, recordings), count)
    # A heart branch that has learned has less to learn than the lung branch, and loses the S3 at a higher rate.
    schedule = Schedule(1.2e-3, 0.1, _ROUND, ("heart.", 0.35)) if start else Schedule(4e-3, 0.1, _ROUND)
    optimise(network, losses, provenance, schedule, path)
