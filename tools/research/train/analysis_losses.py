"""The analysis network's multi-task loss: cross-entropies on frame labels, and multiple-instance learning."""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from stethos.dsp.learned.lung_convolutions import FRAMES
from stethos.dsp.learned.network import KINDS, LOOK_AHEAD, PHASE, HeartOutput
from stethos.tools.research.train.analysis_labels import MURMURS
from stethos.tools.research.train.lungs import SOUNDS

_HEART_IMPORTANCE = 2, 2, 4, 0.4, 0.4, 1.0, 0.7, 0.4, 0.15, 0.08, 0.2  # in the order of `HeartOutput`
_LUNG_IMPORTANCE = 1.2, 1.2, 0.25, 0.3, 0.2, 0.4  # of `LungOutput`, up to the phase
_POOLED_MURMURS, _POOLED_LUNG, _PHASE, _KIND = (0.35, 0.2), 0.15, 0.25, 0.4
_SMOOTHED = 0.9  # the length of a phase's target, as in label smoothing
_HIGHEST = 4  # steps: a stretch is judged by its 128 ms that sound most like a wheeze, or like crackles


def heart_loss(logits: Tensor, targets: Tensor, weights: Tensor) -> Tensor:
    """Each frame's cross-entropy, and that of the murmurs' evidence pooled over a mixture, as the detector pools it."""
    logits, targets, weights = logits[LOOK_AHEAD:], targets[:-LOOK_AHEAD], weights[:-LOOK_AHEAD]
    phases = logits[..., HeartOutput.SYSTOLE : HeartOutput.DIASTOLE + 1].detach().sigmoid() ** 2
    known = weights[..., MURMURS].mean(0) * logits.new_tensor(_POOLED_MURMURS)
    weights = weights.clone()
    weights[..., MURMURS] *= phases
    total = weights[..., MURMURS].sum(0) + 1
    evidence, truth = ((x[..., MURMURS] * weights[..., MURMURS]).sum(0) / total for x in (logits, targets))
    pooled = binary_cross_entropy_with_logits(evidence, truth, known * (total > 10), reduction="sum")
    each = binary_cross_entropy_with_logits(logits, targets, weights * logits.new_tensor(_HEART_IMPORTANCE))
    return each * len(_HEART_IMPORTANCE) + pooled / logits.shape[1]


def _step_loss(logits: Tensor, targets: Tensor, weights: Tensor) -> Tensor:
    """Cross-entropies, and the von Mises log-likelihood of the phase. A target of length 0 asks for no phase."""
    binary = slice(PHASE.start)
    each = binary_cross_entropy_with_logits(
        logits[..., binary], targets[..., binary], weights[..., binary] * logits.new_tensor(_LUNG_IMPORTANCE)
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
    return _POOLED_LUNG * binary_cross_entropy_with_logits(highest, holds, weights, reduction="sum") / logits.shape[1]


def lung_loss(logits: Tensor, labels: Sequence[Tensor]) -> Tensor:
    """`labels` are the arrays of `Labels` from `lung` on, with the batch second."""
    late = LOOK_AHEAD // FRAMES
    targets, weights, within = (x[:-late] for x in labels[:3])
    return _step_loss(logits[late:], targets, weights) + _stretch_loss(logits[late:], within, *labels[3:])
