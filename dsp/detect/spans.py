"""Hysteresis thresholding: finds the stretches in which a sound goes on, a step at a time."""

from typing import Any, NamedTuple

from stethos.dsp.events import Event
from stethos.dsp.learned.network import STEP_S

LONGEST_S = 4.0  # a longer sound is given in pieces
_GAP_STEPS = 5  # a sound has ended once it has not been heard for 160 ms
_HIGHEST = 3  # steps, whose mean probability is a stretch's confidence


class Span(NamedTuple):
    start_s: float
    duration_s: float
    confidence: float

    def event(self, kind: str, **fields: Any) -> Event:
        start_s, confidence = round(self.start_s, 4), round(self.confidence, 2)
        return Event(kind, start_s, confidence, duration_s=round(self.duration_s, 3), **fields)


class SpanFinder:
    """A stretch lasts while the probability is over `goes_on`. It counts if its confidence reaches `counts`."""

    def __init__(self, goes_on: float, counts: float, shortest_s: float, longest_s: float = LONGEST_S) -> None:
        self._goes_on, self.counts, self._shortest_s, self._longest_s = goes_on, counts, shortest_s, longest_s
        self._probabilities: list[float] = []
        self._start_s = self._end_s = 0.0
        self._continued = False

    @property
    def open(self) -> bool:
        return self._continued or bool(self._probabilities)

    @property
    def sounding(self) -> bool:
        """Whether a stretch that will count is under way."""
        return self._continued or (len(self._probabilities) > 2 * _HIGHEST and self._confidence() >= self.counts)

    def push(self, t: float, probability: float) -> Span | None:
        """Take the step whose middle is at `t`."""
        if probability > self._goes_on:
            if not self._probabilities:
                self._start_s = max(t - STEP_S / 2, 0.0)
            self._probabilities.append(probability)
            self._end_s = t + STEP_S / 2
        elif t - self._end_s > (_GAP_STEPS - 1) * STEP_S:
            return self.finish()
        if not self._probabilities or t + 1.5 * STEP_S - self._start_s <= self._longest_s:
            return None
        piece = self.finish()
        self._continued = piece is not None
        return piece

    def finish(self) -> Span | None:
        """End the stretch that is under way, if there is one."""
        continued, self._continued = self._continued, False
        if not self._probabilities:
            return None
        span = Span(self._start_s, self._end_s - self._start_s, self._confidence())
        self._probabilities = []
        return span if span.duration_s >= self._shortest_s and (continued or span.confidence >= self.counts) else None

    def _confidence(self) -> float:
        return sum(sorted(self._probabilities)[-_HIGHEST:]) / _HIGHEST
