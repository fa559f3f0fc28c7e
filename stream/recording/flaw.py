"""What is wrong with a run or with what was stored of it, and when."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from stethos.stream.recording.clock import Clock, lasting

Span = tuple[float, float]

_MOST_NAMED = 3  # spans, in one warning


class Flaw(NamedTuple):
    """Without `spans` it concerns the whole run. A span whose end is not known ends at infinity.

    A flaw with a `title` is a loss, and a page shows that in its place. `tracks` have no true samples in the spans.
    If it `hides_findings`, those that are unknown there say nothing of the patient.
    """

    what: str
    spans: Sequence[Span] = ()
    advice: str = ""
    title: str = ""
    tracks: tuple[str, ...] = ()
    hides_findings: bool = False

    def within(self, start_s: float, end_s: float) -> "Flaw | None":
        """As much as concerns a stretch, timed from its start."""
        spans = [
            (a - start_s, b) if b == math.inf else (max(a, start_s) - start_s, min(b, end_s) - start_s)
            for a, b in self.spans
            if a < end_s and b > start_s
        ]
        return self._replace(spans=spans) if spans or not self.spans else None

    def words(self, clock: Clock) -> str:
        named = [
            f"first at {clock.brief(a)}" if b == math.inf else f"{lasting(b - a)} from {clock.brief(a)}"
            for a, b in self.spans[:_MOST_NAMED]
        ]
        if (more := len(self.spans) - _MOST_NAMED) > 0:
            named.append(f"and {more} more; {lasting(sum(b - a for a, b in self.spans if b < math.inf))} in all")
        return self.what + f" ({', '.join(named)})" * bool(named) + f"; {self.advice}" * bool(self.advice)


def joined(spans: Iterable[Span], gap_s: float = 1e-3) -> list[Span]:
    """In order, with those that lie within `gap_s` of each other as one."""
    merged: list[Span] = []
    for start, end in sorted(spans):
        if merged and start <= merged[-1][1] + gap_s:
            start, end = merged[-1][0], max(merged.pop()[1], end)
        merged.append((start, end))
    return merged


def lost_spans(flaws: Iterable[Flaw]) -> list[Span]:
    """Where an unknown finding says nothing of the patient."""
    return joined(span for flaw in flaws if flaw.hides_findings for span in flaw.spans)


def overlap_s(spans: Iterable[Span], start_s: float, end_s: float) -> float:
    return sum(max(min(b, end_s) - max(a, start_s), 0) for a, b in spans)
