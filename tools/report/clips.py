"""Finds the few seconds in which each finding is clearest."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from statistics import fmean, median
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stethos.dsp.events import SOUNDS, Event
from stethos.dsp.findings import FINDINGS
from stethos.dsp.spells import Spells
from stethos.dsp.stage import ECG, RATE
from stethos.stream.recording.flaw import Span
from stethos.tools.report.murmurs import BESIDE_S, PHASES, murmur_spans, phases, timing_in
from stethos.tools.report.pages import MARGIN, PAGE_S, Page

CLIP_S = MARGIN // RATE
_STEP = 2 * RATE  # between the stretches that are tried
VERDICT_LAG_S = 3.0  # a verdict comes a few beats, or one breath, after the sounds that it rests on
_ENOUGH_S = 2.0  # of a lung sound: more is no clearer, and may be a noise that went on
_UNEVEN = 0.2  # scatter of the intervals, above which a lost beat is likelier than a plainer arrhythmia
_FLOOR = 1e-7  # of full scale; below any converter's noise


@dataclass(frozen=True)
class Clip:
    """Some outputs from `start_s` on, the events in them, and the spans that hold a murmur."""

    start_s: float
    audio: dict[str, NDArray[np.float32]]
    events: list[Event]
    murmurs: list[tuple[float, float, str]] = field(default_factory=list)

    @property
    def end_s(self) -> float:
        return self.start_s + len(self.audio["heart"]) / RATE

    def of(self, *kinds: str) -> list[Event]:
        return [event for event in self.events if event.type in kinds]

    def level(self, output: str, start_s: float, end_s: float) -> float:
        first, end = (max(round((t - self.start_s) * RATE), 0) for t in (start_s, end_s))
        samples = self.audio[output][first:end].astype(float)
        return float(np.sqrt(samples @ samples / max(len(samples), 1))) + _FLOOR


def _sureness(clip: Clip) -> float:
    """Of the heart sounds. Their number would favour a fast heart, so it counts only until there are a few beats."""
    sounds = clip.of("s1", "s2")
    return fmean(event.confidence or 0 for event in sounds) ** 2 * min(len(sounds) / 6, 1) if sounds else 0.0


def _standing_out(level: float, rest: float) -> float:
    """From 0 to 1, and a half where the two are equal."""
    return level / (level + rest)


def _s3(clip: Clip) -> float:
    if not (thirds := clip.of("s3")):
        return 0.0
    beside = ((event.t - 0.03, event.t + 0.03) for event in thirds)
    plain = median(_standing_out(clip.level("heart", *span), clip.level("lung", *span)) for span in beside)
    loud = median(_standing_out(10 ** (min(event.level_db or 0, 0) / 20), 0.1) for event in thirds)
    share = sum(event.confidence or 0 for event in thirds) / max(len(clip.of("s2")), len(thirds))
    return _sureness(clip) * share * plain * loud


def _murmur(clip: Clip, timing: str = "both") -> float:
    """The level between the heart sounds, in the timing's louder phase. Unlike a rub, it is alike in each beat."""
    levels: dict[str, list[float]] = {"s1": [], "s2": []}
    for one, following in phases(clip.events):
        levels[one.type].append(clip.level("heart", one.t + BESIDE_S, following.t - BESIDE_S))
    heard = [found for found in levels.values() if found] or [[_FLOOR]]
    loudest = max(median(levels[sound] or [_FLOOR]) for sound in PHASES[timing])
    alike = min(median(found) / max(found) for found in heard)
    rest = clip.level("lung", clip.start_s, clip.end_s) + clip.level("heart", clip.start_s, clip.end_s) / 2
    return _sureness(clip) * _standing_out(loudest, rest) * alike + _FLOOR  # a loud murmur can bury every beat


def _irregular(clip: Clip) -> float:
    intervals = np.diff([event.t for event in clip.of("s1")])
    scatter = intervals.std() / (intervals.mean() + _FLOOR) if len(intervals) > 1 else 0.0
    return _sureness(clip) ** 2 * min(float(scatter), _UNEVEN) + _FLOOR  # a slow heart has few beats in a clip


def _lung_sound(kind: str) -> Callable[[Clip], float]:
    def clarity(clip: Clip) -> float:
        evidence = seconds = 0.0
        for event in clip.of(kind):
            end_s = event.t + (event.duration_s or 0)
            span = max(event.t, clip.start_s), min(end_s, clip.end_s)
            plain = _standing_out(clip.level("lung", *span), clip.level("heart", *span))
            whole = 1.0 if span == (event.t, end_s) else 0.5
            seconds += (length_s := max(span[1] - span[0], 0.05))
            evidence += length_s * (event.confidence or 0) ** 2 * plain * whole
        return evidence / max(seconds, _ENOUGH_S)

    return clarity


class Kind(NamedTuple):
    """A clip is of `output`, and is taken only while `finding` has one of `values`."""

    title: str
    output: str
    finding: str
    values: tuple[str, ...]
    clarity: Callable[[Clip], float]


def _notable(title: str, output: str, finding: str, clarity: Callable[[Clip], float]) -> Kind:
    return Kind(title, output, finding, FINDINGS[finding].notable, clarity)


