"""Gathers the listener's evidence of a murmur over recent systoles and diastoles."""

import math

from stethos.dsp.detect.steady import judged
from stethos.dsp.findings import Timing, Verdict
from stethos.dsp.learned.stft import HOP_S

_FADE = math.exp(-HOP_S / 8.0)
_ENOUGH_S = 0.35  # of clearly heard systole: three or four beats
_LIMIT = 5.0  # on one frame's log-odds, so that a cough or a scrape cannot outweigh several beats
_SYSTOLIC, _DIASTOLIC = 0.7, 0.0  # mean log-odds above which there is a murmur; chosen in validation
_MARGIN = 0.3
_BREATHY = 2.0  # more, for a diastolic murmur among plain breaths: a quick breath is much like one
_DOUBT = (-2.0, 0.9)  # about the threshold. Equipment hides a murmur more often than it makes one


class _Mean:
    """A weighted mean that forgets."""

    def __init__(self) -> None:
        self._total = self.seconds = 0.0

    def add(self, log_odds: float, weight: float) -> None:
        self._total = self._total * _FADE + weight * HOP_S * min(max(log_odds, -_LIMIT), _LIMIT)
        self.seconds = self.seconds * _FADE + weight * HOP_S

    @property
    def value(self) -> float:
        return self._total / (self.seconds + 1e-9)


class MurmurEvidence:
    def __init__(self) -> None:
        self.systolic, self.diastolic = _Mean(), _Mean()

    def verdict(self, current: Verdict, altered: bool = False, breathy: bool = False) -> Verdict:
        """Only plain evidence counts through equipment that has `altered` the sound, or in a `breathy` diastole."""
        if self.systolic.seconds < _ENOUGH_S * (1 if current == "unknown" else 0.5):
            return "unknown"
        systolic, diastolic = self.systolic.value - _SYSTOLIC, self.diastolic.value - _DIASTOLIC
        score = max(systolic, diastolic)
        if altered and _DOUBT[0] + _MARGIN * (current == "absent") < score < _DOUBT[1] - _MARGIN * (
            current == "present"
        ):
            return "unknown"
        verdict = judged(score, 0, _MARGIN, current)
        if breathy and verdict == "present":
            return verdict if judged(max(systolic, diastolic - _BREATHY), 0, _MARGIN, current) == verdict else "unknown"
        return verdict

    def timing(self, current: Timing) -> Timing:
        """Of a murmur that is present."""
        systolic = self.systolic.value - _SYSTOLIC + _MARGIN * (1 if current in ("systolic", "both") else -1)
        diastolic = self.diastolic.value - _DIASTOLIC + _MARGIN * (1 if current in ("diastolic", "both") else -1)
        return "both" if min(systolic, diastolic) > 0 else "systolic" if systolic > diastolic else "diastolic"
