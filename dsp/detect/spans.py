"""Finds the stretches in which a sound goes on, a step at a time."""

from typing import NamedTuple

from stethos.dsp.learned.lung_listener import STEP_S

LONGEST_S = 4.0  # a longer sound is given in pieces
_GAP_STEPS = 5  # a sound has ended once it has not been heard for 160 ms
_HIGHEST = 3  # steps, whose mean chance is a stretch's confidence


class Span(NamedTuple):
    start_s: float
    duration_s: float
    confidence: float


class SpanFinder:
    """A stretch lasts while the chance is over `goes_on`. It counts if its confidence reaches `counts`."""

    def __init__(self, goes_on: float, counts: float, shortest_s: float) -> None:
        self._goes_on, self._counts, self._shortest_s = goes_on, counts, shortest_s
        self._chances: list[float] = []
        self._start_s = self._end_s = 0.0
        self._continued = False

    @property
    def sounding(self) -> bool:
        """Whether a stretch that will count is under way."""
        return self._continued or (len(self._chances) > 2 * _HIGHEST and self._confidence() >= self._counts)

    def push(self, t: float, chance: float) -> Span | None:
        """Take the step whose middle is at `t`."""
        if chance > self._goes_on:
            if not self._chances:
                self._start_s = max(t - STEP_S / 2, 0.0)
            self._chances.append(chance)
            self._end_s = t + STEP_S / 2
        elif t - self._end_s > (_GAP_STEPS - 1) * STEP_S:
            return self.finish()
        if not self._chances or t + 1.5 * STEP_S - self._start_s <= LONGEST_S:
            return None
        piece = self.finish()
        self._continued = piece is not None
        return piece

    def finish(self) -> Span | None:
        """End the stretch that is under way, if there is one."""
        continued, self._continued = self._continued, False
        if not self._chances:
            return None
        span = Span(self._start_s, self._end_s - self._start_s, self._confidence())
        self._chances = []
        return span if span.duration_s >= self._shortest_s and (continued or span.confidence >= self._counts) else None

    def _confidence(self) -> float:
        return sum(sorted(self._chances)[-_HIGHEST:]) / _HIGHEST
