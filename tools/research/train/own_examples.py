"""A study's excerpts as training examples: a few seconds around a label, with what the labels say of them."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from stethos.dsp.learned.layers import Weights
from stethos.dsp.learned.network import HeartOutput, LungOutput, outputs_for
from stethos.dsp.learned.stft import HOP, HOP_S, centre_s
from stethos.dsp.stage import RATE, Samples
from stethos.tools.research.labels.label import LUNG_SOUNDS, Label
from stethos.tools.research.study.excerpts import Excerpt
from stethos.tools.research.train.analysis_labels import MURMURS, Labels, bumps
from stethos.tools.research.train.augmentation import coloured, gain, log_uniform, looped, pass_filter
from stethos.tools.research.train.hearts import Heart
from stethos.tools.research.train.library import pick
from stethos.tools.research.train.lungs import Lung, Stretch, unlabelled_lung
from stethos.tools.research.train.pseudo_labels import recentred

_AROUND_S = 0.08  # of a heart sound's mark: how far it tells that there is no other
_LEAST_S = 0.3  # that a point stands for, where it marks a murmur or a lung sound
_FILLED_S = 1.3  # a shorter region is mostly filled by its sound


def _widened(label: Label, duration_s: float) -> tuple[float, float]:
    start_s, end_s = label.span(duration_s)
    more_s = max(_LEAST_S - (end_s - start_s), 0) / 2
    return start_s - more_s, end_s + more_s


def _timing_heard(x: Samples, network: Weights) -> str:
    """Model-labelled, for a murmur whose label has no timing. Nearly all are systolic."""
    heart = outputs_for(network, x)[0]
    phases = expit(heart[:, HeartOutput.SYSTOLE : HeartOutput.DIASTOLE + 1]) ** 2
    systolic, diastolic = (heart[:, MURMURS] * phases).sum(axis=0) / (phases.sum(axis=0) + 1)
    return "diastolic" if diastolic > max(systolic, 0) else "systolic"


def _lung_of(x: Samples, labels: list[Label]) -> Lung:
    lung, spans = unlabelled_lung(x), defaultdict[tuple[float, float], dict[str, bool]](dict)
    for label in sorted((one for one in labels if one.name in LUNG_SOUNDS), key=lambda one: one.present):
        start_s, end_s = span = _widened(label, len(x) / RATE)
        spans[span][label.name] = label.present
        weight = 0.6 * (end_s - start_s < _FILLED_S) if label.present else 0.5
        if weight:
            lung.mark(LUNG_SOUNDS.index(label.name), *span, label.present, weight)
        if label.present:
            lung.mark(LungOutput.LUNG, *span, 1, 0.6)
    for span, said in spans.items():
        holds, sureness = zip(*((said.get(name, False), float(name in said)) for name in LUNG_SOUNDS), strict=True)
        lung.stretches.append(Stretch(*span, holds, sureness))
    return lung


class _Source:
    def __init__(self, excerpt: Excerpt, taught: Collection[str], network: Weights) -> None:
        self._x = x = pass_filter(excerpt.samples - excerpt.samples[0], "high", 5, 1)
        self.labels = [label for label in excerpt.labels if label.name in taught]
        self.states = recentred(x, excerpt.states) if excerpt.states is not None and "s1" in taught else None
        self._lung = _lung_of(x, self.labels)
        is_untimed = any(one.name == "murmur" and one.present and not one.timing for one in self.labels)
        self._timing = _timing_heard(x, network) if is_untimed else ""

    def around(self, rng: Generator, t: float, frames: int) -> tuple[Samples, Labels]:
        labels, speed, length = Labels.unknown(frames), log_uniform(rng, 0.88, 1.14), frames * HOP
        latest = max(len(self._x) - length * speed, RATE / 2)
        start = float(np.clip(t * RATE - rng.uniform(0.2, 0.85) * length * speed, rng.random() * RATE / 4, latest))
        if self.states is not None:
            labels.add_heart(Heart(self._x, self.states, poor=None), start, speed)
        labels.add_lung(rng, self._lung, start, speed)
        times = (start / RATE + (centre_s(0) + HOP_S * np.arange(frames)) * speed) % (len(self._x) / RATE)
        for label in sorted(self.labels, key=lambda one: one.present):
            if label.name == "murmur":
                self._add_murmur(labels, label, times)
            elif label.name not in LUNG_SOUNDS and (label.is_sound or not label.present):
                self._add_sound(labels, label, times)
        x = looped(self._x, start, speed, length) * gain(rng, -6, 6) * rng.choice((-1, 1))
        return coloured(rng, x, 4) if rng.random() < 0.6 else x, labels

    def _add_murmur(self, labels: Labels, label: Label, times: Samples) -> None:
        start_s, end_s = _widened(label, len(self._x) / RATE)
        within, timing = (start_s <= times) & (times <= end_s), label.timing or self._timing * label.present
        columns = [HeartOutput[f"{one}_murmur".upper()] for one in ([timing] if timing else ("systolic", "diastolic"))]
        for column in columns + [HeartOutput.HEART] * label.present:
            labels.heart[within, column], labels.heart_weights[within, column] = label.present, 1

    def _add_sound(self, labels: Labels, label: Label, times: Samples) -> None:
        (start_s, end_s), column = label.span(len(self._x) / RATE), HeartOutput[label.name.upper()]
        within = (start_s - _AROUND_S <= times) & (times <= end_s + _AROUND_S)
        centres = np.array([(start_s + end_s) / 2] * label.present)
        labels.heart[within, column] = bumps(times[within], centres, len(self._x) / RATE)
        labels.heart_weights[within, column] = 1


class OwnExamples:
    """Each kind of label is drawn as often as any other, and within a kind, each person."""

    def __init__(self, excerpts: list[Excerpt], taught: Collection[str], network: Weights) -> None:
        pools = defaultdict[object, dict[str, list[tuple[_Source, float, float]]]](lambda: defaultdict(list))
        for one in excerpts:
            source = _Source(one, taught, network)
            for label in source.labels:
                pools[label.name, label.present][one.subject].append((source, *label.span(one.duration_s)))
            if source.states is not None:
                pools["beats"][one.subject] += ((source, start_s, end_s) for start_s, end_s, _ in one.annotated)
        self.taught = taught
        self._pools = [list(people.values()) for people in pools.values()]

    def draw(self, rng: Generator, frames: int) -> tuple[Samples, Labels]:
        source, start_s, end_s = pick(rng, (1, pick(rng, (1, pick(rng, (1, self._pools))))))
        return source.around(rng, start_s + rng.random() * (end_s - start_s), frames)
