"""Fits each verdict's logistic regression, on sound of people that the network was not trained on."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_expit, log_softmax, logit, softmax

from stethos.dsp.detect.analysis import Detectors
from stethos.dsp.detect.heart.rhythm import Pulse
from stethos.dsp.detect.lungs.breathing import RATES, BreathDecoder
from stethos.dsp.events import Event
from stethos.dsp.history import History
from stethos.dsp.learned.layers import Weights
from stethos.dsp.learned.lung_convolutions import FRAMES
from stethos.dsp.learned.network import STEP_S, outputs_for
from stethos.dsp.learned.stft import Floats
from stethos.dsp.stage import Samples
from stethos.tools.research.train.augmentation import pass_filter
from stethos.tools.research.train.calibration_cases import Case
from stethos.tools.research.train.provenance import Provenance, write_weights

# The probabilities under which a finding is absent, and over which it is present, where both are equally likely
# beforehand. A false finding costs more than `unknown`, and the more so the rarer the finding.
BANDS = {
    "heart": (0.5, 0.85),
    "heart_over_lungs": (0.15, 0.35),
    "rhythm": (0.6, 0.8),
    "irregularity": (0.45, 0.55),
    "s3": (0.35, 0.8),
    "s4": (0.3, 0.72),
    "s3_sound": (0.55, 0.55),
    "systolic_murmur": (0.68, 0.8),
    "diastolic_murmur": (0.55, 0.93),
    "wheeze": (0.6, 0.85),
    "crackles": (0.65, 0.79),
    "breathing_rate": (0.42, 0.42),
}
_SETTLED_S = 6.0  # before this, a sound that comes once a breath may not have come yet
_RATE_SPREAD = 0.07  # in log: how far from the true rate one is still nearly right
_SLOWEST_BPM, _MOST_UNEVEN = 48, 0.15  # the second is a share of the intervals
_RIDGE, _FEWEST = 0.002, 5  # cases of each truth


class Example(NamedTuple):
    case: int
    group: str
    features: Sequence[float]
    truth: bool


def _is_plausible(pulse: Pulse) -> bool | None:
    """Model-labelled, for a recording of lungs. A slow or uneven pulse there is made of breaths, or has lost beats."""
    if not pulse.counted_bpm or not pulse.unevenness:
        return False if pulse.longest_s > 60 / _SLOWEST_BPM else None
    return pulse.counted_bpm > _SLOWEST_BPM and pulse.unevenness[2] ** 2 < _MOST_UNEVEN


def _judged(
    case: Case, heart: Floats, lung: Floats, rules: Weights
) -> Iterator[tuple[str, Sequence[float], bool | None]]:
    """Each time that a rule is used: its name, its features, and the truth."""
    sound, events = History(), list[Event]()
    sound.extend(case.sound)
    detectors = Detectors(sound, sound, History(), rules)
    candidates = detectors.heart.s3.candidates = []
    while detectors.steps < len(lung):
        detectors.take(heart[FRAMES * detectors.steps :], lung[detectors.steps :], events)
        rate, truths = case.breaths_per_min, dict(case.truths)
        truths["breathing_rate"] = rate and abs(detectors.lungs.decoded_per_min - rate) < 3  # type: ignore[assignment]
        truths["heart_over_lungs"] = _is_plausible(detectors.heart.pulse) if case.on_lungs else truths.get("heart")
        for name, rule in (detectors.heart.rules | detectors.lungs.rules).items():
            if rule.features is not None and (
                detectors.steps * STEP_S > _SETTLED_S or not truths.get(name) or name.startswith("heart")
            ):
                yield name, rule.features, truths.get(name)
    if case.s3_s is None:
        return
    for t, features in candidates:
        faint, there = (np.abs(times - t).min(initial=1) < 0.05 for times in (case.faint_s3_s, case.s3_s))
        yield "s3_sound", features, None if faint else bool(there)


def examples_of(heard: Iterable[tuple[Case, Floats, Floats]], rules: Weights) -> dict[str, list[Example]]:
    examples = defaultdict[str, list[Example]](list)
    for number, (case, heart, lung) in enumerate(heard):
        for name, features, truth in _judged(case, heart, lung, rules):
            if truth is not None:
                examples[name].append(Example(number, case.group, features, truth))
    return examples


def _weights(examples: list[Example]) -> Samples:
    """Both truths count alike, and within each, a group counts by the root of its size."""
    sizes = Counter((one.group, one.truth) for one in examples)
    weights, truths = np.array([(sizes[one.group, one.truth] ** -0.5, one.truth) for one in examples]).T
    return weights / np.bincount(truths.astype(int), weights)[truths.astype(int)] / 2


def regression(examples: list[Example]) -> Samples:
    """The coefficients and then the intercept, with a slight ridge on the standardised features."""
    features, weights = np.array([one.features for one in examples]), _weights(examples)
    centre, scale = weights @ features, features.std(axis=0) + 1e-6
    signs = np.array([2.0 * one.truth - 1 for one in examples])
    signed = np.column_stack(((features - centre) / scale, np.ones(len(signs)))) * signs[:, None]

    def loss(w: Samples) -> tuple[float, Samples]:
        margins, ridged = signed @ w, np.append(w[:-1], 0)
        slope = _RIDGE * ridged - (weights * expit(-margins)) @ signed
        return _RIDGE / 2 * ridged @ ridged - weights @ log_expit(margins), slope

    *coefficients, intercept = minimize(loss, np.zeros(signed.shape[1]), jac=True).x
    return np.append(coefficients / scale, intercept - coefficients / scale @ centre)


def breathing_period(heard: Iterable[tuple[Case, Floats, Floats]], start: Floats) -> Floats:
    """The coefficients of a softmax over the rates, fitted at several moments of each case."""
    rows = []
    for per_min, lung in ((case.breaths_per_min, lung) for case, _, lung in heard if case.breaths_per_min):
        decoder, parts = BreathDecoder(start), np.array_split(lung, max(round(len(lung) * STEP_S / 7), 2))
        truth = softmax(-0.5 * (np.log(RATES / per_min) / _RATE_SPREAD) ** 2)
        for part in parts:
            decoder.push(part)
            rows.append((decoder.features(), truth, 1 / len(parts)))
    if len(rows) < 20 * _FEWEST:
        return start
    features, truths, weights = map(np.array, zip(*rows, strict=True))
    weights /= weights.sum()

    def loss(w: Samples) -> tuple[float, Samples]:
        logs = log_softmax(features @ w, axis=1)
        slope = np.einsum("nr,nrf->f", (np.exp(logs) - truths) * weights[:, None], features)
        return _RIDGE * w @ w - weights @ (truths * logs).sum(axis=1), slope + 2 * _RIDGE * w

    return minimize(loss, np.zeros(len(start)), jac=True).x.astype(np.float32)


def fitted(heard: list[tuple[Case, Floats, Floats]], fallback: Weights) -> Weights:
    """A rule with too few cases gets its row of `fallback`. Some are used only after others, so it takes two passes.

    The first has a third of the cases. In it a heart is always heard and irregular, so that the rest are used.
    """
    rules = {
        name: np.array([1 if name in ("heart", "heart_over_lungs", "rhythm") else -1, 0, 0], np.float32)
        for name in BANDS
    }
    rules["breathing_period"] = breathing_period(heard, fallback["breathing_period"])
    for cases_heard in (heard[::3], heard):
        examples = examples_of(cases_heard, rules)
        for name, band in BANDS.items():
            cases = [{one.case for one in examples[name] if one.truth == truth} for truth in (False, True)]
            is_enough = min(map(len, cases)) >= _FEWEST
            row = np.append(regression(examples[name]), logit(band)) if is_enough else fallback[name]
            rules[name] = row.astype(np.float32)
    return rules


def hear(cases: Iterable[Case], network: Weights) -> list[tuple[Case, Floats, Floats]]:
    outputs = ((case, *outputs_for(network, pass_filter(case.sound, "high", 5, 1))) for case in cases)
    return [(case, np.ascontiguousarray(heart), lung) for case, heart, lung in outputs]


def fit_rules(cases: Iterable[Case], network: Weights, fallback: Weights, provenance: Provenance, path: Path) -> None:
    write_weights(path, fitted(hear(cases, network), fallback), provenance)
