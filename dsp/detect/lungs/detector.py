"""Turns the network's outputs into the lungs' events and findings."""

import math
from collections import deque
from collections.abc import Container, Mapping
from itertools import pairwise
from typing import Any

from stethos.dsp.detect.evidence import OF_THE_LUNGS, Evidence, Mean
from stethos.dsp.detect.lungs.breathing import FASTEST_PER_MIN, SLOWEST_PER_MIN, BreathDecoder
from stethos.dsp.detect.spans import Span, SpanFinder
from stethos.dsp.detect.verdict import Rule
from stethos.dsp.events import Event
from stethos.dsp.history import History
from stethos.dsp.learned.layers import Weights
from stethos.dsp.learned.network import STEP_S
from stethos.dsp.learned.stft import Floats
from stethos.dsp.measures.breath_spectra import purity, treble_share, wheeze_pitch_hz
from stethos.dsp.stage import RATE

NO_TREBLE = (
    "little of the breath above 300 Hz reaches Stethos, so wheezes and crackles cannot be ruled out; "
    "switch the stethoscope to its diaphragm or wide mode, and turn off any low-pass filter"
)
FEEDBACK = (
    "a steady pure tone reaches the chest piece, as from a loudspeaker's feedback or an alarm, and would pass for a "
    "wheeze; turn the loudspeaker down, or use headphones"
)
# The probability at which a sound goes on, the confidence at which it counts, and its least length; from validation.
FINDERS = {"wheeze": (0.05, 0.15, 0.06), "crackles": (0.1, 0.35, 0.06), "breath": (0.4, 0.55, 0.2)}
_EXPECTED = {"wheeze": 0.06, "crackles": 0.11}  # the confidence that is enough while the finding is present
# Beside plain wheezes the network leans towards one in every breath, so a far fainter one does not count.
_LEAST_SHARE, _PLAINEST_FADE = 0.22, 0.99  # the second is for each judgement: it halves in 18 s
_MEANS = {"wheeze": (Mean.WHEEZE, Mean.PLAIN_WHEEZE), "crackles": (Mean.CRACKLES, Mean.PLAIN_CRACKLES)}
_LOST_AFTER_S = (5.0, 13.0)  # with no sound: twice the longest recent gap, but within these
_RENEWS_S = 1.0  # the rate
_KEPT_S = 30.0  # of breath sounds
_PRIOR_S = 6.0  # of breathing that is taken to have held nothing
_PLAIN, _PAUSE = 0.9, 1.1  # between breaths of this confidence, a silence of so many periods is a pause
_LEEWAY = 1.08  # so that breathing at either end of the range does not keep losing its rate
_MURMUR_DOUBT = 1.2  # training has few adults' murmurs, and an unfamiliar one can pass for a lung sound
_SETTLING_S = 7.0  # that it can take to find a heart under a loud murmur, which meanwhile passes for a lung sound
_PURE, _PURE_FOR_S = 0.93, 0.5  # a shorter wheeze has no time to drift
_LEAST_TREBLE = 10 ** (-42 / 10)


