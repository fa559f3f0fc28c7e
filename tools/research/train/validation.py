"""Figures for a chain of stages, on recordings that were set aside."""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import cycle, islice

import numpy as np

from stethos.dsp.detect import Summary
from stethos.dsp.detect.analysis import Analysis
from stethos.dsp.learned.layers import Weights
from stethos.dsp.learned.separator import Separator
from stethos.dsp.stage import RATE, Block, Samples, Stage
from stethos.stream.processing.presets import build_stages
from stethos.tools.research.corpus import S1, S2, SYSTOLE, Recording
from stethos.tools.research.evaluate.measures import decibels
from stethos.tools.research.train.hearts import state_of_samples
from stethos.tools.research.train.mishaps import against
from stethos.tools.research.train.shaping import passed, unit

Chain = Callable[[], list[Stage]]
Figure = tuple[str, float, int]  # what it is, its value, and the number of cases
_MIXTURES = 24
_SETTLED_S = 2
_NEAR_S = 0.06


def played_through(chain: Chain, x: Samples) -> Block:
    """Everything that new stages make of `x`, as one block."""
    stages, blocks = chain(), (Block({"raw": x}), Block({"raw": np.zeros(RATE)}, padding=True))
    for block in blocks:
        for stage in stages:
            stage.process(block)
    signals = {name: np.concatenate([b.signals[name] for b in blocks])[: len(x)] for name in blocks[0].signals}
    return Block(signals, events=blocks[0].events + blocks[1].events)


def _band(x: Samples, low_hz: float, high_hz: float) -> Samples:
    return passed(passed(x, "high", low_hz, 4, True), "low", high_hz, 4, True)


def _interference(held: list[Recording]) -> dict[str, list[Samples]]:
    def recorded(kind: str) -> list[Samples]:
        return [r.samples for r in held if r.kind == kind and r.clear]

    rng, turns = np.random.default_rng(0), 2 * np.pi * np.arange(10 * RATE) / RATE
    return {
        "white noise": [rng.standard_normal(10 * RATE) for _ in range(4)],
        "mains hum": [np.sum([np.sin(k * hz * turns + k) / k for k in (1, 2, 3, 5)], axis=0) for hz in (49.9, 60.1)],
        "crying": [passed(passed(x, "high", 20, 4), "low", 400) for x in recorded("cry")],
        "room noise": [passed(passed(x, "high", 20, 4), "low", 400) for x in recorded("noise")],
        "lung sound": [passed(x, "high", 80, 4, True) for x in recorded("lung")],
    }


def separation_figures(chain: Chain, held: list[Recording]) -> Iterator[Figure]:
    """Heart SNR in mixtures at 0 dB, and the loss of murmurs and of wheezes and crackles where nothing is added."""
    settled = slice(_SETTLED_S * RATE, None)
    hearts = [unit(passed(r.samples[: 10 * RATE], "high", 20, 4, True)) for r in held if r.kind == "heart" and r.clear]
    hearts = [x for x in hearts if len(x) > 2 * _SETTLED_S * RATE]
    for name, noises in _interference(held).items():
        ratios = []
        for heart, noise in islice(zip(cycle(hearts), cycle(noises), strict=False), _MIXTURES):
            found = played_through(chain, heart + against(np.resize(noise, len(heart)), 0)).signals["heart"]
            ratios.append(decibels(heart[settled], (heart - found)[settled]))
        if ratios:
            yield f"heart SNR in {name}, dB", float(np.mean(ratios)), len(ratios)
    murmurs, breaths = [], []
    for r in held:
        if r.murmur == "present" and r.states is not None:
            systole = state_of_samples(r.states + np.array([0.02, -0.02, 0]), len(r.samples)) == SYSTOLE
            found = played_through(chain, r.samples).signals["heart"]
            murmurs.append(decibels(*(_band(x, 100, 600)[systole] for x in (r.samples, found))))
        elif r.kind == "lung" and r.label != "Normal":
            found = played_through(chain, r.samples).signals["lung"]
            breaths.append(decibels(*(_band(x, 150, 1000)[settled] for x in (r.samples, found))))
    for name, losses in (("murmur", murmurs), ("wheeze and crackle", breaths)):
        if losses:
            yield f"{name} lost, median dB", float(np.median(losses)), len(losses)


def finding_figures(chain: Chain, held: list[Recording]) -> Iterator[Figure]:
    """How well S1 and S2 are placed, and the share of recordings whose murmur or S3 is judged as labelled."""
    hits = sounds = annotated = 0
    right: dict[str, list[bool]] = {}
    for r in held:
        events, summary = played_through(chain, r.samples).events, Summary()
        summary.add(events)
        findings = summary.findings(len(r.samples) / RATE)
        if r.murmur in ("present", "absent"):
            right.setdefault(f"murmur {r.murmur}", []).append(findings.murmur == r.murmur)
        if r.s3 in ("yes", "no") and r.clear:
            wanted = "present" if r.s3 == "yes" else "absent"
            right.setdefault(f"S3 {wanted}", []).append(findings.s3 == wanted)
        if r.kind in ("cry", "noise"):
            right.setdefault("no heart", []).append(sum(e.type == "s1" for e in events) <= 2)
        if r.states is not None:
            annotated += 1
            known = np.append(state_of_samples(r.states, len(r.samples)) > 0, np.zeros(RATE, bool))
            for kind, state in (("s1", S1), ("s2", S2)):
                truth = r.states[r.states[:, 2] == state, :2].mean(axis=1)
                truth = truth[truth > _SETTLED_S]
                times = [e.t for e in events if e.type == kind and e.t > _SETTLED_S]
                found = np.array([t for t in times if known[int(t * RATE)]])
                hits += int((np.abs(truth[:, None] - found) <= _NEAR_S).any(axis=1).sum())
                sounds += len(truth) + len(found)
    if sounds:
        yield "S1 and S2, F1", 2 * hits / sounds, annotated
    for name, cases in sorted(right.items()):
        yield f"{name}, share right", float(np.mean(cases)), len(cases)


def bedside_figures(weights: Callable[[str], Weights], held: list[Recording]) -> Iterator[Figure]:
    """Every figure, for the default preset with other weights."""
    weights = cache(weights)
    yield from separation_figures(lambda: [build_stages("bedside")[0], Separator(weights("separator"))], held)
    yield from finding_figures(lambda: [build_stages("bedside")[0], Analysis(weights=weights)], held)
