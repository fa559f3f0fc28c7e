"""Turns the lung listener's output into the lungs' events and findings."""

import math
from collections import deque
from collections.abc import Container
from itertools import pairwise
from statistics import median
from typing import Any

from stethos.dsp.detect.breath_spectra import treble_share, wheeze_pitch_hz
from stethos.dsp.detect.breathing import BreathingRate
from stethos.dsp.detect.history import History
from stethos.dsp.detect.spans import Span, SpanFinder
from stethos.dsp.detect.steady import Steady
from stethos.dsp.events import Event
from stethos.dsp.findings import Verdict
from stethos.dsp.learned.layers import Weights
from stethos.dsp.stage import RATE, Samples

NO_TREBLE = (
    "little of the breath above 300 Hz reaches Stethos, so wheezes and crackles cannot be ruled out; "
    "switch the stethoscope to its diaphragm or wide mode, and turn off any low-pass filter"
)
# The chance at which a sound goes on, the confidence at which it counts, and its least length; chosen in validation.
_FINDERS = {"wheeze": (0.2, 0.38, 0.06), "crackles": (0.18, 0.32, 0.06), "breath": (0.45, 0.65, 0.2)}
_ENOUGH = 1.0  # of evidence: about two sounds, or one that is plain and long
_RECENT_S = 20.0  # two breaths at the slowest rate
_BREATHS, _BREATH_S = 2, 0.8  # that must have been heard before a sound can be called absent
_LOST_AFTER_S = (5.0, 13.0)  # with no breath sound: twice the recent breaths' spacing, but within these
_PLAIN = 0.96  # a breath's confidence; most murmurs get less
_LEAST_TREBLE = 10 ** (-42 / 10)


class LungDetector:
    def __init__(self, sound: History, breathing_weights: Weights) -> None:
        self._sound, self._now_s = sound, 0.0
        self._finders = {kind: SpanFinder(*limits) for kind, limits in _FINDERS.items()}
        self._recent: dict[str, deque[Span]] = {kind: deque() for kind in _FINDERS}
        self._verdicts = {kind: Steady[Verdict]("unknown", 1.0) for kind in ("wheeze", "crackles")}
        self._rate = BreathingRate(sound, breathing_weights)
        self._trebles: deque[float] = deque(maxlen=3)
        self._heart_bpm: float | None = None
        self.plain_spacing_s: float | None = None  # of the last breath sounds, if they were plainly breaths
        self._sounded_at = self._lost_at = 0.0
        self._no_treble = self._overdriven = self.heard = False

    def findings(self) -> dict[str, Any]:
        return {"breaths_per_min": self._rate.per_min} | {kind: one.value for kind, one in self._verdicts.items()}

    def warnings(self) -> list[str]:
        return [NO_TREBLE] * (self._no_treble and self.heard)

    def hear(self, t: float, chances: list[float], events: list[Event]) -> None:
        """Take the listener's chances for the step at `t`."""
        wheeze, crackles, breath, _, lung = chances  # in the order of `Breathed`
        self._rate.push(breath)
        self._now_s = t
        gate = min(2 * lung, 1)
        for (kind, finder), chance in zip(self._finders.items(), (wheeze, crackles, breath), strict=True):
            if span := finder.push(t, chance * gate):
                events.append(self._event(kind, span))

    def finish(self) -> list[Event]:
        """The sounds that were still going on when the input ended."""
        return [self._event(kind, span) for kind, finder in self._finders.items() if (span := finder.finish())]

    def _sound_of(self, span: Span) -> Samples:
        return self._sound.read(span.start_s, int(span.duration_s * RATE))

    def _event(self, kind: str, span: Span) -> Event:
        self._recent[kind].append(span)
        fields: dict[str, Any] = {}
        breaths = self._recent["breath"]
        spacing_s = (breaths[-1].start_s - breaths[0].start_s) / (len(breaths) - 1) if len(breaths) > 1 else math.inf
        wait_s = max(2 * spacing_s, 3 * span.duration_s, 1.3 * 60 / (self._rate.per_min or math.inf), _LOST_AFTER_S[0])
        self._sounded_at = span.start_s + span.duration_s
        self._lost_at = max(self._lost_at, self._sounded_at + min(wait_s, _LOST_AFTER_S[1]))
        if kind == "wheeze":
            fields["frequency_hz"] = round(wheeze_pitch_hz(self._sound_of(span)), 1)
        elif kind == "breath":
            self._trebles.append(treble_share(self._sound_of(span)))
            self._no_treble = max(self._trebles) < _LEAST_TREBLE
            last = list(breaths)[-6:]
            plain = len(last) > 1 and median(one.confidence for one in last) >= _PLAIN
            self.plain_spacing_s = median(b.start_s - a.start_s for a, b in pairwise(last)) if plain else None
            if len(breaths) == 1:
                self._rate.begin(span.start_s)
            fields["breaths_per_min"] = None if self._overdriven else self._rate.renewed(self._now_s, self._heart_bpm)
        return Event(
            kind, round(span.start_s, 4), round(span.confidence, 2), duration_s=round(span.duration_s, 3), **fields
        )

    def judge(self, t: float, overdriven: bool, heart_bpm: float | None, warned: Container[str]) -> None:
        breaths = self._recent["breath"]
        # Only a newer sound can put an old one out of date: silence says nothing.
        since_s = self._sounded_at - _RECENT_S
        for spans in self._recent.values():
            while spans and spans[0].start_s < since_s:
                spans.popleft()
        self._overdriven, self._heart_bpm = overdriven, heart_bpm
        if overdriven:  # a flattened peak sounds like a crackle, or a breath
            self._rate.per_min = None
        if t > self._lost_at > 0 and not self._finders["breath"].sounding:
            # Whether the breathing or the listening stopped cannot be known, so nothing is said of either.
            for spans in self._recent.values():
                spans.clear()
            self._rate.per_min = self.plain_spacing_s = None
            self._trebles.clear()
            self._lost_at = 0.0
        breathing = len(breaths) >= _BREATHS and sum(span.duration_s for span in breaths) >= _BREATH_S
        self.heard = breathing
        clear = breathing and not self._no_treble and NO_TREBLE not in warned
        for kind, steady in self._verdicts.items():
            evidence = sum(span.confidence * min(0.5 + span.duration_s, 1.3) for span in self._recent[kind])
            present = evidence >= _ENOUGH * (0.5 if steady.value == "present" else 1)
            self.heard |= present
            verdict: Verdict = "present" if present else "absent" if clear else "unknown"
            verdict = "unknown" if overdriven else verdict
            steady.offer(t, verdict, at_once=verdict != "absent")