class LungDetector:
    def __init__(self, sound: History, evidence: Evidence, rules: Weights) -> None:
        self._sound, self._evidence, self._decoder = sound, evidence, BreathDecoder(rules["breathing_period"])
        self._finders = {kind: SpanFinder(*limits) for kind, limits in FINDERS.items()}
        self._columns = [(column, *pair) for column, pair in enumerate(self._finders.items())]
        self.rules = {name: Rule(rules, name) for name in ("wheeze", "crackles", "breathing_rate")}
        self._breaths: deque[Span] = deque()
        self._trebles: deque[float] = deque(maxlen=3)
        self._renews_at = 0.0
        self._plainest = 0.0  # the confidence of the plainest recent wheeze
        self._patience_s = 0.0  # of undisturbed silence, before the lungs are lost
        self._per_min: float | None = None
        self.decoded_per_min = 0.0  # trusted or not
        self.heard = self._howled = False
        self.warnings: list[str] = []

    def hear(self, t: float, outputs: Floats, sounds: list[list[float]]) -> list[tuple[int, Event]]:
        """Take the lung branch's steps from the one at `t`, and what `Evidence.gather` made of them."""
        self._decoder.push(outputs)
        events = []
        for step, row in enumerate(sounds):
            self._patience_s -= STEP_S * (1 - 0.7 * row[-1])
            for column, kind, finder in self._columns:
                if (span := finder.push(t + step * STEP_S, row[column])) and (event := self._event(kind, span)):
                    events.append((step, event))
        return events

    def finish(self) -> list[Event]:
        """The sounds that were still going on when the input ended."""
        spans = ((kind, finder.finish()) for kind, finder in self._finders.items())
        return [event for kind, span in spans if span and (event := self._event(kind, span))]

    def _event(self, kind: str, span: Span) -> Event | None:
        breaths, sound = self._breaths, self._sound.read(span.start_s, int(span.duration_s * RATE))
        if kind == "wheeze" and span.duration_s > _PURE_FOR_S and purity(sound) > _PURE:
            self._howled = True
            return None
        if kind == "breath":
            breaths.append(span)
            while breaths[0].start_s < span.start_s - _KEPT_S:
                breaths.popleft()
            self._trebles.append(treble_share(sound))
        gap_s = max((b.start_s - a.start_s for a, b in pairwise(breaths)), default=math.inf)
        self._patience_s = min(max(2 * gap_s, _LOST_AFTER_S[0]), _LOST_AFTER_S[1])
        if kind == "wheeze":
            self._plainest = max(self._plainest, span.confidence)
            return span.event(kind, frequency_hz=round(wheeze_pitch_hz(sound), 1))
        return span.event(kind, breaths_per_min=self._per_min if kind == "breath" else None)

    def _paused_share(self, period_s: float) -> float:
        """Of the recent time. A pause does not change the period, but it holds no breath."""
        plain = [(a, b) for a, b in pairwise(self._breaths) if min(a.confidence, b.confidence) > _PLAIN]
        gaps = [(b.start_s - a.start_s - a.duration_s) / period_s for a, b in plain]
        missed = sum(int(gap) for gap in gaps if gap > _PAUSE)
        return missed and missed * period_s / (self._breaths[-1].start_s - self._breaths[0].start_s + period_s)

    def judge(self, t: float, overdriven: bool, heart: Mapping[str, Any], warned: Container[str]) -> dict[str, Any]:
        """The findings at `t`. A flattened peak sounds like a crackle, so there are none when `overdriven`."""
        evidence, breaths = self._evidence, self._breaths
        if self._patience_s < 0 and self.heard and not self._finders["breath"].sounding:
            # Whether the breathing or the listening stopped cannot be known, so nothing is said of either.
            breaths.clear()
            self._trebles.clear()
            self._decoder.forget()
            evidence.forget(OF_THE_LUNGS)
        breathing = len(breaths) > 1
        no_treble = breathing and max(self._trebles) < _LEAST_TREBLE
        self.warnings, self._howled = [NO_TREBLE] * no_treble + [FEEDBACK] * self._howled, False
        if howling := FEEDBACK in self.warnings or FEEDBACK in warned:
            evidence.forget(list(_MEANS["wheeze"]))
        settled = t > _SETTLING_S or heart["murmur"] != "unknown"
        judging = self._patience_s >= 0 and not overdriven and settled
        found: dict[str, Any] = {}
        clear = breathing and not no_treble and NO_TREBLE not in warned
        doubt = _MURMUR_DOUBT * (heart["murmur"] == "present")
        for name in ("wheeze", "crackles"):
            features = self._features(name) if judging and not (howling and name == "wheeze") else None
            found[name] = self.rules[name].judge(t, features, clear, doubt)
            self._finders[name].counts = _EXPECTED[name] if found[name] == "present" else FINDERS[name][1]
        self._plainest *= _PLAINEST_FADE
        self._finders["wheeze"].counts = max(self._finders["wheeze"].counts, _LEAST_SHARE * self._plainest)
        self.heard = breathing or "present" in found.values()
        return found | {"breaths_per_min": self._judge_rate(t, breathing and not overdriven, heart["heart_rate_bpm"])}

    def _features(self, name: str) -> list[float]:
        mean = self._evidence.mean
        some, plain = _MEANS[name]
        return [math.log(mean(some, _PRIOR_S) + 0.001), math.log(mean(plain, _PRIOR_S) + 0.0003), mean(Mean.LUNG)]

    def _judge_rate(self, t: float, judging: bool, heart_bpm: float | None) -> float | None:
        if judging and t < self._renews_at:
            return self._per_min
        rate, features = self._decoder.rate() if judging else (0.0, None)
        self.decoded_per_min = rate = rate and rate * (1 - self._paused_share(60 / rate))
        self._renews_at = t + _RENEWS_S
        trusted = self.rules["breathing_rate"].judge(t, features) == "present"
        # A murmur repeats too, so a rate within a tenth of the heart's is the heart's.
        own = (
            SLOWEST_PER_MIN / _LEEWAY <= rate <= FASTEST_PER_MIN * _LEEWAY and abs(rate - (heart_bpm or 0)) > rate / 10
        )
        self._per_min = round(rate, 1) if trusted and own else None
        return self._per_min