KINDS = {
    "rhythm": _notable("Irregular rhythm", "heart", "rhythm", _irregular),
    "s3": _notable("Third heart sound (S3)", "heart", "s3", _s3),
    "s4": _notable(
        "Fourth heart sound (S4)", "heart", "s4", lambda clip: sum(e.confidence or 0 for e in clip.of("s4"))
    ),
    "murmur": _notable("Murmur", "heart", "murmur", _murmur),
    **{
        one: Kind(f"{one.capitalize()} murmur", "heart", "murmur_timing", (one, "both"), partial(_murmur, timing=one))
        for one in ("systolic", "diastolic")
    },
    "wheeze": _notable("Wheeze", "lung", "wheeze", _lung_sound("wheeze")),
    "crackles": _notable("Crackles", "lung", "crackles", _lung_sound("crackles")),
    "breath": Kind("Breathing", "lung", "hearing", ("lung", "both"), _lung_sound("breath")),
}


class Shortlist:
    """Tells from the events alone which pages of a long run may hold the clearest clips."""

    def __init__(self, spells: Spells, pages: int) -> None:
        self._spells, self._pages = spells, pages
        self._sums = {name: np.zeros(pages) for name in (*SOUNDS, "beat", "disturbance")}

    def add(self, event: Event) -> None:
        if event.type in self._sums and 0 <= (page := int(event.t // PAGE_S)) < self._pages:
            level_db = (event.murmur_level_db or -200) if event.type == "beat" else event.level_db or 0
            self._sums[event.type][page] += (event.confidence or 0.5) * 10 ** (min(level_db, 60) / 40)

    def spread(self, count: int, silences: Sequence[Span]) -> set[int]:
        heard = np.flatnonzero(self._has_sound(silences))
        return set(heard[np.linspace(0, len(heard) - 1, count).astype(int)].tolist()) if len(heard) else set()

    def best(self, count: int, silences: Sequence[Span]) -> set[int]:
        """So many for each of `KINDS`."""
        chosen, usable = set[int](), self._has_sound(silences) / (1 + 3 * self._sums["disturbance"])
        for name, kind in KINDS.items():
            spans = ((PAGE_S * page, PAGE_S * (page + 1) + VERDICT_LAG_S) for page in range(self._pages))
            held = np.array([self._spells.share(kind.finding, kind.values, *span) for span in spans])
            scores = usable * held * (self._sums.get(name, self._sums["s1" if name == "rhythm" else "beat"]) + _FLOOR)
            chosen |= {int(page) for page in np.argsort(scores)[-count:] if scores[page]}
        return chosen

    def _has_sound(self, silences: Sequence[Span]) -> NDArray[np.bool_]:
        has_sound = np.ones(self._pages, bool)
        for start_s, end_s in silences:
            has_sound[math.ceil(start_s / PAGE_S) : int(end_s // PAGE_S)] = False
        return has_sound


class Clearest:
    """`clips` has the best so far of each of `KINDS` that was found."""

    def __init__(self, spells: Spells) -> None:
        self.clips: dict[str, Clip] = {}
        self._spells, self._scores = spells, dict.fromkeys(KINDS, 0.0)

    def add(self, page: Page) -> None:
        held_end = page.start + len(page.held["heart"])
        latest = max(held_end - CLIP_S * RATE, page.start)
        for start in sorted({min(start, latest) for start in range(page.start, page.end, _STEP)}):
            self._try(_cut(page, start, min(start + CLIP_S * RATE, held_end)))

    def chosen(self) -> dict[str, Clip]:
        """In the order of `KINDS`. A murmur of one timing has a clip only if the clearest murmur's does not show it."""
        shown = PHASES.get(timing_of(self.clips["murmur"], self._spells) or "", ()) if "murmur" in self.clips else ()
        names = (name for name in KINDS if name in self.clips and not (name in PHASES and PHASES[name][0] in shown))
        return {name: with_murmurs(self.clips[name], self._spells, name if name in PHASES else None) for name in names}

    def _try(self, clip: Clip) -> None:
        start_s, end_s, share = clip.start_s, clip.end_s, self._spells.share
        # A clip of a poor signal is better than none.
        sound = (1 - 0.9 * share("quality", FINDINGS["quality"].notable, start_s, end_s)) * (end_s - start_s) / CLIP_S
        sound /= 1 + 3 * sum(event.duration_s or 0 for event in clip.of("disturbance"))
        for name, kind in KINDS.items():
            held = share(kind.finding, kind.values, start_s, end_s + VERDICT_LAG_S)
            if name == "breath":  # the wheezes and crackles have clips of their own
                added = max(share(other, ("present",), start_s, end_s) for other in ("wheeze", "crackles"))
                held *= (1 - 0.9 * added) / (1 + len(clip.of("wheeze", "crackles")))
            if held and (score := held * sound * kind.clarity(clip)) > self._scores[name]:
                self._scores[name], self.clips[name] = score, clip


def timing_of(clip: Clip, spells: Spells) -> str | None:
    return timing_in(spells, clip.start_s, clip.end_s + VERDICT_LAG_S)


def with_murmurs(clip: Clip, spells: Spells, timing: str | None = None) -> Clip:
    """A murmur that was called at any time in the clip is marked on all its beats, as is one of a given `timing`."""
    return replace(clip, murmurs=murmur_spans(clip.events, spells, CLIP_S + VERDICT_LAG_S, timing))


def clip_of(page: Page, start: int, spells: Spells) -> Clip:
    return with_murmurs(_cut(page, start, min(start + CLIP_S * RATE, page.end)), spells)


def _cut(page: Page, start: int, end: int) -> Clip:
    audio = {
        name: page.held[name][start - page.start : end - page.start]
        for name in ("heart", "lung", ECG)
        if name in page.held
    }
    inside = [e for e in page.events if start <= (e.t + (e.duration_s or 0)) * RATE and e.t * RATE < end]
    return Clip(start / RATE, audio, sorted(inside, key=lambda event: event.t))
