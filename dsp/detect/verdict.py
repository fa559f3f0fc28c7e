"""The one rule behind every verdict: logistic regression, a band of `unknown`, and hysteresis."""

import math
from collections.abc import Sequence
from operator import mul
from typing import Generic, TypeVar

from stethos.dsp.findings import Verdict
from stethos.dsp.learned.layers import Weights

T = TypeVar("T")
_HYSTERESIS = 0.6  # in log-odds: how far evidence must fall back to undo a verdict
_RELEASE = 0.7  # the same, as a share of a limit
_HOLD_S, _DOUBT_S = 1.0, 3.0  # before a verdict turns over; and lapses, so that passing through the band shows nothing


def probability(log_odds: float) -> float:
    return 0.5 + 0.5 * math.tanh(log_odds / 2)


class Schmitt:
    """A Schmitt trigger, for what is measured and not fitted: on above a limit, and off once well below it."""

    def __init__(self) -> None:
        self.on = False

    def exceeds(self, value: float, limit: float) -> bool:
        self.on = value > limit * (_RELEASE if self.on else 1)
        return self.on


class Debounce(Generic[T]):
    """A value that changes only once the evidence has been against it for some time on end."""

    def __init__(self, value: T) -> None:
        self.value, self._agreed_at = value, 0.0

    def offer(self, t: float, value: T, hold_s: float) -> T:
        if value == self.value or t - self._agreed_at >= hold_s:
            self.value, self._agreed_at = value, t
        return self.value


class Rule:
    """Its row of `rules.npz` holds a coefficient for each feature, the intercept, and the two edges of the band.

    `stethos train` fits those to `features`, which keeps what was last judged, or None if nothing could be.
    `present` lapses once the evidence has been in the band for `outlasts_s`.
    """

    def __init__(self, rules: Weights, name: str, outlasts_s: float = _DOUBT_S) -> None:
        self._lapses_after_s = {"present": outlasts_s, "absent": _DOUBT_S}
        *self._coefficients, self._intercept, self._absent_below, self._present_above = rules[name].tolist()
        self._verdict = Debounce[Verdict]("unknown")
        self.features: Sequence[float] | None = None

    @property
    def verdict(self) -> Verdict:
        return self._verdict.value

    def log_odds(self, features: Sequence[float]) -> float:
        return self._intercept + sum(map(mul, self._coefficients, features))

    def passes(self, features: Sequence[float]) -> bool:
        """For one sound, which is judged once."""
        return self.log_odds(features) > self._present_above

    def judge(
        self, t: float, features: Sequence[float] | None, can_rule_out: bool = True, doubt: float = 0.0
    ) -> Verdict:
        """Without `features` the verdict is withdrawn at once, and so is `absent` without `can_rule_out`.

        `doubt` widens the band on each side, in log-odds.
        """
        self.features, now = features, self._verdict.value
        if features is None or (now == "absent" and not can_rule_out):
            return self._verdict.offer(t, "unknown", 0)
        log_odds = self.log_odds(features)
        verdict: Verdict = "unknown"
        if log_odds > self._present_above + doubt - _HYSTERESIS * (now == "present"):
            verdict = "present"
        elif can_rule_out and log_odds < self._absent_below - doubt + _HYSTERESIS * (now == "absent"):
            verdict = "absent"
        hold_s = 0 if now == "unknown" else self._lapses_after_s[now] if verdict == "unknown" else _HOLD_S
        return self._verdict.offer(t, verdict, hold_s)
